import json
from pathlib import Path

import numpy as np
import pytest
from public_data import PUBLIC, find_case

import ecd

TESTS = Path(__file__).parent
DATA = TESTS / "data"
EXPECTED = json.loads((DATA / "expected.json").read_text())

# Small enough to check by hand: with no limit, 150 and 50 MW at λ 35 cost 5,750 and emit 170.
COAL = ecd.Unit(
    "coal", 0, 200, ecd.Polynomial(0, 20, 0.05), emissions={"CO2": ecd.Polynomial(0, 1)}
)
GAS = ecd.Unit(
    "gas", 0, 200, ecd.Polynomial(0, 30, 0.05), emissions={"CO2": ecd.Polynomial(0, 0.4)}
)


def pair(*limits, load=(200,), coal=None, gas=None, **fields):
    units = [COAL.replace(**coal or {}), GAS.replace(**gas or {})]
    return ecd.Case(units, load, limits=limits, **fields)


def cap(bound, name="", **fields):
    return ecd.Limit("CO2", name, max=bound, **fields)


def near(expected, tolerance=1e-5):
    return pytest.approx(np.array(expected, float), abs=tolerance, rel=1e-9)


def known_case(name):
    return find_case(name) or pytest.skip(f"{name} is public data; set ECD_PUBLIC_DATA")


def public_file(name):
    if not (PUBLIC / name).exists():
        pytest.skip(f"{name} is public data; set ECD_PUBLIC_DATA")
    return PUBLIC / name


def everything_case():
    """Uses every field of the case format but the other loss form and company loads."""
    return ecd.Case(
        [
            ecd.Unit(
                "=north",
                20,
                200,
                ecd.Polynomial(100, 9, 0.004, 1e-6),
                fuel_price=1.825,
                om_cost=0.1 + 0.2,
                emissions={
                    "SO2": ecd.PerFuel(6e-4),
                    "NOx": ecd.Polynomial(0.05, 4e-4, exponential=(0.01, 0.01)),
                },
                plant="Rivière",
                owners={"A&B": 1 / 3, "-C": 2 / 3},
                ramp_up=2,
                ramp_down=3,
                initial_output=120,
            ),
            ecd.Unit(
                "south; old",
                10,
                150,
                ecd.Incremental(140, [(10, 8), (80, 9), (80, 9.5), (150, 11)]),
                fuel_price=2,
                emissions={"NOx": ecd.PiecewiseLinear([(10, 0.02), (100, 0.06), (150, 0.1)])},
                owners={"-C": 1},
                initial_hours_off=5,
                startup=ecd.Startup(900, 6, 70, 400, 1.5, "cheaper", {"NOx": 0.3}),
            ),
            ecd.Unit(
                "time",
                0,
                100,
                ecd.Segments([(50, ecd.Polynomial(0, 25)), (100, ecd.Polynomial(25, 24, 0.01))]),
            ),
            ecd.Unit("007", 0, 60),
        ],
        [250, 280.5, 320, 260],
        period_minutes=[60, 30, 30, 120],
        commitment={"time": [0, 1, 1, 1], "south; old": 1},
        p_min={"=north": 25},
        p_max={"007": [60, 20, 0, 35.5]},
        fuel_price={"time": [1, 1.1, 1.2, 1]},
        limits=[
            ecd.Limit("NOx", reduction=0.01, include_startup=True),
            ecd.Limit("SO2", "@daily", max=3, every=2, used=0.25, penalty=900, plant="Rivière"),
            ecd.Limit(
                "NOx", "rate", max=0.002, per="energy", rolling=2, company="-C", start=1, stop=4
            ),
            ecd.Limit("fuel", "contract", min=2000, max=9000, units=["south; old", "time"]),
        ],
        prices={"SO2": 275, "NOx": {"=north": 50}},
        losses=ecd.BMatrix(np.diag([1e-4, 2e-4, 1e-4, 0]) + 1e-5, [0.001, 0, -0.001, 0], 0.2),
        reserves=[
            ecd.Reserve("spin", [20, 25, 30, 20], 15, ["=north", "time"]),
            ecd.Reserve("down", 5, direction="down"),
        ],
        flow_limits=[ecd.FlowLimit("+tie", {"=north": 1, "time": -0.5}, [1, 2, 3, 4], -50, 170)],
        name="everything",
        description='Synthetic, with "quotes", commas\nand two lines.',
        labels={"mass": "t", "currency": "€"},
        start_time="2026-03-08T00:00-05:00",
    )


