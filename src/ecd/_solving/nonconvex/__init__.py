"""Branch and bound, for units that are not convex. Start at `search.py`."""
