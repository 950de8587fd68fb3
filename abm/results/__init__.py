"""What any job gives: its declared outputs, their folder, and what of them may be shared."""
