"""First-order optimality of a point of the user's unscaled problem."""

from dataclasses import dataclass

import numpy as np

from cutesolve.problem.base import Problem
from cutesolve_linalg.arrays import Vector, max_abs

FEASIBILITY_TOL = 1e-6
OPTIMALITY_TOL = 1e-5
# Finite differences that leave the optimality more uncertain than this confirm nothing.
MOST_UNCERTAINTY = 1e-4


@dataclass(frozen=True)
class Residuals:
    violation: float
    optimality: float
    z: Vector
    # By how much the error of finite differences may understate `optimality`.
    uncertainty: float = 0.0
    doubt: Vector | None = None  # their error in each entry of the Lagrangian's gradient

    @property
    def feasible(self) -> bool:
        return self.violation <= FEASIBILITY_TOL

    @property
    def optimal(self) -> bool:
        stationary = self.optimality <= max(OPTIMALITY_TOL, self.uncertainty)
        return self.feasible and stationary and self.uncertainty <= MOST_UNCERTAINTY


def excess(values: Vector, lower: Vector, upper: Vector) -> Vector:
    """How far each value lies above (positive) or below (negative) its range."""
    return values - np.minimum(np.maximum(values, lower), upper)


def relative_violation(values: Vector, lower: Vector, upper: Vector) -> float:
    """The largest excess, each relative to its bound where that is above 1."""
    nearest = np.minimum(np.maximum(values, lower), upper)
    return max_abs((values - nearest) / np.maximum(1.0, np.abs(nearest)))


def room_downhill(slope: Vector, values: Vector, lower: Vector, upper: Vector) -> Vector:
    """How far each value can move against its slope before it meets a bound."""
    return np.maximum(np.where(slope > 0, values - lower, upper - values), 0.0)


def slackness(slope: Vector, values: Vector, lower: Vector, upper: Vector) -> float:
    """The largest first-order gain from moving one value downhill by at most 1."""
    return max_abs(slope * np.minimum(room_downhill(slope, values, lower, upper), 1.0))


def residuals(
    problem: Problem,
    x: Vector,
    y: Vector,
    g: Vector,
    c: Vector,
    jt_y: Vector,
    floor: float,
    doubt: Vector | None = None,
) -> Residuals:
    """Optimality is relative to the gradient's size, or to `floor` (at least 1) if larger.

    `doubt` bounds the error of each entry of g + jt_y.
    """
    xl, xu, cl, cu = problem.xl, problem.xu, problem.cl, problem.cu
    slope = g + jt_y
    violation = np.maximum(relative_violation(x, xl, xu), relative_violation(c, cl, cu))
    gain = np.maximum(slackness(slope, x, xl, xu), slackness(-y, c, cl, cu))
    scale, uncertainty = max(floor, max_abs(g)), 0.0
    if doubt is not None:
        worst = np.max([slackness(slope + side * doubt, x, xl, xu) for side in (-1, 1)])
        uncertainty = float((worst - slackness(slope, x, xl, xu)) / scale)
    return Residuals(
        violation=float(violation),
        optimality=float(gain / scale),
        z=np.where(np.isfinite(np.where(slope > 0, xl, xu)), 0.0 - slope, 0.0),
        uncertainty=uncertainty,
        doubt=doubt,
    )
