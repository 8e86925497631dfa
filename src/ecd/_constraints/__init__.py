"""A component for each kind of constraint. Start at `component.py`, which says what one offers.

`kinds.py` lists them, and `assembly.py` builds them into the columns and rows that the solvers
take. No solver names a kind.
"""
