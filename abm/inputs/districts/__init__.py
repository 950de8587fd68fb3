"""Naomi's input files, checked against one another and made into the model of the districts."""
