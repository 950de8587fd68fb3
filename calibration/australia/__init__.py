"""Fits the tables in scenarios/australia to the official files. Run: `python -m calibration.australia`."""
