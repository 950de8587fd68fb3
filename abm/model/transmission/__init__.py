"""Transmission from the people in the model. Start at `epidemic.py`."""
