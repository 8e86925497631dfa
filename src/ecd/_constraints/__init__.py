"""A component for each kind of constraint. Start at `component.py`, which says what one offers.

`kinds.py` lists them. The pipeline, the audit, the diagnosis, the tables and the loop go over that
list, and name no kind.
"""
