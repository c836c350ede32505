"""Bounds at which the objective's curvature is infinite, as that of x log(x) is at zero.

An active-set step would land on such a bound, where no step length suits both that variable and
the others. So a variable with a pole nears it by factors, and in units that even its curvature.
"""

import numpy as np

from cutesolve.methods.slcp.linearization import power_of_two
from cutesolve.methods.slcp.point import FilterPoint
from cutesolve.problem.base import Problem
from cutesolve_linalg.arrays import Mask, Vector, max_abs

NEAR = 1e-3  # variables within this of a bound are probed, and a bound this near zero guards zero
# A probe raises each distance by up to this share. At a pole, the slope responds as if it would
# change by the second share of the whole gradient when the distance doubles.
PROBE, RESPONSE = 1e-3, 1e-3
# Over this many distances the mean curvature has faded to such a share; to 0.46 for x log(x).
LONG_PROBE, FADED = 3.0, 0.75
AGREEMENT = 0.02  # between two probes, if a slope responds to its own variable and not to others
# A variable starts again at least this far from its new pole. A step keeps this share of the
# distance, and stops at the least distance, where any slope is worth less than `tol`.
LIFT, KEPT, LEAST = 1e-6, 0.01, 1e-12


class Poles:
    def __init__(self, problem: Problem) -> None:
        self._below, self._above = np.full(problem.n, -np.inf), np.full(problem.n, np.inf)
        self._random = np.random.default_rng(0)
        self.found = False

    def look_for(self, point: FilterPoint) -> FilterPoint | None:
        """If there are new ones, the point moved away from them. It costs up to 3 gradients."""
        problem, x = point.problem, point.x
        lower = x - problem.xl <= problem.xu - x
        bounds = np.where(lower, problem.xl, problem.xu)
        inward = np.where(lower, 1.0, -1.0)
        poles = np.where((inward * bounds > 0) & (inward * bounds < NEAR), 0.0, bounds)
        known = np.isfinite(np.where(lower, self._below, self._above))
        near = (np.abs(x - poles) < NEAR) & (problem.xu - problem.xl > 5 * NEAR) & ~known
        if not near.any() or problem.derivatives.error:
            return None
        distances = np.where(x == poles, LEAST * np.maximum(1.0, np.abs(x)), np.abs(x - poles))
        new = self._have_poles(point, np.where(near, inward * distances, 0.0))
        if not new.any():
            return None
        self._below[new & lower], self._above[new & ~lower] = (
            poles[new & lower],
            poles[new & ~lower],
        )
        lifted = FilterPoint(problem, np.where(new & (distances < LIFT), poles + inward * LIFT, x))
        self.found = True
        return point if lifted.undefined(strict=True) else lifted

    def _have_poles(self, point: FilterPoint, distances: Vector) -> Mask:
        def response(shares: Vector | float) -> Vector:
            moved = FilterPoint(point.problem, point.x + shares * distances)
            return (moved.g - point.g) / shares * np.sign(distances)

        short = PROBE * self._random.uniform(0.25, 1.0, (2, len(distances)))
        first = response(short[0])
        found = first > RESPONSE * max_abs(point.g)
        if found.any():
            found &= response(LONG_PROBE) < FADED * first
        if found.any():
            found &= np.abs(response(short[1]) - first) <= AGREEMENT * first
        return found

    def scale(self, point: FilterPoint, usual: Vector) -> Vector:
        if not self.found:
            return usual
        distances = np.minimum(point.x - self._below, self._above - point.x)
        return power_of_two(np.minimum(usual, np.sqrt(np.maximum(distances, LEAST))))

    def limits(self, point: FilterPoint) -> tuple[Vector, Vector] | None:
        """What takes the place of the variables' bounds in a subproblem."""
        if not self.found:
            return None
        x, problem = point.x, point.problem
        down, up = (
            np.maximum(np.minimum((1 - KEPT) * room, room - LEAST), 0.0)
            for room in (x - self._below, self._above - x)
        )
        return np.maximum(problem.xl, x - down), np.minimum(problem.xu, x + up)
