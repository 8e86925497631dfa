"""The US EPA's hourly stack-monitor records."""
