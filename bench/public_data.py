"""Other people's cases, which the project may not hold. ECD_PUBLIC_DATA names their folder."""

import os
from pathlib import Path

import ecd

PUBLIC = Path(os.environ.get("ECD_PUBLIC_DATA") or Path(__file__).parents[2] / "shared" / "public")


def find_case(name: str) -> ecd.Case | None:
    if name in ecd.examples():
        return ecd.example(name)
    if name == "pool-week-zones":
        week, day = ecd.example("pool-week"), ecd.example("pool-day-zones")
        zones = {unit.name: unit.prohibited_zones for unit in day.units}
        units = [unit.replace(prohibited_zones=zones[unit.name]) for unit in week.units]
        return week.replace(units=units, name=name)
    path = PUBLIC / "cases" / f"{name}.json"
    return ecd.read_case(path) if path.exists() else None
