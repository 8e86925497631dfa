"""The ways to find a dispatch. Start at `table.py`, which says which takes which problem.

A method only proposes outputs, prices and a bound. It never gives a status.
"""
