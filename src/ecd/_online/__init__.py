"""The on-line loop. Start at `advance.py`, which is one step, or at `dispatcher.py`, its face.

A step checks its `inputs`, limit_meters them in the `ledger`, and does its `planning`. `checkpoints` saves
the `state` that results.
"""
