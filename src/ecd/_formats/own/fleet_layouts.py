"""Other tools' lists of units, each by that tool's own definitions.

The facts are from the table of generator attributes in PyPSA 1.4, and from GenX's guide to its
input files and the defaults in its source. Every attribute of a generator has a place here.
"""

import re
from collections.abc import Collection, Mapping
from typing import NamedTuple

from ..text.headers import folded


class ToolLayout(NamedTuple):
    tool: str
    marks: str  # a folded header of this pattern shows that a list is this tool's
    fields: Mapping[str, str]  # by header, as `--map` would give them
    no_bearing: str  # headers that cannot change a dispatch
    neutral: Mapping[str, str]  # headers that bear on it, unless they hold only this pattern
    # What else the tool lists in the same way: its folded file name, and headers that show it.
    others: Mapping[str, tuple[str, str]]
    defaults: Mapping[str, float | str] = {}  # by field: what a blank stands for
    by_period: tuple[str, ...] = ()  # fields that count periods, and not hours

    def field_of(self, header: str) -> str | None:
        if re.fullmatch(self.no_bearing, header, re.IGNORECASE):
            return "ignore"
        return next((f for own, f in self.fields.items() if own == header.casefold()), None)

    def other_kind(self, name: str, headers: Collection[str]) -> str | None:
        """What a file lists, if not generators. GenX's older lists mix kinds, with flags."""
        own = {header.casefold() for header in headers}
        for kind, (file, marks) in self.others.items() if not own & {"therm", "stor"} else ():
            if folded(name) == file or any(re.fullmatch(marks, header) for header in own):
                return kind
        return None

    def neutral_of(self, header: str) -> str | None:
        known = self.neutral.items()
        return next((v for own, v in known if re.fullmatch(own, header, re.IGNORECASE)), None)


_ZERO, _ONE = r"|0([.,]0*)?|false|nan", r"|1([.,]0*)?|true"
PYPSA = ToolLayout(
    "PyPSA",
    marks="pnom(opt|extendable)?",
    fields={
        "p_nom": "p_max",
        "p_nom_opt": "optimised_p_max",
        "bus": "bus",
        "p_nom_set": "chosen_p_max",
        "p_nom_mod": "cluster_size",
        "p_nom_extendable": "is_extendable",
        "p_set": "set_point",
        "p_init": "initial_output",
        "carrier": "fuel_name",
        "p_min_pu": "p_min [pu]",
        "p_max_pu": "availability",
        "marginal_cost_quadratic": "quadratic_cost",
        "stand_by_cost": "no_load_cost",
        "start_up_cost": "startup_fixed_cost",
        "shut_down_cost": "startup_stop_cost",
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
    no_bearing="control|type|p_nom_(min|max)|q_set|build_year|lifetime|overnight_cost|weight"
    "|capital_cost(_piecewise_opt)?|fom_cost|discount_rate|maintenance_(duration|pu|events)",
    neutral={"sign": _ONE, "maintainable": _ZERO, "e_sum_m(in|ax)": "|-?inf"},
    others={
        "stores": ("storageunits", r"max_hours|efficiency_(store|dispatch)|\w*state_of_charge\w*"),
        "links": ("links", r"bus[01]"),
    },
    defaults=dict.fromkeys(("p_max", "p_min", "marginal_cost", "startup_fixed_cost"), 0.0),
    by_period=(
        *("ramp_up", "ramp_down", "min_up_hours", "min_down_hours"),
        *("initial_hours_on", "initial_hours_off"),
    ),
)
GENX = ToolLayout(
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
        **dict.fromkeys(("model", "therm"), "thermal_model"),
        "commit": "is_committable",
        "new_build": "is_extendable",
        "vre": "is_variable",
        "must_run": "is_fixed",
    },
    no_bearing=r"zone|region|cluster|r_id|technology|can_retire|can_retrofit|min_retired_\w+"
    r"|contribute_min_retirement|(m(in|ax)_cap|derating_factor)_\d+|maintenance_\w+|num_fuels"
    r"|fuel\d(_\w+)?|heat\d_rate_\w+|heat_rate\d_\w+|ccs_disposal_cost_per_metric_ton"
    r"|retro\w*|resource_type|mga|num_vre_bins|lds|lifetime|wacc|capital_recovery_period"
    r"|(max|min)_\w*cap_mwh?|existing_(charge_)?cap_mwh?(?<!existing_cap_mw)|(inv|fixed_om)_cost_\w+"
    r"|(reg|rsv)_(max|cost)|(esr|capres|m(in|ax)captag)_?\d+|var_om_cost_per_mwh_in|self_disch"
    r"|eff_(up|down)|m(in|ax)_duration|\w*flexible_demand\w*|qualified_hydrogen_supply",
    neutral={
        "hydro|hydro_energy_to_power_ratio|electrolyzer|maint|multi_fuels|biomass": _ZERO,
        r"co2_capture_fraction\w*|pwfu_\w+": _ZERO,
    },
    others={
        "wind or sun with a store": ("vrestor", r"stor_[ad]c_\w+|existing_cap_inverter_mw"),
        "reservoirs": ("hydro", "hydro_energy_to_power_ratio"),
        "stores": ("storage", "existing_cap_mwh|self_disch|eff_(up|down)"),
        "flexible demand": ("flexdemand", r"\w*flexible_demand\w*"),
        "electrolyzers": ("electrolyzer", r"hydrogen_mwh_per_tonne|electrolyzer_min_kt"),
    },
    defaults={"fuel_name": "None"}
    | dict.fromkeys(("p_min", "om_cost", "startup_fixed_cost", "startup_cold_fuel"), 0.0),
)
# What only these layouts state, and `fleet_rows` turns into fields of a unit.
LAYOUT_FIELDS = (
    *("optimised_p_max", "is_extendable", "availability", "quadratic_cost", "is_committable"),
    *("in_service", "cluster_size", "is_store", "is_flexible_demand", "chosen_p_max", "set_point"),
    *("thermal_model", "is_variable", "is_fixed"),
)


def layout_of(headers: list[str]) -> ToolLayout | None:
    own = {folded(header) for header in headers if "_" in header}
    layouts = (each for each in (PYPSA, GENX) if any(re.fullmatch(each.marks, h) for h in own))
    return next(layouts, None)
