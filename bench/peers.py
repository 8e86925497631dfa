"""Ipopt, HiGHS and PIQP on a formulation. Each builds its model, then times the solve alone."""

from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
from formulation import Formulation
from scipy import sparse

import ecd


class Solution(NamedTuple):
    status: str  # "optimal", "infeasible" or "failed"
    objective: float
    seconds: float


class Highs:
    def __init__(
        self, form: Formulation, solver: str = "simplex", presolve: str = "choose"
    ) -> None:
        import highspy

        self.options = {"output_flag": False, "threads": 1, "solver": solver, "presolve": presolve}
        matrix, self.lp = form.linear[1:].tocsc(), highspy.HighsLp()
        lp = self.lp
        lp.num_row_, lp.num_col_ = matrix.shape
        lp.col_cost_, lp.offset_ = form.linear[0].toarray().ravel(), form.constant[0]
        lp.col_lower_, lp.col_upper_ = np.array(form.x_lower, float), np.array(form.x_upper, float)
        lp.row_lower_, lp.row_upper_ = (
            (form.lower - form.constant)[1:],
            (form.upper - form.constant)[1:],
        )
        lp.a_matrix_.start_, lp.a_matrix_.index_ = matrix.indptr, matrix.indices
        lp.a_matrix_.value_ = matrix.data

    def solve(self) -> Solution:
        import highspy

        highs = highspy.Highs()
        for key, value in self.options.items():
            highs.setOptionValue(key, value)
        highs.passModel(self.lp)
        began = perf_counter()
        highs.run()
        seconds = perf_counter() - began
        status = highs.modelStatusToString(highs.getModelStatus()).lower()
        return Solution(
            status if status in ("optimal", "infeasible") else "failed",
            highs.getInfo().objective_function_value,
            seconds,
        )


class Piqp:
    """For linear programs. Its set-up, which orders the matrix, is not timed."""

    def __init__(self, form: Formulation) -> None:
        self.form = form
        rows, lower, upper = (
            form.linear[1:],
            (form.lower - form.constant)[1:],
            (form.upper - form.constant)[1:],
        )
        equal, size = lower == upper, rows.shape[1]
        self.data = (
            *(sparse.csc_matrix((size, size)), form.linear[0].toarray().ravel()),
            *(
                rows[equal].tocsc(),
                lower[equal],
                rows[~equal].tocsc(),
                lower[~equal],
                upper[~equal],
            ),
            *(np.array(form.x_lower, float), np.array(form.x_upper, float)),
        )

    def solve(self) -> Solution:
        import piqp

        solver = piqp.SparseSolver()
        solver.setup(*self.data)
        began = perf_counter()
        status = solver.solve()
        seconds = perf_counter() - began
        x = np.array(solver.result.x)
        objective = self.form.constant[0] + self.data[1] @ x
        return Solution("optimal" if status == piqp.PIQP_SOLVED else "failed", objective, seconds)


class Ipopt:
    """With exact first and second derivatives, from CasADi."""

    def __init__(self, form: Formulation, **options: object) -> None:
        import casadi

        def times(matrix: Any, vector: Any) -> Any:
            return casadi.mtimes(casadi.DM(sparse.csc_matrix(matrix)), vector)

        self.form = form
        x = casadi.SX.sym("x", len(form.x_lower))
        rows, used = times(form.linear, x) + form.constant, x[: form.pieces]
        for quantity, matrix in form.curved.items():
            _, c, d, k, r = form.shape[quantity]
            rows += times(matrix, used**2 * (c + d * used) + k * (casadi.exp(r * used) - 1))
        if isinstance(form.case.losses, ecd.BMatrix):
            output = times(form.rise, x) + form.low
            for t in range(form.case.periods):
                cells = np.flatnonzero(form.period == t)
                if len(cells):
                    matrix = np.asarray(form.case.losses.B)[
                        np.ix_(form.unit[cells], form.unit[cells])
                    ]
                    mw = output[cells.tolist()]
                    rows[form.balance_rows[0].start + t] -= casadi.bilin(casadi.DM(matrix), mw, mw)
        settings = {"print_level": 0, "sb": "yes", "tol": 1e-8, **options}
        problem = {"x": x, "f": rows[0], "g": casadi.densify(rows[1:])}
        self.solver = casadi.nlpsol(
            "peer", "ipopt", problem, {"print_time": False, "ipopt": settings}
        )
        bounds = {
            "lbx": form.x_lower,
            "ubx": form.x_upper,
            "lbg": form.lower[1:],
            "ubg": form.upper[1:],
        }
        middle = 0.5 * np.nan_to_num(np.array(form.x_upper, float), posinf=0)
        self.arguments = {key: casadi.DM(value) for key, value in (bounds | {"x0": middle}).items()}

    def solve(self) -> Solution:
        began = perf_counter()
        answer = self.solver(**self.arguments)
        seconds = perf_counter() - began
        status = {"Solve_Succeeded": "optimal", "Infeasible_Problem_Detected": "infeasible"}
        return Solution(
            status.get(self.solver.stats()["return_status"], "failed"),
            float(answer["f"]),
            seconds,
        )
