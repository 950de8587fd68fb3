"""States that people move between, and what is spent, gained and needed in them."""
