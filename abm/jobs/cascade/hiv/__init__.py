"""HIV's cascade: a fixed list of stages on a registry, with 95-95-95, late diagnosis and rates."""
