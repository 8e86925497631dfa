"""What the loop tells the control room."""

from dataclasses import dataclass
from enum import StrEnum


class AlarmKind(StrEnum):
    """What an alarm is about. The manual's page on the loop has a table of them."""

    LOAD_SHORT = "load_short"
    LOAD_SURPLUS = "load_surplus"
    RESERVE_SHORT = "reserve_short"
    FLOW_EXCEEDED = "flow_exceeded"
    LIMIT_UNREACHABLE = "limit_unreachable"
    LIMIT_EXCEEDED = "limit_exceeded"
    UNIT_TRIPPED = "unit_tripped"
    UNIT_OUT_OF_RANGE = "unit_out_of_range"
    MEASUREMENT_MISSING = "measurement_missing"
    REPLAN_FAILED = "replan_failed"
    FORECAST_ENDED = "forecast_ended"
    INTERVALS_MISSED = "intervals_missed"
    MEASUREMENT_SUSPECT = "measurement_suspect"
    UNIT_NOT_FOLLOWING = "unit_not_following"
    LIMIT_AT_RISK = "limit_at_risk"
    CROSSING_ZONE = "crossing_zone"
    STORAGE_SHORT = "storage_short"


BREACHES = {
    AlarmKind.LOAD_SHORT,
    AlarmKind.LOAD_SURPLUS,
    AlarmKind.RESERVE_SHORT,
    AlarmKind.FLOW_EXCEEDED,
    AlarmKind.LIMIT_UNREACHABLE,
    AlarmKind.LIMIT_EXCEEDED,
}


_MESSAGES = {
    AlarmKind.LOAD_SHORT: "{subject} load is {amount:.6g} MW beyond reach",
    AlarmKind.LOAD_SURPLUS: "{subject} load is {amount:.6g} MW below the least output in reach",
    AlarmKind.RESERVE_SHORT: "reserve {subject!r} is {amount:.6g} MW short",
    AlarmKind.FLOW_EXCEEDED: "flow limit {subject!r} is passed by {amount:.6g} MW",
    AlarmKind.LIMIT_UNREACHABLE: (
        "limit {subject!r} will be missed by {amount:.6g} on this forecast"
    ),
    AlarmKind.LIMIT_EXCEEDED: "limit {subject!r} is passed by {amount:.6g}",
    AlarmKind.UNIT_TRIPPED: "unit {subject!r} went off line from {amount:.6g} MW against schedule",
    AlarmKind.UNIT_OUT_OF_RANGE: "unit {subject!r} is {amount:.6g} MW outside its range",
    AlarmKind.MEASUREMENT_MISSING: "unit {subject!r} lacks a measurement; {amount:.6g} is assumed",
    AlarmKind.REPLAN_FAILED: "the re-plan did not finish, so the last emission prices stand",
    AlarmKind.FORECAST_ENDED: "the forecast has ended; its last period stands",
    AlarmKind.INTERVALS_MISSED: "{amount:.0f} missed intervals are booked at the last known output",
    AlarmKind.MEASUREMENT_SUSPECT: "unit {subject!r} reads {amount:.6g}, which is set aside",
    AlarmKind.UNIT_NOT_FOLLOWING: "unit {subject!r} stays {amount:+.6g} MW from its base points",
    AlarmKind.LIMIT_AT_RISK: "limit {subject!r} may well be missed: only {amount:.6g} is to spare",
    AlarmKind.CROSSING_ZONE: (
        "unit {subject!r} is sent across a zone, {amount:+.6g} MW further than its ramp reaches"
    ),
    AlarmKind.STORAGE_SHORT: (
        "storage {subject!r} is {amount:.6g} MWh short of its minimum or its final energy"
    ),
}


@dataclass(frozen=True)
class Alarm:
    """Something that the control room should know.

    Attributes:
        kind: What it is about.
        subject: The unit, store, company, reserve, flow limit or limit, if there is one.
        amount: In MW or MWh, in a limit's quantity, or a count of intervals.
    """

    kind: AlarmKind
    subject: str = ""
    amount: float = 0.0

    def __str__(self) -> str:
        return self.message

    @property
    def message(self) -> str:
        """A sentence for an operator."""
        return _MESSAGES[self.kind].format(subject=self.subject, amount=self.amount).strip()
