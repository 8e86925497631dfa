"""What does this permit cost me, and which unit pays?

Solve the week with the NOx cap and without it. The difference in cost is what the permit costs,
and the difference for each unit shows who backs down and who takes up the load.
"""

import numpy as np

import ecd

week = ecd.example("pool-week").replace(limits=())
free = ecd.solve(week)
capped = ecd.solve(week.replace(limits=[ecd.Limit("NOx", max=760)]))

cost = capped.cost - free.cost
cut = free.emissions["NOx"].sum() - capped.emissions["NOx"].sum()
print(f"The permit cuts {cut:.0f} tons and costs ${cost:,.0f}, or ${cost / cut:,.0f} a ton.")
print(f"The last ton costs ${capped.limit('NOx').shadow_price:,.0f}.\n")

before, after = free.table("unit"), capped.table("unit")
change = {key: np.subtract(after[key], before[key]) for key in ("energy", "NOx", "cost")}
order = np.argsort(change["energy"])
print(f"{'Unit':6}{'MWh':>9}{'NOx tons':>10}{'Cost $':>11}")
for i in *order[:3], *order[-3:]:
    print(
        f"{week.unit_names[i]:6}{change['energy'][i]:+9,.0f}"
        f"{change['NOx'][i]:+10.1f}{change['cost'][i]:+11,.0f}"
    )

# What any other cap would cost.
ecd.plots.frontier(ecd.frontier(week, "NOx", points=15)).savefig("permit_cost.png")
