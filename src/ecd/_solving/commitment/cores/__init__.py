"""The doubtful unit-periods, and the program that HiGHS gets for them. Start at `core.py`."""
