"""This interval's base points, from a plan for the rest of the forecast. Start at `plan.py`."""
