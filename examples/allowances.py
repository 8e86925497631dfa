"""Should I buy, sell or bank allowances?

Allowances sell for $5 a tonne and cost $25 to buy, and unused ones may be kept for the next year.
Every tonne that is emitted could have been sold, so it carries the selling price. A tonne beyond
both years' allocation costs the rest of the buying price too, which is a limit with a penalty.
One limit over both years is the bank.

By hand: at a price p these two units emit 170 − 1.8p tonnes an hour. So they emit 161 at the
selling price and 125 at the buying price, and between those they neither buy nor sell.
"""

import ecd

SELL, BUY, HOURS = 5, 25, 8760

units = [
    ecd.Unit("coal", 0, 200, ecd.Polynomial(0, 20, 0.05), emissions={"CO2": ecd.Polynomial(0, 1)}),
    ecd.Unit("gas", 0, 200, ecd.Polynomial(0, 30, 0.05), emissions={"CO2": ecd.Polynomial(0, 0.4)}),
]
two_years = ecd.Case(units, load=[200, 200], period_minutes=60 * HOURS, prices={"CO2": SELL})


def position(first: float, second: float) -> tuple[float, float, float]:
    """From each year's allocation: the price to dispatch at, and tonnes banked and bought."""
    bank = ecd.Limit("CO2", max=first + second, penalty=BUY - SELL)
    result = ecd.solve(two_years.replace(limits=[bank]))
    emitted, window = result.emissions["CO2"].sum(axis=1), result.limit("CO2")
    bought = window.total - window.max
    if emitted[0] > first + max(bought, 0):
        raise ValueError("this plan borrows from the second year; solve the years apart")
    return SELL + window.shadow_price, first - emitted[0], bought


print(f"{'Allocation t/h':16}{'Price $/t':>10}{'Banked t':>11}{'Bought t':>11}")
for first, second in (180, 160), (150, 130), (130, 100):
    price, banked, bought = position(first * HOURS, second * HOURS)
    print(f"{f'{first}, then {second}':16}{price:10.2f}{banked:11,.0f}{round(bought):11,}")
print("A negative purchase is a sale.")
