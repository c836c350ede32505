"""Follows a direction from a point, returning to the constraints after each move."""

import numpy as np

from cutesolve.problem.sample import Sample
from cutesolve.verdict.curvature import UNDEFINED, lagrangian, lagrangian_at
from cutesolve.verdict.local import Local
from cutesolve.verdict.optimality import excess
from cutesolve.verdict.sizes import reciprocal
from cutesolve.verdict.slopes import slopes_at
from cutesolve.verdict.tangent import Tangents
from cutesolve_linalg.arrays import Mask, Vector, max_abs

LENGTHS = np.logspace(-4, 0.5, 10)  # of the variables' sizes
BISECTIONS = 2  # where the path turns upward, since it may have stepped over a dip
BLOCKED = 0.01  # a path ends where the bounds and rows let less than this share of a step through
RESTORING_STEPS = 6
RESTORED = 1e-10  # of a row's span
# Rounding in the objective, as a share of its value and of its variation.
NOISE = 1e-13


class Paths:
    def __init__(self, local: Local, tangents: Tangents, factorize: bool) -> None:
        self._local, self._tangents, self._factorize = local, tangents, factorize
        self.noise = NOISE * (abs(local.sample.f) + sum(local.variations))

    def lowest(self, direction: Vector, held: Mask, lengths: Vector) -> Sample:
        """The end of a feasible path that only falls. The `held` rows keep their values."""
        local, problem = self._local, self._local.problem
        best, y = local.sample, local.y
        longest = max_abs(direction * reciprocal(local.sizes))
        if not 0 < longest < np.inf:
            return best
        step, start = direction / longest, lagrangian_at(best, y)
        if not lagrangian(problem, best.x + lengths[0] * step, y) <= start + self.noise:
            return best  # the usual case, found at the cost of one evaluation
        reached = 0.0
        for length in lengths:
            if (trial := self._no_higher(length * step, held, best)) is None:
                break
            best, reached = trial, length
        else:
            return best
        for _ in range(BISECTIONS * (best.f < local.sample.f - self.noise)):
            middle = 0.5 * (reached + length)
            if (trial := self._no_higher(middle * step, held, best)) is None:
                length = middle
            else:
                best, reached = trial, middle
        return best

    def _no_higher(self, step: Vector, held: Mask, best: Sample) -> Sample | None:
        local = self._local
        trial = self._restored(local.sample.x + step, held)
        if trial is None or not -np.inf < trial.f <= best.f + self.noise:
            return None
        scale = reciprocal(local.sizes)
        if max_abs((trial.x - local.sample.x) * scale) < BLOCKED * max_abs(step * scale):
            return None
        return trial if trial.f < best.f else best

    def _restored(self, x: Vector, held: Mask) -> Sample | None:
        """Gauss-Newton steps to a point no more violated than the path's start, or None."""
        local, problem = self._local, self._local.problem
        lower = np.where(held, local.c, np.minimum(problem.cl, local.c))
        upper = np.where(held, local.c, np.maximum(problem.cu, local.c))
        worst, rows = np.inf, held
        try:
            for _ in range(RESTORING_STEPS):
                sample = Sample(problem, np.clip(x, problem.xl, problem.xu))
                errors = np.where(local.bounded_rows, excess(sample.c, lower, upper), 0.0)
                if (np.abs(errors) <= RESTORED * local.spans).all():
                    # What is left of the errors must not pass for a gain.
                    price = 2 * float(np.abs(local.y) @ np.abs(errors))
                    return Sample(problem, sample.x, sample.f + price, c=sample.c)
                if not (error := max_abs(errors * reciprocal(local.spans))) < worst:
                    break
                worst, rows = error, rows | (errors != 0)
                x = sample.x + self._least_step(sample, errors, rows)
        except UNDEFINED:
            pass
        return None

    def _least_step(self, sample: Sample, errors: Vector, rows: Mask) -> Vector:
        problem = self._local.problem
        sizes = np.maximum(self._local.sizes, np.abs(sample.x)) * self._local.movable
        room = np.minimum(sample.x - problem.xl, problem.xu - sample.x)
        slopes, freedom = slopes_at(sample, self._factorize), np.clip(room, 1e-6 * sizes, sizes)
        return self._tangents.correction(slopes, errors, rows, sizes, freedom)
