"""A study as a model for the engine: its columns, clocks and tables, its entrants, and its figures."""
