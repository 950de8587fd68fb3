"""A cascade of the study's own stages, for any infection."""
