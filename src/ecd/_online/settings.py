"""What a loop is set up with."""

from typing import NamedTuple

from .._errors import CaseError
from .._model import checks

DEFAULT_RISK = 0.03
DETAIL_DAYS = 8  # for which the ledger keeps each interval


class Settings(NamedTuple):
    interval_minutes: float
    load_error: float | None
    error_hours: float
    time_limit: float
    risk: float = DEFAULT_RISK

    @property
    def hours(self) -> float:
        """An interval's length."""
        return self.interval_minutes / 60

    def intervals_in(self, hours: float) -> int:
        return max(round(60 * hours / self.interval_minutes), 1)

    @property
    def detail(self) -> int:
        return self.intervals_in(24 * DETAIL_DAYS)


def checked_settings(
    interval_minutes: object,
    load_error: object,
    error_hours: object,
    time_limit: object,
    risk: object = DEFAULT_RISK,
) -> Settings:
    interval = checks.number(interval_minutes, "interval_minutes", 1e-3, 1e7)
    chance = checks.number(risk, "risk")
    if not 1e-12 <= chance < 1:
        raise CaseError(f"risk must be above 0 and below 1 (0.03 is 3 %), not {chance:g}")
    return Settings(
        interval,
        checks.optional(load_error, "load_error (0.02 is 2 %)", 0, 1),
        checks.number(error_hours, "error_hours", 1e-3, 1e6),
        12 * interval if time_limit is None else checks.number(time_limit, "time_limit", 0),
        chance,
    )
