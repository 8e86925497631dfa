"""What a dispatch amounts to: cost, totals, prices and tables. Start at `dispatch.py`."""
