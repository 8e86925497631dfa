"""Other tools' lists of units, each by that tool's own definitions.

The facts are from PyPSA's table of generator attributes and GenX's guide to its input files.
"""

import re
from collections.abc import Mapping
from typing import NamedTuple

from ..text.headers import folded


class Layout(NamedTuple):
    tool: str
    marks: str  # any of these headers shows that a list is this tool's
    fields: Mapping[str, str]  # by header, as `--map` would give them
    no_bearing: str  # headers that cannot change a dispatch
    neutral: Mapping[str, str]  # headers that bear on it, unless they hold only this pattern
    defaults: Mapping[str, float] = {}  # by field: what a blank stands for
    by_period: tuple[str, ...] = ()  # fields that count periods, and not hours

    def field_of(self, header: str) -> str | None:
        if re.fullmatch(self.no_bearing, header, re.IGNORECASE):
            return "ignore"
        return next((f for own, f in self.fields.items() if own == header.casefold()), None)

    def neutral_of(self, header: str) -> str | None:
        known = self.neutral.items()
        return next((v for own, v in known if re.fullmatch(own, header, re.IGNORECASE)), None)


_ZERO, _ONE = r"|0([.,]0*)?|false|nan", r"|1([.,]0*)?|true"
PYPSA = Layout(
    "PyPSA",
    marks="pnom",
    fields={
        "p_nom": "p_max",
        "p_nom_opt": "optimised_p_max",
        "p_nom_extendable": "is_extendable",
        "p_min_pu": "p_min [pu]",
        "p_max_pu": "availability",
        "marginal_cost_quadratic": "quadratic_cost",
        "stand_by_cost": "no_load_cost",
        "start_up_cost": "startup_fixed_cost",
        "committable": "is_committable",
        "active": "in_service",
        "min_up_time": "min_up_hours",
        "min_down_time": "min_down_hours",
        "up_time_before": "initial_hours_on",
        "down_time_before": "initial_hours_off",
        "ramp_limit_up": "ramp_up [pu/h]",
        "ramp_limit_down": "ramp_down [pu/h]",
        "ramp_limit_start_up": "startup_limit [pu]",
        "ramp_limit_shut_down": "shutdown_limit [pu]",
    },
    no_bearing="bus|control|type|carrier|p_nom_(min|max|mod|set)|q_set|build_year|lifetime"
    "|capital_cost|overnight_cost|fom_cost|discount_rate|weight",
    neutral={"sign": _ONE, "p_set|shut_down_cost": _ZERO, "e_sum_m(in|ax)": "|-?inf"},
    defaults=dict.fromkeys(("p_max", "p_min", "marginal_cost", "startup_fixed_cost"), 0.0),
    by_period=(
        *("ramp_up", "ramp_down", "min_up_hours", "min_down_hours"),
        *("initial_hours_on", "initial_hours_off"),
    ),
)
GENX = Layout(
    "GenX",
    marks="existingcap",
    fields={
        "resource": "name",
        "existing_cap_mw": "p_max",
        "min_power": "p_min [pu]",
        "var_om_cost_per_mwh": "om_cost",
        "heat_rate_mmbtu_per_mwh": "heat_rate [MMBtu/MWh]",
        "fuel": "fuel_name",
        "ramp_up_percentage": "ramp_up [pu/h]",
        "ramp_dn_percentage": "ramp_down [pu/h]",
        "up_time": "min_up_hours",
        "down_time": "min_down_hours",
        "start_cost_per_mw": "startup_fixed_cost [$/MW]",
        "start_fuel_mmbtu_per_mw": "startup_cold_fuel [MMBtu/MW]",
        "cap_size": "cluster_size",
        "stor": "is_store",
        "flex": "is_flexible_demand",
    },
    no_bearing=r"zone|region|cluster|r_id|model|therm|commit|new_build|can_retire|can_retrofit"
    r"|retro\w*|resource_type|mga|num_vre_bins|lds|lifetime|wacc|capital_recovery_period"
    r"|(max|min)_\w*cap_mwh?|existing_(charge_)?cap_mwh?(?<!existing_cap_mw)|(inv|fixed_om)_cost_\w+"
    r"|(reg|rsv)_(max|cost)|(esr|capres|m(in|ax)captag)_?\d+|var_om_cost_per_mwh_in|self_disch"
    r"|eff_(up|down)|m(in|ax)_duration|\w*flexible_demand\w*|qualified_hydrogen_supply",
    neutral={r"hydro|hydro_energy_to_power_ratio|vre|must_run|maint|multi_fuels|biomass": _ZERO}
    | {r"co2_capture_fraction\w*|pwfu_\w+": _ZERO},
)
# What only these layouts state, and `fleet_rows` turns into fields of a unit.
LAYOUT_FIELDS = (
    *("optimised_p_max", "is_extendable", "availability", "quadratic_cost", "is_committable"),
    *("in_service", "fuel_name", "cluster_size", "is_store", "is_flexible_demand"),
)


def layout_of(headers: list[str]) -> Layout | None:
    own = {folded(header) for header in headers if "_" in header}
    return next((layout for layout in (PYPSA, GENX) if layout.marks in own), None)
