"""How do I run a thousand scenarios, on one machine or on Dask?

`solve_many` keeps the cases' order, and leaves an exception in the place of one that fails. With no
argument this runs on threads. For Dask, install the library with its `dask` extra on each machine,
start `dask scheduler` on one and `dask worker ADDRESS` on the others, on a network that you trust,
and give the scheduler's address as the argument.
"""

import sys

import numpy as np

import ecd

week = ecd.example("pool-week")
rng = np.random.default_rng(0)
levels = rng.normal(1, 0.01, 1000)  # synthetic: the whole week's load is high or low
cases = [week.replace(load=level * week.load) for level in levels]

if len(sys.argv) > 1:
    from dask.distributed import Client

    with Client(sys.argv[1]) as client:
        outcomes = ecd.solve_many(cases, client)
else:
    outcomes = ecd.solve_many(cases)

is_met = np.array([isinstance(outcome, ecd.Result) for outcome in outcomes])
prices = [outcomes[n].limit("SO2").shadow_price for n in np.flatnonzero(is_met)]
print(f"The limits can be met in {is_met.sum()} of {len(cases):,} scenarios.")
print(
    "The SO2 price is ${:,.0f} a ton at the median, and over ${:,.0f} in one of twenty.".format(
        *np.percentile(prices, [50, 95])
    )
)
if not is_met.all():
    first = np.flatnonzero(~is_met)[levels[~is_met].argmin()]
    print(f"They first fail at {levels[first] - 1:+.1%} of load: {outcomes[first]}")