def permits_case():
    """Uses every field by which a permit is written."""
    return pair(
        cap(0.8, "rate", per="energy", every="day", rolling=30, operating=True, used=(7, 10.5)),
        cap(9000, "days", every="day", rolling=2, history=[4000.5, 3500], include_startup=True),
        cap(0.8, "rates", per="energy", every="month", rolling=2, history=[(70, 100), (1, 2)]),
        cap(4e5, "season", start="2026-03-01", stop="2026-10-01T00:00-04:00", outlook=5e5),
        cap({"coal": 0.9, "gas": 0.6}, "plan", per="energy", exclude={"coal": [1, 0, 0, 0]}),
        load=[200, 220, 180, 150],
        commitment={"coal": [1, 1, 1, 0]},
        coal={"startup": ecd.Startup(shutdown_emissions={"CO2": 3})},
        start_time="2026-03-08T00:00",
        time_zone="America/New_York",
        description="Synthetic.",
    )


def triangle(emergency_max=None, **fields):
    """Three equal lines, of which AC carries 80 MW at most, and 150 MW of load at C."""
    lines = [
        ecd.Line("AB", "A", "B", 0.1),
        ecd.Line("BC", "B", "C", 0.1),
        ecd.Line("AC", "A", "C", 0.1, max=80, emergency_max=emergency_max),
    ]
    units = [
        ecd.Unit(
            name,
            0,
            300,
            ecd.Polynomial(0, price),
            emissions={"CO2": ecd.Polynomial(0, rate)},
            bus=bus,
        )
        for name, price, rate, bus in (("coal", 10, 1, "A"), ("gas", 30, 0.4, "B"))
    ]
    return ecd.Case(units, [150], network=ecd.Network(lines, {"C": 1}, **fields))


def system_case():
    """Uses every field of the network, of markets and of reserve products."""
    base = triangle(outages=["AB", "BC"], penalty=250)
    coal, gas = base.units
    lines = [
        *base.network.lines[:2],
        base.network.lines[2].replace(emergency_max=[85, 90, 95, 100]),
        ecd.Line("shifter", "A", "B", 0.3, shift=-5, max=90),
        ecd.Line("link; 1", "C", "7", None, max=40),
    ]
    rates = {"CO2": [0.5, 0.6, 0.7, 0.8]}
    return ecd.Case(
        [
            coal.replace(p_min=20, ramp_up=2, ramp_down=2),
            gas.replace(start_minutes=8, startup=ecd.Startup(fixed_cost=50, stop_cost=20)),
            ecd.Unit("wind", 0, 80, bus="7"),
        ],
        [150, 180, 210, 170],
        p_max={"wind": [30, 70, 10, 40]},
        network=base.network.replace(lines=lines, load={"C": 6, "B": [1, 2, 1, 0]}),
        markets=[
            ecd.Market(
                "tie",
                [25, -4, 45, 30],
                30,
                [10, 10, 20, 20],
                sell_price=-6,
                emissions=rates,
                ramp=0.4,
                bus="C",
            )
        ],
        storage=[ecd.Storage("battery", 15, 15, 30, 0.9, 0.9, initial_energy=10, bus="C")],
        reserves=[
            ecd.Reserve("regulation", 10, 5, exclusive=True),
            ecd.Reserve("standby", 25, exclusive=True, offline=True, penalty=80),
        ],
        limits=[ecd.Limit("CO2", max=420), ecd.Limit("hours", max=4, units=["gas"])],
        unserved_price=2000,
        start_time="2026-07-01T00:00",
    )
