"""Choosing who runs. Start at `commit.py`, and then `search.py`, which is the algorithm.

`rules`, `grids` and `layout` turn a problem into the kernels' tables. `lagrangian` and `bundle`
find prices and a bound. `core` and `sweep` pick the doubtful unit-periods, and `core_solver` puts
them to HiGHS through `formulation` and `milp`. `trials` dispatches each schedule that is found.
`closest` explains a case that has no schedule.
"""
