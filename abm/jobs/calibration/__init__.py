"""Fitting settings to observed figures, and testing the fit on later years."""
