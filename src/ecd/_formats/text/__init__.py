"""Text and sheets as people save them, with no meaning given to them.

Start at `sheets.py`, which finds a header and types the cells under it.
"""
