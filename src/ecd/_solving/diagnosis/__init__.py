"""Why a problem has no solution, and the dispatch that comes closest. Start at `easing.py`."""
