"""Tables with a row for each period: which rows and columns are meant, and when they are.

Start at `tables.py`. `timing.py` reads the times, and `load_tables.py` picks the load.
"""
