"""The on-line loop. Start at `advance.py`, which is one step, or at `dispatcher.py`, its face.

A step checks its `inputs`, books them in the `ledger`, and does its `planning`. `checkpoints` saves
the `state` that results.
"""
