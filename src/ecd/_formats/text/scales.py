"""The units of mass, fuel and money that a case is kept in, and the way into them."""

from collections.abc import Iterable, Mapping

from ..._errors import CaseError
from .measures import LABEL_SIZES, Kind, Measure, parse_measure

_DEFAULTS = {"mass": "ton", "fuel": "MBtu", "currency": "$"}


class Scales:
    """A label that the case states holds. Failing that, the first unit that its headers give."""

    def __init__(
        self, stated: Mapping[str, str] | None = None, measures: Iterable[Measure] = ()
    ) -> None:
        self.stated = dict(stated or {})
        self.found: dict[str, str] = {}
        for measure in measures:
            for key, label in measure.labels:
                self.found.setdefault(key, label)
        self.labels = _DEFAULTS | self.found | self.stated

    @property
    def case_labels(self) -> dict[str, str]:
        return {k: v for k, v in self.found.items() if v != _DEFAULTS[k]} | self.stated

    def factor(self, measure: Measure) -> float:
        """What turns a number in this measure into the case's units."""
        size = measure.size
        for key, power in ("mass", measure.kind.mass), ("fuel", measure.kind.fuel):
            size /= self._size(key, measure) ** power if power else 1
        own = parse_measure(self.labels["currency"])
        known = dict(own.labels).get("currency") if own else self.labels["currency"]
        if dict(measure.labels).get("currency", known) != known:
            raise CaseError(f"is in {measure.text}, but other money is in {known}; use one")
        return float(f"{size / (own.size if own else 1) ** measure.kind.money:.15g}")

    def _size(self, key: str, measure: Measure) -> float:
        label = self.labels[key]
        if label in LABEL_SIZES:
            return LABEL_SIZES[label]
        own = parse_measure(label)
        if own is None or own.kind != Kind(**{key: 1}):
            raise CaseError(
                f"{measure.text} cannot be turned into the case's {key}_label {label!r}"
            )
        return own.size

    def spelled(self, kind: Kind) -> str:
        """Such as ton/MWh."""
        energy = min(kind.mw, kind.hours, key=abs) if kind.mw * kind.hours > 0 else 0
        powers = {
            self.labels["currency"]: kind.money,
            self.labels["mass"]: kind.mass,
            self.labels["fuel"]: kind.fuel,
            "MW": kind.mw - energy,
            "MWh": energy,
            "h": kind.hours - energy,
        }
        above, below = (
            " ".join(name + "²³"[min(abs(n), 3) - 2] * (abs(n) > 1) for name, n in part)
            for part in (
                [item for item in powers.items() if sign * item[1] > 0] for sign in (1, -1)
            )
        )
        return f"{above}/{below}" if below else above or "a plain number"
