"""An iterate, and the quadratic subproblem there."""

from typing import NamedTuple

import numpy as np

from cutesolve.problem.ranges import excess, relative_violation, slackness
from cutesolve.problem.sample import Sample
from cutesolve_linalg.arrays import Dense, Vector, max_abs
from cutesolve_linalg.qp.dense import DenseQp

# Where the linearized constraints cannot be met, a step removes only such a share of the violation.
SHARES = (1.0, 0.5, 0.1, 0.01, 0.0)


class Iterate:
    def __init__(self, sample: Sample) -> None:
        problem = sample.problem
        self.sample, self.sizes = sample, np.maximum(np.abs(sample.x), 1.0)
        self.jacobian: Dense = sample.jacobian.toarray() if problem.m else np.zeros((0, problem.n))
        self.violation = relative_violation(sample.c, problem.cl, problem.cu)
        self.defined = bool(np.isfinite(sample.g.sum() + self.jacobian.sum()))

    def slope(self, y: Vector) -> Vector:
        return self.sample.g + y @ self.jacobian

    def optimality(self, y: Vector) -> float:
        sample, problem = self.sample, self.sample.problem
        return max(
            slackness(self.slope(y), sample.x, problem.xl, problem.xu),
            slackness(-y, sample.c, problem.cl, problem.cu),
        ) / max(1.0, max_abs(sample.g))


class Direction(NamedTuple):
    step: Vector
    y: Vector
    share: float  # of the violation that the step removes, to first order


class Subproblem:
    def __init__(self, iterate: Iterate, factor: Dense) -> None:
        self.iterate = iterate
        self._qp = DenseQp(factor, iterate.sample.g, iterate.jacobian)

    def direction(self) -> Direction | None:
        for share in SHARES:
            if found := self._solve(self.iterate.sample.c, share):
                return found
        return None

    def corrected(self, direction: Direction, trial: Sample) -> Direction | None:
        """The second-order correction: it allows for the curvature that the trial has shown."""
        move = trial.x - self.iterate.sample.x
        return self._solve(trial.c - self.iterate.jacobian @ move, direction.share)

    def _solve(self, c: Vector, share: float) -> Direction | None:
        sample = self.iterate.sample
        problem, n = sample.problem, len(sample.x)
        if share < 1:
            c = c - (1 - share) * excess(sample.c, problem.cl, problem.cu)
        lower = np.concatenate((problem.xl - sample.x, problem.cl - c))
        upper = np.concatenate((problem.xu - sample.x, problem.cu - c))
        if (found := self._qp.solve(lower, upper)) is None:
            return None
        step, z, y = found[0], found[1][:n], found[1][n:]
        return Direction(np.where(z == 0, step, np.where(z > 0, upper[:n], lower[:n])), y, share)
