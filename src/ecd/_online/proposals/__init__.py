"""A new commitment for the rest of the forecast. Start at `propose.py`.

`acceptance.py` checks one against the present state, and `tags.py` ties it to its forecast.
"""
