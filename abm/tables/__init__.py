"""Any file to a long table with one row for each figure. This package knows nothing of HIV."""
