"""First-order optimality of a point of the user's unscaled problem."""

from dataclasses import dataclass

import numpy as np

from cutesolve.problem.base import Problem
from cutesolve.problem.ranges import bound_multipliers, relative_violation, slackness
from cutesolve_linalg.arrays import Vector
from cutesolve_linalg.scans import larger, largest

FEASIBILITY_TOL = 1e-6
OPTIMALITY_TOL = 1e-5
# Finite differences that leave the optimality more uncertain than this confirm nothing.
MOST_UNCERTAINTY = 1e-4


@dataclass(frozen=True, slots=True)
class Residuals:
    violation: float
    optimality: float
    z: Vector
    # By how much the error of finite differences may understate `optimality`.
    uncertainty: float = 0.0

    @property
    def feasible(self) -> bool:
        return self.violation <= FEASIBILITY_TOL

    def within(self, factor: float) -> bool:
        """Whether the test would pass with tolerances that many times as wide."""
        return (
            self.violation <= factor * FEASIBILITY_TOL
            and self.optimality <= factor * OPTIMALITY_TOL
        )

    @property
    def optimal(self) -> bool:
        stationary = self.optimality <= max(OPTIMALITY_TOL, self.uncertainty)
        return self.feasible and stationary and self.uncertainty <= MOST_UNCERTAINTY


def residuals(
    problem: Problem,
    x: Vector,
    y: Vector,
    g: Vector,
    c: Vector,
    jt_y: Vector,
    floor: float,
    error: Vector | None = None,
) -> Residuals:
    """Optimality is relative to the gradient's size, or to `floor` (at least 1) if larger.

    `error` bounds the error of each entry of g + jt_y.
    """
    xl, xu, cl, cu = problem.xl, problem.xu, problem.cl, problem.cu
    slope = g + jt_y
    violation = larger(relative_violation(x, xl, xu), relative_violation(c, cl, cu))
    gain = slackness(slope, x, xl, xu)
    scale, uncertainty, z = max(floor, largest(g)), 0.0, np.empty(len(x))
    if error is not None:
        worst = larger(*(slackness(slope + side * error, x, xl, xu) for side in (-1, 1)))
        uncertainty = (worst - gain) / scale
    bound_multipliers(slope, xl, xu, z)
    return Residuals(violation, larger(gain, slackness(-y, c, cl, cu)) / scale, z, uncertainty)
