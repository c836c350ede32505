"""Algorithm NCL of Ma, Judd, Orban and Saunders (2018), for rows that depend on each other.

Each row gets a free residual r, and the interior method solves

    minimize  f(x) + y @ r + penalty / 2 * r @ r   subject to   cl <= c(x) - r <= cu.

These rows are independent and can always be met, so the multipliers stay bounded.
"""

import numpy as np

from cutesolve.active_set.entries import Entries
from cutesolve.context.contract import CommonOptions, Method, Outcome, Start
from cutesolve.context.monitor import Halt, Monitor, Progress
from cutesolve.context.reason import Reason
from cutesolve.context.stopping import Stopping
from cutesolve.context.units import InUnits, Units
from cutesolve.methods.bounds import defined_start
from cutesolve.methods.interior.options import DirectOptions
from cutesolve.methods.special import require
from cutesolve.methods.special.subproblems import Solved, Subproblems
from cutesolve.problem.base import Derivatives, Problem
from cutesolve.problem.linear_rows import LinearRows
from cutesolve.problem.ranges import relative_violation
from cutesolve.problem.sample import Sample
from cutesolve_linalg import unchecked
from cutesolve_linalg.arrays import Indices, Sparse, Vector, max_abs

# The penalty rises after a subproblem that has not cut the residuals to this share.
FIRST_PENALTY, PENALTY_RISE, LARGEST_PENALTY, GOOD_GAIN = 1e2, 10.0, 1e11, 0.1
WARM_PENALTY = 1e5  # with given multipliers, the start should not be left
SMALL_RESIDUAL = 1e-9
# The barrier parameter to which a subproblem is solved falls, but stays near the residuals.
FIRST_BARRIER, BARRIER_FALL, BARRIER_PER_RESIDUAL, LEAST_BARRIER = 1e-3, 0.1, 1e-3, 1e-12
WARM_BARRIER = 1e-6
MOST_SUBPROBLEMS, MOST_STEPS = 30, 150
WIDEST_RANGE, LEAST_SIZE = 1e4, 1e-3  # of a variable that is measured against its range


def run(problem: Problem, start: Start, options: CommonOptions, monitor: Monitor) -> Outcome:
    first = defined_start(lambda x: Sample(problem, x), problem, start.x)
    units, n, stopping = _units(first), problem.n, Stopping(monitor, options.tol)

    def show(progress: Progress) -> None:
        sample, y = Sample(problem, units.user_x(progress.x[:n])), units.user_y(progress.y)
        violation, notes = relative_violation(sample.c, problem.cl, problem.cu), progress.notes
        barrier = float(notes["barrier"])
        own = {"subproblem": subproblems.count, "penalty": penalty, "barrier": barrier}
        monitor.report(sample.x, y, sample.f, violation, progress.optimality, **own)
        error = max(violation, progress.optimality, barrier)
        definite = notes["step"] == "newton" and not notes["shift"] and problem.derivatives.hessian
        if notes["mode"] == "main" and (
            outcome := stopping.check(sample, y, violation, error, definite=definite)
        ):
            raise Solved(outcome)

    scaled = InUnits(problem, units)
    subproblems = Subproblems(options, monitor, show, DirectOptions(scaling=False))
    rows = np.flatnonzero(np.isfinite(problem.cl) | np.isfinite(problem.cu))
    x: Vector = first.x / units.variables
    y: Vector | None = None
    penalty, barrier, last = FIRST_PENALTY, FIRST_BARRIER, np.inf
    estimate: Vector = np.zeros(len(rows))
    if start.y is not None:
        y = start.y * units.objective / units.rows
        penalty, barrier, estimate = WARM_PENALTY, WARM_BARRIER, y[rows]
    try:
        for _ in range(MOST_SUBPROBLEMS):
            elastic = _Elastic(scaled, x, rows, estimate, penalty)
            outcome = subproblems.solve(elastic, Start(elastic.x0, y), barrier, MOST_STEPS)
            x, residuals, y = outcome.x[:n], outcome.x[n:], outcome.y
            estimate, size = estimate + penalty * residuals, max_abs(residuals)
            if size > max(GOOD_GAIN * last, SMALL_RESIDUAL):
                penalty *= PENALTY_RISE
            if penalty > LARGEST_PENALTY or outcome.reason is Reason.ENDLESS_DESCENT:
                break
            near = min(barrier, BARRIER_PER_RESIDUAL * size)
            barrier, last = max(BARRIER_FALL * barrier, near, LEAST_BARRIER), size
    except Solved as solved:
        return solved.outcome
    raise Halt(Reason.GAVE_UP, "the subproblems do not converge")


