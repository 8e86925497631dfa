"""The tables of a case and their columns, as the reader and the writer both know them."""

from ..._constraints.kinds import COMPONENTS

FORMAT = "ecd-tables/1"
RECORD_TABLES = tuple(each.table for each in COMPONENTS if each.table is not None)

UNIT_SERIES = ("commitment", "p_min", "p_max", "fuel_price")
UNIT_NUMBERS = ("ramp_up", "ramp_down", "initial_output", "initial_hours_off")
UNIT_HOURS = ("min_up_hours", "min_down_hours", "initial_hours_on", "initial_hours_off")
SWITCHING_LIMITS = ("startup_limit", "shutdown_limit", "shutdown_output")
START_STATES = ("hot", "warm", "cold")
STARTUP_STEPS = ("cost_by_hours_off", "fuel_by_hours_off")
STARTUP_NUMBERS = ("cold_fuel", "time_constant", "banking_fuel", "fuel_price")
COEFFICIENTS = ("a", "b", "c", "d")
VALVE_POINT = ("valve_e", "valve_f", "valve_origin")
DC_LINK = "DC"  # in place of a reactance
LABELS = ("mass", "fuel", "currency")
IN_SERIES = "series"  # in a cell: look in the table of that name

COLUMNS = {
    "case": ("key", "value"),
    "units": (
        *("name", "plant", "p_min", "p_max", "fuel_price", "om_cost", *UNIT_NUMBERS),
        *(f"startup_{key}" for key in ("mode", "fixed_cost", *STARTUP_NUMBERS)),
        *("prohibited_zones", "nonconvex", *UNIT_HOURS[:3], "must_run", *SWITCHING_LIMITS),
        *(f"startup_{key}" for key in STARTUP_STEPS),
        *("bus", "start_minutes", "startup_stop_cost"),
    ),
    "curves": (
        *("unit", "quantity", "form", *COEFFICIENTS, "k", "r", "mw", "value", "first"),
        *VALVE_POINT,
    ),
    "owners": ("unit", "company", "share"),
    "limits": (
        *("name", "quantity", "max", "min", "reduction", "units", "plant", "company"),
        *("start", "stop", "every", "rolling", "per", "penalty", "used", "include_startup"),
        *("history", "operating", "exclude", "outlook"),
    ),
    "prices": ("pollutant", "unit", "price"),
    "flow_factors": ("flow_limit", "unit", "factor"),
    "market_emissions": ("market", "pollutant", "rate"),
    "lines": ("name", "from_bus", "to_bus", "reactance", "max", "emergency_max", "shift"),
    "bus_load": ("bus", "weight"),
    **{table.name: tuple(table.columns) for table in RECORD_TABLES},
}
TABLES = (*COLUMNS, "load", *UNIT_SERIES, "losses", IN_SERIES)
