"""Is a battery or a scrubber worth more under this cap?

Each is worth what it takes off the week's running cost. Set that against its weekly capital cost.
The battery moves energy from cheap hours to dear ones, but its losses must be generated too. The
scrubber makes room under the SO2 cap, but costs something for each MWh. Both are synthetic.
"""

import ecd

week = ecd.example("pool-week").replace(limits=[ecd.Limit("SO2", max=2940)])

battery = ecd.Storage("battery", 200, 200, 800, 0.95, 0.95, initial_energy=400)
with_battery = week.replace(storage=[battery])


def scrubbed(unit: ecd.Unit) -> ecd.Unit:
    left = ecd.PerFuel(0.1 * unit.emissions["SO2"].factor)
    return unit.replace(emissions={**unit.emissions, "SO2": left}, om_cost=unit.om_cost + 0.5)


with_scrubber = week.replace(units=[scrubbed(u) if u.name == "SPA1" else u for u in week.units])

base = ecd.solve(week)
print(f"{'':12}{'Saving $':>10}{'SO2 price $/ton':>18}")
for name, case in ("As it is", week), ("Battery", with_battery), ("Scrubber", with_scrubber):
    result = ecd.solve(case)
    print(f"{name:12}{base.cost - result.cost:10,.0f}{result.limit('SO2').shadow_price:18,.0f}")
ecd.plots.overview(ecd.solve(with_battery)).savefig("battery_or_scrubber.png")
