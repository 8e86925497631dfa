"""How much of each limit to hold back against forecast error.

Let σ be the standard error of what the rest of a window will add, and F the room between its bound
and the least that it could add. A surprise much smaller than F is absorbed by re-planning, so the
cushion is SIGMAS·σ·σ / (σ + ABSORBED·F): all of SIGMAS·σ when nothing can be moved, little when
much can, and none once the window closes. Relative errors fade as exp(−t / error_hours).
"""

import numpy as np

import ecdcore

from .._compiled.form import FAMILIES, Problem, Rows
from .._model.frozen import Floats
from .._solving.curtail import least_dispatches
from .._solving.exact import unlimited_watch

SIGMAS = 2.25
ABSORBED = 0.25
MOST_OF_ROOM = 0.9  # the last of the room costs far more than it insures


class Cushion:
    def __init__(self, problem: Problem, load_error: float, error_hours: float) -> None:
        self.tuning = error_hours, SIGMAS, ABSORBED, MOST_OF_ROOM
        periods, families = problem.periods, len(problem.rows.concave)
        # By family and period: its least hourly rate, and the standard error of its rate.
        self.rates = np.zeros((2, families, len(periods.hours)))
        if load_error > 0 and families > 0:
            outputs, lambdas = least_dispatches(problem, unlimited_watch())
            table = ecdcore.kernels.CurveTable(problem.fleet, problem.terms)
            for f, output in enumerate(outputs):
                self.rates[0, f] = table.values(FAMILIES + f, output, periods.on).sum(axis=1)
            self.rates[1] = load_error * np.abs(lambdas * periods.demand).sum(axis=2)
        self.running = np.zeros((2, families, len(periods.hours) + 1))
        np.cumsum(self.rates * periods.hours, axis=2, out=self.running[:, :, 1:])

    def after_period(self, rows: Rows, period: int) -> tuple[Floats, Floats]:
        """For each row, both figures summed over its later periods, and their rates in this one."""
        start = np.maximum(rows.start, period + 1)
        later = self.running[:, rows.family, rows.stop] - self.running[:, rows.family, start]
        rates = self.rates[:, rows.family, period] * (rows.start <= period)
        return np.ascontiguousarray(later), np.ascontiguousarray(rates)
