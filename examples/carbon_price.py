"""What would my state's fleet have emitted under a carbon price?

Download a month of hourly emissions for the state from the EPA's Clean Air Markets data, and give
the file's path as the argument. With none, a synthetic week of three units stands in.

`read_cems` fits each unit's curves. The same units then serve the same load in the same hours, at
each price. There is no network here, so the saving is an upper bound.
"""

import sys
from pathlib import Path

import numpy as np

import ecd


def synthetic_records() -> Path:
    lines = [
        "Facility ID,Unit ID,Date,Hour,Operating Time,Gross Load (MW),Heat Input (mmBtu),"
        "CO2 Mass (short tons),SO2 Mass (lbs),NOx Mass (lbs)"
    ]
    plants = {1: (500, 9.6, 0.103), 2: (400, 6.6, 0.059), 3: (200, 9.4, 0.059)}
    for plant, (size, heat_rate, carbon) in plants.items():
        for hour in range(168):
            mw = size * (0.85 - 0.1 * plant + (0.2 + 0.02 * plant) * np.sin(hour * np.pi / 12))
            heat = 0.4 * size + heat_rate * mw + 0.3 * mw**2 / size
            lines.append(
                f"{plant},1,2025-07-{1 + hour // 24:02},{hour % 24},1,{mw:.0f},{heat:.1f},"
                f"{carbon * heat:.1f},{0.01 * heat:.1f},{0.05 * heat:.1f}"
            )
    path = Path("synthetic-records.csv")
    path.write_text("\n".join(lines))
    return path


if len(sys.argv) > 1:
    record = ecd.read_cems(sys.argv[1], fuel_price=3.0)  # give each plant its own, if you know it
else:
    record = ecd.read_cems(synthetic_records(), fuel_price={"1": 2.0, "*": 3.8})

reported = record.reported["CO2"]
print(f"The fleet reported {reported:,.0f} short tons of CO2.")
print(f"{len(record.set_aside['unit'])} hours were set aside as unbelievable.\n")
print(f"{'$/ton':>6}{'CO2 tons':>11}{'Change':>9}{'Fuel $':>12}")
for price in 0, 10, 25, 50, 100:
    result = ecd.solve(record.case.replace(prices={"CO2": price}))
    total = result.emissions["CO2"].sum() + record.fixed["CO2"]  # starts and stops are as they were
    print(f"{price:6}{total:11,.0f}{total / reported - 1:+9.1%}{result.cost:12,.0f}")
ecd.plots.fits(record).savefig("carbon_price.png")
