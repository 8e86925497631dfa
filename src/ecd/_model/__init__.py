"""The inputs: data and its validation, and nothing about how it is solved. Start at `case.py`."""
