"""The kinds of unit in which each column of a list of units may be stated. The usual is first."""

from ..text.measures import ENERGY, FUEL, MASS, MONEY, NUMBER, POWER, TIME, Kind
from .table_layout import COEFFICIENTS, START_STATES, SWITCHING_LIMITS, UNIT_HOURS

RAMPS = ("ramp", "ramp_up", "ramp_down")
FUEL_PRICES = ("fuel_price", "startup_fuel_price")


def term_kinds(power: int, *amounts: Kind) -> list[Kind]:
    """Of a coefficient of MW to this power. Papers often drop the hour, or write $/MWh²."""
    return [a.times(POWER, -power).times(TIME, -n) for n in (1, 0, power) for a in amounts]


def emission_kinds(is_per_fuel: bool) -> tuple[Kind, ...]:
    per = FUEL if is_per_fuel else ENERGY
    return MASS.per(per), NUMBER.per(per)


def _by_state(suffix: str) -> list[str]:
    return [f"{state}_start_{suffix}" for state in START_STATES]


KINDS: dict[str, tuple[Kind, ...]] = {
    **dict.fromkeys(("p_max", "initial_output", "prohibited_zones", "valve_origin"), (POWER,)),
    **dict.fromkeys(("p_min", *SWITCHING_LIMITS), (POWER, NUMBER)),
    **dict.fromkeys(RAMPS, (POWER.per(TIME), NUMBER.per(TIME))),
    **dict.fromkeys((*UNIT_HOURS, "startup_time_constant", *_by_state("hours")), (TIME,)),
    **dict.fromkeys(
        ("om_cost", "marginal_cost", "energy_price"),
        (MONEY.per(ENERGY), NUMBER.per(ENERGY), MONEY.per(POWER)),
    ),
    **dict.fromkeys(FUEL_PRICES, (MONEY.per(FUEL), NUMBER.per(FUEL), MONEY.per(ENERGY))),
    **dict.fromkeys(("startup_fixed_cost", *_by_state("cost")), (MONEY, MONEY.per(POWER))),
    **dict.fromkeys(("startup_cold_fuel", *_by_state("fuel")), (FUEL, FUEL.per(POWER))),
    "startup_banking_fuel": (FUEL.per(TIME),),
    **{key: tuple(term_kinds(power, FUEL, MONEY)) for power, key in enumerate(COEFFICIENTS)},
    **dict.fromkeys(("no_load", "valve_e"), tuple(term_kinds(0, FUEL, MONEY))),
    "heat_rate": (FUEL.per(ENERGY), FUEL.per(POWER)),
}
