"""What has been emitted, and in which limit's window it counts. Start at `entries.py`."""
