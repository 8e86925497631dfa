"""Cases and results as files. Start at `cases.py`, which picks a reader by the path.

`text` reads cells and `series` reads times. `own`, `foreign` and `cems` give them their meaning.
"""
