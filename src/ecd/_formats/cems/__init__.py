"""The US EPA's hourly stack-monitor records. Start at `fleet.py`."""
