"""From files to tidy, checked tables."""
