"""Choosing who runs. Start at `commit.py`, and then `search.py`, which is the algorithm.

`program` turns a problem into tables. `lagrangian` and `bundle` find prices and a bound. `cores`
picks the doubtful unit-periods, and `core_solver` puts them to HiGHS. `fixed_dispatch`
dispatches each schedule that is found. `closest` explains a case that has no schedule.
"""
