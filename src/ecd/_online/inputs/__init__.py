"""What the loop is told: the forecast, orders, telemetry and meters, and which to believe.

Start at `forecast.py`.
"""
