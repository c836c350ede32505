"""Follows a direction from a point, returning to the constraints after each move."""

import numpy as np

from cutesolve.active_set.jacobian import jacobian_at
from cutesolve.active_set.system import ActiveSetKkt
from cutesolve.problem.ranges import clipped
from cutesolve.problem.sample import UNDEFINED, Sample
from cutesolve.verdict.curvature import lagrangian, lagrangian_at
from cutesolve.verdict.local import Local
from cutesolve.verdict.measures import longest
from cutesolve.verdict.model_loops import path_errors
from cutesolve_linalg.arrays import Mask, Vector

LENGTHS = np.logspace(-4, 0.5, 10)  # of the variables' sizes
BISECTIONS = 2  # where the path turns upward, since it may have stepped over a dip
BLOCKED = 0.01  # a path ends where the bounds and rows let less than this share of a step through
RESTORING_STEPS = 6
RESTORED = 1e-10  # of a row's span
# Rounding in the objective, as a share of its value and of its variation.
NOISE = 1e-13


class Paths:
    def __init__(self, local: Local, tangents: ActiveSetKkt, factorize: bool) -> None:
        self._local, self._tangents, self._factorize = local, tangents, factorize
        self.noise = NOISE * (abs(local.sample.f) + sum(local.variations))

    def lowest(self, direction: Vector, held: Mask, lengths: Vector) -> Sample:
        """The end of a feasible path that only falls. The `held` rows keep their values."""
        local, problem = self._local, self._local.problem
        best, y = local.sample, local.y
        if not 0 < (size := longest(direction, local.sizes)) < np.inf:
            return best
        step, start = direction / size, lagrangian_at(best, y)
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
        # On a level stretch, the price of what restoration leaves must not pass for a rise.
        level = self.noise + 2 * RESTORED * float(np.abs(local.y) @ local.spans)
        if trial is None or not -np.inf < trial.f <= best.f + level:
            return None
        if longest(trial.x - local.sample.x, local.sizes) < BLOCKED * longest(step, local.sizes):
            return None
        return trial if trial.f < best.f else best

    def _restored(self, x: Vector, held: Mask) -> Sample | None:
        """Gauss-Newton steps to a point no more violated than the path's start, or None."""
        local, problem = self._local, self._local.problem
        aim = local.c, problem.cl, problem.cu, held, RESTORED * local.spans
        worst, rows, errors = np.inf, held, np.empty(len(held))
        try:
            for _ in range(RESTORING_STEPS):
                sample = Sample(problem, clipped(x, problem.xl, problem.xu))
                if path_errors(sample.c, *aim, errors):
                    # What is left of the errors must not pass for a gain.
                    price = 2 * float(np.abs(local.y) @ np.abs(errors))
                    return Sample(problem, sample.x, sample.f + price, c=sample.c)
                if not (error := longest(errors, local.spans)) < worst:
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
        slopes, freedom = jacobian_at(sample, self._factorize), clipped(room, 1e-6 * sizes, sizes)
        return self._tangents.correction(slopes, errors, rows, sizes, freedom)
