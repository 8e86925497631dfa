"""`Case.proposed_for`, by which a proposal is known after any journey through files."""

from typing import NamedTuple

from ..._model.case import Case
from ..._model.frozen import digest
from ..ledger.placement import PlacedForecast


class Tag(NamedTuple):
    """Digests. The last two show whether the case has been edited since it was proposed."""

    forecast: str
    terms: str
    commitment: str


def forecast_name(schedule: PlacedForecast) -> str:
    """It changes with each update, but not when a proposal is accepted."""
    return schedule.name or digest((schedule.origin, schedule.forecast.case))


def tagged(case: Case, schedule: PlacedForecast) -> Case:
    tag = Tag(forecast_name(schedule), _terms(case), digest(case.commitment))
    return case.replace(proposed_for="-".join(tag))


def untagged(case: Case) -> Case:
    return case.replace(proposed_for="") if case.proposed_for else case


def tag_of(case: Case) -> Tag | None:
    """None if it is no proposal, or if more than its commitment has been edited."""
    parts = case.proposed_for.split("-")
    return Tag(*parts) if len(parts) == len(Tag._fields) and parts[1] == _terms(case) else None


def is_sent_as_proposal(case: Case, schedule: PlacedForecast) -> bool:
    """An edited commitment is the operator's word, unless it would bring an old forecast back."""
    if (tag := tag_of(case)) is None:
        return False
    return tag.commitment == digest(case.commitment) or tag.forecast != forecast_name(schedule)


def _terms(case: Case) -> str:
    return digest((case.periods, case._stated() | {"commitment": None}))
