"""Each unit's best schedule at given prices: the subproblem of commitment's Lagrangian.

Start at `schedules.pyx`. `runs.pyx` costs each run, with the functions of `piecewise.pyx`.
"""

from ecdcore import prefer_build

prefer_build(__path__)
