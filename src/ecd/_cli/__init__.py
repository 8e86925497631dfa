"""The `ecd` command. Start at `main.py`, which has every flag."""
