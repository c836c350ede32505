"""Where a subproblem's multipliers come from, when those of the last one will not do."""

import numpy as np

from cutesolve.methods.slcp.filter import Step
from cutesolve.methods.slcp.linearization import Linearization
from cutesolve_linalg.arrays import Vector
from cutesolve_linalg.polyhedron.feasibility import pivot_limit
from cutesolve_linalg.polyhedron.simplex import Costs, simplex
from cutesolve_linalg.polyhedron.working_set import BASIC, FREE

LP_STEPS = 100  # only an estimate is needed, and the LP can take a pivot for every variable


class LpMultipliers:
    most_pivots = 0  # no limit

    def estimate(self, linearization: Linearization) -> Vector:
        """From the LP (4.1). Its solution stays only if the trust region has no part in it."""
        working = linearization.working
        start = working.snapshot()
        costs = Costs(_gradient(linearization), working.hard, working.hard)
        steps = self.most_pivots or pivot_limit(working)
        y = linearization.multipliers(simplex(working, working.box, costs, steps).slopes)
        if (linearization.basis_status() == FREE).any():
            working.restore(start)
        return y

    def carry_over(self, step: Step, optimality: float) -> bool:
        """Whether the next subproblem takes the multipliers of this accepted step."""
        return not step.projections


class FittedMultipliers(LpMultipliers):
    """An LP's multipliers belong to a corner of the trust region. These belong to the point."""

    most_pivots = LP_STEPS

    def estimate(self, linearization: Linearization) -> Vector:
        """Those that leave the shortest gradient; the LP's if wrong signs spoil that fit."""
        working, gradient = linearization.working, _gradient(linearization)
        tangent = working.null_space_part(gradient, linearization.basis_status() == FREE)
        y = linearization.multipliers(working.reduced(gradient - tangent))
        if _best_share(linearization, y) > 0.5:
            return y
        y = super().estimate(linearization)
        return y * min(1.0, 2.0 * _best_share(linearization, y))

    def carry_over(self, step: Step, optimality: float) -> bool:
        return not step.projections and step.exact and optimality < 1


def _gradient(linearization: Linearization) -> Vector:
    return np.append(linearization.scale * linearization.point.g, np.zeros(linearization.working.m))


def _best_share(linearization: Linearization, y: Vector) -> float:
    """Nearly dependent rows have huge multipliers, which cease to cancel if one is dropped."""
    point, scale = linearization.point, linearization.scale
    off_bounds = np.isin(linearization.basis_status()[: len(scale)], (FREE, BASIC))
    jt_y = scale * point.transpose_product(y) * off_bounds
    along = -float(jt_y @ (scale * point.g))
    return max(along / (jt_y @ jt_y).item(), 0.0) if (jt_y * jt_y).any() else 1.0
