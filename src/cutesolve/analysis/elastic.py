"""The least violation of some constraints, with all others left out."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from cutesolve.analysis.constraints import Constraints
from cutesolve.analysis.deadline import Deadline
from cutesolve.analysis.matrices import jacobian_matrix
from cutesolve.driver import solve
from cutesolve.problem.base import Derivatives, Problem
from cutesolve.problem.sample import UNDEFINED, Sample
from cutesolve.status import Status
from cutesolve_linalg.arrays import Indices, Sparse, Vector


class Relaxation(NamedTuple):
    """`settled` says that x is a local minimum of the violation."""

    x: Vector
    multipliers: Vector  # of all constraints, and zero outside the members
    feasible: bool
    settled: bool


def least_violation(
    constraints: Constraints,
    members: Indices,
    elastic: Indices,
    start: Vector,
    iterations: int,
    deadline: Deadline,
) -> Relaxation:
    """Only the `elastic` members may be violated."""
    problem = _Elastic(constraints, members, elastic, start)

    def is_feasible(w: Vector) -> bool:
        return not constraints.violated(problem.whole(w))[members].any()

    if is_feasible(problem.x0):
        return Relaxation(problem.whole(problem.x0), np.zeros(len(constraints.lower)), True, False)
    stops: list[Vector] = []

    def stop_when_feasible(progress: Any) -> bool:
        if is_feasible(progress.x):
            stops.append(progress.x)
        return bool(stops)

    deadline.check()
    result = solve(
        problem,
        time_limit=min(deadline.seconds_left(), np.finfo(float).max),
        callback=stop_when_feasible,
        max_iterations=iterations,
    )
    reached = stops[0] if stops else result.x
    feasible, x = is_feasible(reached), problem.whole(reached)
    if result.status is Status.USER_STOP and not stops:  # a solve turns Ctrl-C into a status
        raise KeyboardInterrupt
    if not result.success:
        deadline.check()
    multipliers = np.zeros(len(constraints.lower))
    multipliers[problem.variables] = result.z[: len(problem.variables)]
    multipliers[problem.rows] = result.y / constraints.units[problem.rows]
    hard = np.setdiff1d(members, elastic)
    settled = (result.success or result.first_order) and not constraints.violated(x)[hard].any()
    return Relaxation(x, multipliers, feasible, settled)


class _Elastic(Problem):
    """Minimizes the sum of slacks that take up the violations, each in its constraint's unit.

    Its variables are those that the members use, and then the slacks. An elastic bound is a row.
    """

    def __init__(
        self, constraints: Constraints, members: Indices, elastic: Indices, start: Vector
    ) -> None:
        self._all, self._inner, self._start = constraints, constraints.problem, start
        n, lower, upper = constraints.n, constraints.lower, constraints.upper
        variables = self.variables = constraints.variables_of(members)
        rows = self.rows = np.union1d(members[members >= n], elastic)
        self._units = units = constraints.units[rows]
        self.cl, self.cu = lower[rows] / units, upper[rows] / units
        above, below = (
            np.flatnonzero(np.isin(rows, elastic) & np.isfinite(side))
            for side in (self.cu, self.cl)
        )
        count, signs = len(above) + len(below), np.repeat([-1.0, 1.0], [len(above), len(below)])
        slack_rows = np.append(above, below)
        self._slacks = sp.csr_array((signs, (slack_rows, np.arange(count))), (len(rows), count))
        kept = np.isin(variables, np.setdiff1d(members, elastic))
        self.xl = np.append(np.where(kept, lower[variables], -np.inf), np.zeros(count))
        self.xu = np.append(np.where(kept, upper[variables], np.inf), np.full(count, np.inf))
        self.x0 = np.clip(np.append(start[variables], np.zeros(count)), self.xl, self.xu)
        amounts = np.nan_to_num(constraints.excess(self.whole(self.x0))[rows] / units, posinf=0.0)
        self.x0[len(variables) :] = np.maximum(-signs * amounts[slack_rows], 0.0)
        self.linear = constraints.linear[rows]  # type: ignore[misc]
        offered = self._inner.derivatives
        self.derivatives = Derivatives(
            hessian=offered.hessian, hessian_product=offered.hessian, error=offered.error
        )
        self._bounds = sp.eye_array(n, format="csr")[rows[rows < n]]

    def whole(self, w: Vector) -> Vector:
        x = self._start.copy()
        x[self.variables] = w[: len(self.variables)]
        return x

    def _weights(self, y: Vector) -> Vector:
        weights = np.zeros(len(self._all.lower))
        weights[self.rows] = y / self._units
        return weights[self._all.n :]

    def objective(self, x: Vector) -> float:
        return float(x[len(self.variables) :].sum())

    def gradient(self, x: Vector) -> Vector:
        return 1.0 * (np.arange(len(x)) >= len(self.variables))

    def constraints(self, x: Vector) -> Vector:
        values = self._all.values(self.whole(x))[self.rows]
        return values / self._units + self._slacks @ x[len(self.variables) :]

    def jacobian(self, x: Vector) -> Sparse:
        n, count = self._all.n, self._bounds.shape[0]
        try:
            block = jacobian_matrix(Sample(self._inner, self.whole(x)))[self.rows[count:] - n]
        except UNDEFINED:
            block = self._all.pattern[self.rows[count:] - n] * np.nan
        block = sp.vstack((self._bounds, block), format="csr") if count else block
        block = block[:, self.variables]
        block.data /= np.repeat(self._units, np.diff(block.indptr))
        return _canonical(sp.hstack((block, self._slacks), format="csr"))

    def hessian(self, x: Vector, y: Vector, weight: float = 1.0) -> Sparse:
        whole = self._inner.hessian(self.whole(x), self._weights(y), 0.0)
        block = whole[self.variables][:, self.variables]
        block.resize(len(x), len(x))
        return _canonical(block)

    def refine_differences(self, x: Vector, y: Vector, weight: float = 1.0) -> Vector:
        errors = self._inner.refine_differences(self.whole(x), self._weights(y), 0.0)
        return np.append(errors[self.variables], np.zeros(len(x) - len(self.variables)))


def _canonical(matrix: Sparse) -> Sparse:
    matrix.sort_indices()
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    return matrix