def _units(start: Sample) -> Units:
    """One penalty suits all rows only if they, and the objective, vary by about 1."""
    problem, x = start.problem, start.x
    lower, upper = LinearRows(problem, x).tightened(problem.xl, problem.xu, problem.cl, problem.cu)
    ranges = upper - lower
    sizes = np.where(
        ranges < WIDEST_RANGE, np.maximum(ranges, LEAST_SIZE), np.maximum(1.0, np.abs(x))
    )
    slopes = Entries(start.jacobian).row_sizes(sizes)
    return Units.rounded(1 / max(1.0, max_abs(start.g * sizes)), sizes, 1 / np.maximum(slopes, 1.0))


class _Elastic(Problem):
    """The variables are those of the inner problem, and then a residual for each of `rows`."""

    def __init__(
        self, inner: Problem, x: Vector, rows: Indices, estimate: Vector, penalty: float
    ) -> None:
        self._inner, self._rows, self._estimate, self._penalty = inner, rows, estimate, penalty
        self._n, free = inner.n, np.full(len(rows), np.inf)
        self.x0 = np.append(x, np.zeros(len(rows)))
        self.xl, self.xu = np.append(inner.xl, -free), np.append(inner.xu, free)
        self.cl, self.cu, self.linear = inner.cl, inner.cu, inner.linear  # type: ignore[misc]
        offered = inner.derivatives
        self.derivatives = Derivatives(hessian=offered.hessian, hessian_product=offered.hessian)
        self._places = np.arange(inner.n, inner.n + len(rows), dtype=np.int32)
        self._added = np.searchsorted(rows, np.arange(inner.m + 1)).astype(np.int32)

    def objective(self, x: Vector) -> float:
        r = x[self._n :]
        own = float(r @ (self._estimate + 0.5 * self._penalty * r))
        return self._inner.objective(x[: self._n]) + own

    def gradient(self, x: Vector) -> Vector:
        own = self._estimate + self._penalty * x[self._n :]
        return np.concatenate((self._inner.gradient(x[: self._n]), own))

    def constraints(self, x: Vector) -> Vector:
        c = self._inner.constraints(x[: self._n]).copy()
        c[self._rows] -= x[self._n :]
        return c

    def jacobian(self, x: Vector) -> Sparse:
        inner = self._inner.jacobian(x[: self._n])
        ends = inner.indptr[self._rows + 1]
        data, columns = (
            np.insert(inner.data, ends, -1.0),
            np.insert(inner.indices, ends, self._places),
        )
        return unchecked.csr_array(data, columns, inner.indptr + self._added, (self.m, self.n))

    def hessian(self, x: Vector, y: Vector, weight: float = 1.0) -> Sparse:
        inner, places = self._inner.hessian(x[: self._n], y, weight), self._places
        return unchecked.csr_array(
            np.concatenate((inner.data, np.full(len(places), weight * self._penalty))),
            np.concatenate((inner.indices, places)),
            np.concatenate((inner.indptr, places + np.int32(inner.nnz + 1 - self._n))),
            (self.n, self.n),
        )


def _check(problem: Problem, start: Start) -> None:
    require("ncl", {"the Jacobian as a matrix": problem.derivatives.jacobian})


METHODS = {"ncl": Method(run, CommonOptions, check=_check)}
