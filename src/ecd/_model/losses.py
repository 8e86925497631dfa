"""Transmission losses."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from .._errors import CaseError
from . import checks
from .frames import labels_of, order_by_label
from .frozen import Floats, Record, read_only


@dataclass(frozen=True, eq=False)
class PenaltyFactors(Record):
    """Losses as a constant weight on each unit's objective, and an addition to the load.

    Attributes:
        penalty_factors: {unit: factor}; 1 for a unit that is not named.
        load_polynomial: MW of losses as a polynomial of the load in MW, constant term first.
    """

    penalty_factors: Mapping[str, float] = field(default_factory=dict)
    load_polynomial: Sequence[float] = ()

    def __post_init__(self) -> None:
        polynomial = checks.numbers(self.load_polynomial, "losses: load_polynomial", axes=("term",))
        if polynomial.ndim != 1 or len(polynomial) > 8:
            raise CaseError("losses: load_polynomial must be a list of at most 8 coefficients")
        self._set(
            penalty_factors=checks.keyed(
                self.penalty_factors,
                "losses: penalty factor",
                lambda value, place: checks.number(value, place, 0.01, 100),
            ),
            load_polynomial=tuple(polynomial.tolist()),
        )


@dataclass(frozen=True, eq=False)
class BMatrix(Record):
    """Losses in MW are P·B·P + B0·P + B00, with P in MW, by label or else in the case's order.

    Attributes:
        B: A square matrix, per MW.
        B0: A number for each unit.
        B00: MW.
    """

    B: ArrayLike
    B0: ArrayLike | None = None
    B00: float = 0.0

    def __post_init__(self) -> None:
        matrix = checks.numbers(self.B, "losses: B", axes=("row", "column"))
        if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
            raise CaseError(f"losses: B must be a square matrix, not of shape {matrix.shape}")
        linear = read_only(np.zeros(len(matrix)))
        if self.B0 is not None:
            linear = checks.numbers(self.B0, "losses: B0", axes=("item",))
        if linear.shape != (len(matrix),):
            raise CaseError(
                f"losses: B0 must be {len(matrix)} numbers, not of shape {linear.shape}"
            )
        self._set(
            _labels=(labels_of(getattr(self.B, "T", None)), labels_of(self.B), labels_of(self.B0))
        )
        self._set(B=matrix, B0=linear, B00=checks.number(self.B00, "losses: B00", -1e9, 1e9))

    @classmethod
    def from_per_unit(
        cls, B: ArrayLike, B0: ArrayLike | None = None, B00: float = 0.0, base_mva: float = 100.0
    ) -> BMatrix:
        """From coefficients for outputs and losses in per unit of `base_mva`."""
        given, base = cls(B, B0, B00), checks.positive(base_mva, "base_mva")
        scaled = cls(np.asarray(given.B) / base, given.B0, given.B00 * base)
        scaled._set(_labels=vars(given)["_labels"])
        return scaled

    def _in_order_of(self, names: Sequence[str]) -> BMatrix:
        rows, columns, linear = (
            order_by_label(own, names, "losses") for own in vars(self)["_labels"]
        )
        if not (rows or columns or linear):
            return self
        every = list(range(len(np.asarray(self.B))))
        rows, columns = rows or columns or every, columns or rows or every
        return BMatrix(
            np.asarray(self.B)[np.ix_(rows, columns)], np.asarray(self.B0)[linear or rows], self.B00
        )

    def __repr__(self) -> str:
        return f"BMatrix({len(np.asarray(self.B))} units)"

    def _check_fits(self, names: Sequence[str], low: Floats, high: Floats) -> None:
        matrix = np.asarray(self.B)
        if len(matrix) != len(names):
            raise CaseError(f"losses: B has {len(matrix)} rows for {len(names)} units")
        skew = np.abs(matrix - matrix.T)
        if skew.max() > 0.05 * np.abs(matrix).max():
            i, j = checks.first(skew == skew.max())
            raise CaseError(
                f"losses: B is not symmetric: it has {matrix[i, j]:g} for units {names[i]!r} and "
                f"{names[j]!r}, and {matrix[j, i]:g} the other way round"
            )
        both = matrix + matrix.T
        worst = np.maximum(both * np.minimum(low, 0), both * np.maximum(high, 0)).sum(axis=1)
        worst += np.asarray(self.B0)
        if worst.max() >= 1:
            raise CaseError(
                f"losses: B is implausible: unit {names[worst.argmax()]!r} could lose "
                f"{worst.max():.3g} MW of its next MW. If B is per unit, use BMatrix.from_per_unit"
            )
        if np.diag(matrix).min() < 0:
            raise CaseError(
                f"losses: B is implausible: its diagonal is negative for unit "
                f"{names[int(np.diag(matrix).argmin())]!r}, "
                "so losses would fall ever faster with output"
            )
        eigenvalues = np.linalg.eigvalsh(both)
        if eigenvalues[0] < -0.1 * eigenvalues[-1]:
            raise CaseError(
                "losses: B is implausible: it is far from positive semidefinite, so some "
                "dispatches would have negative losses"
            )
