"""A problem as the kernels' tables, and the makings of a linear program. Start at `layout.py`."""
