"""The study file: its schema, inheritance and dotted names."""
