"""Derives the small tables of the USA studies. Run: `python -m calibration.usa`, with $PLHIV_DATA set."""
