"""From a registry, or from counts, to one record for each person."""
