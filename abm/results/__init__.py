"""Results: their folder, and what of them may be shared."""
