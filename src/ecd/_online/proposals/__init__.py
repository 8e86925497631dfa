"""A new commitment for the rest of the forecast. Start at `propose.py`."""
