"""The loop's state as a file. Start at `checkpoint.py`; `migration.py` opens older ones."""
