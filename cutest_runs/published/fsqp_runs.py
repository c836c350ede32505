"""Runs the rows of the FSQP guide's three tables with its stopping tests."""

from dataclasses import dataclass, replace

import numpy as np

from cutesolve.context.monitor import Progress
from cutesolve.driver import solve
from cutesolve.fronts.scipy.minimax import minimax_problem
from cutesolve.problem.base import Problem
from cutesolve.problem.functions import LastCall
from cutesolve.problem.wrapper import Wrapper
from cutesolve.result import Result
from cutesolve.sources.load import load
from cutesolve_linalg.arrays import Mask, Sparse, Vector
from cutest_runs.published.fsqp_problems import MINIMAX
from cutest_runs.published.rows import read_rows

UNREADABLE_EQUALITY_TOL = 5e-5  # as for the neighbouring rows
KNOWN_SOLUTIONS = {"polk1": [0.0] * 2, "polk2": [0.0] * 10, "polk4": [1.0, 0.0]}


@dataclass(frozen=True)
class GuideCase:
    """One line of a table: a problem, a variant and the guide's tolerances."""

    table: int
    name: str
    method: str
    sif: str
    eps: float
    epseqn: float

    def problem(self) -> Problem:
        """For Table 2, the name must be one of MINIMAX."""
        if self.table == 2:
            return minimax_problem(**vars(MINIMAX[self.name]()))
        return SingleConstraints(load(self.sif))

    def solve(self, problem: Problem, time_limit: float | None = None) -> Result:
        """Section 9 has the stopping tests: for mad a relative step, for polk the error in x."""
        tol, solution = self.eps, None
        if self.name.startswith("mad"):
            tol *= float(np.linalg.norm(self._solution(time_limit)))
        elif self.name.startswith("polk"):
            tol, solution = 0.0, self._solution(time_limit)

        def arrived(at: Progress | Result) -> bool:
            if solution is None:
                return False
            return bool(np.linalg.norm(at.x[:-1] - solution) < np.exp(self.eps))

        result = solve(
            problem,
            self.method,
            preset="paper",
            time_limit=time_limit,
            callback=arrived,
            stop="gradient" if self.table == 1 else "step",
            tol=tol,
            equality_tol=self.epseqn,
        )
        return replace(result, paper_outcome="solved") if arrived(result) else result

    def _solution(self, time_limit: float | None) -> Vector:
        if self.name in KNOWN_SOLUTIONS:
            return np.array(KNOWN_SOLUTIONS[self.name])
        return solve(self.problem(), self.method, time_limit=time_limit).x[:-1]


def guide_case(name: str, method: str) -> GuideCase:
    """A tolerance that is unreadable for one variant is taken from the other."""
    twins = {row.solver.lower(): row for row in read_rows("fsqp") if row.problem == name}
    row = twins[method]

    def setting(column: str) -> str:
        return row.cells[column] or max(twin.cells[column] for twin in twins.values())

    epseqn = float(setting("epseqn") or UNREADABLE_EQUALITY_TOL)
    return GuideCase(int(row.cells["table"]), name, method, row.sif, float(setting("eps")), epseqn)


class SingleConstraints(Wrapper):
    """Each constraint is a block of its own, and a range is two constraints, as in the guide."""

    def __init__(self, inner: Problem) -> None:
        super().__init__(inner)
        ranged = np.isfinite(inner.cl) & np.isfinite(inner.cu) & (inner.cl < inner.cu)
        self._rows = np.repeat(np.arange(inner.m), 1 + ranged)
        second = np.diff(self._rows, prepend=-1) == 0
        self.cl = np.where(second, -np.inf, inner.cl[self._rows])
        self.cu = np.where(ranged[self._rows] & ~second, np.inf, inner.cu[self._rows])
        self._values = LastCall(inner.constraints)
        self.derivatives = replace(inner.derivatives, hessian=False, hessian_product=False)

    @property
    def linear(self) -> Mask:
        return self.inner.linear[self._rows]

    @property
    def constraint_blocks(self) -> tuple[slice, ...]:
        return tuple(slice(row, row + 1) for row in range(self.m))

    def constraint_name(self, index: int) -> str:
        return self.inner.constraint_name(int(self._rows[index]))

    def constraints(self, x: Vector) -> Vector:
        return self._values(x)[self._rows]

    def constraint_block(self, index: int, x: Vector) -> Vector:
        return self._values(x)[self._rows[index : index + 1]]

    def jacobian(self, x: Vector) -> Sparse:
        return self.inner.jacobian(x)[self._rows]

    def jacobian_transpose_product(self, x: Vector, w: Vector) -> Vector:
        return self.jacobian(x).T @ w
