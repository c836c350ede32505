"""The barrier problem of either mode, (4.2) or (4.11), in one form.

    minimize  F(w) + mu * B(w)   subject to   c(x) - target + E a = 0,   w = (x, a)

Each auxiliary variable in `a` (a slack, or a relaxation of the feasibility mode) enters one
constraint, with a coefficient of 1 or -1. B is the logarithmic barrier of the bounds on w.
"""

from typing import Literal

import numpy as np

from cutesolve.methods.interior.scaled import Scaled
from cutesolve_linalg.arrays import Indices, Vector
from cutesolve_linalg.undefined import finite

Goal = Literal["optimality", "l1", "l2"]

# A slope in B that keeps a variable with one bound from drifting off to infinity.
DAMPING = 1e-5
# Inequalities are at first widened by this much, so that even c >= 0 with c <= 0 has an interior.
# It is relative to a large bound, up to this factor, and never less than rounding needs.
FIRST_WIDENING, LARGEST_BOUND, BOUND_ROUNDING = 1e-8, 100.0, 1e-5


def _widths(widening: float, bounds: Vector, unit: Vector) -> Vector:
    sizes = np.abs(finite(bounds))
    widest = np.maximum(LARGEST_BOUND * unit, BOUND_ROUNDING * sizes)
    return widening * np.minimum(np.maximum(unit, sizes), widest)


class Anchor:
    """A term of B that keeps the feasibility mode, which has no objective, near its start.

    It grows linearly far out, so that it never outweighs the violation.
    """

    def __init__(self, centre: Vector) -> None:
        self._centre, self._unit = centre, np.maximum(1.0, np.abs(centre))

    def _distances(self, x: Vector) -> Vector:
        return np.hypot(1.0, (x - self._centre) / self._unit)

    def value(self, x: Vector) -> float:
        return float(self._distances(x).sum())

    def slope(self, x: Vector) -> Vector:
        return (x - self._centre) / (self._unit**2 * self._distances(x))

    def stiffness(self, x: Vector) -> Vector:
        """Above the second derivative far out, where that would let Newton's step overshoot."""
        return 1.0 / (self._unit**2 * self._distances(x) ** 2)


class Form:
    def __init__(
        self,
        problem: Scaled,
        widening: float,
        goal: Goal = "optimality",
        row_costs: Vector | None = None,
        anchor: Anchor | None = None,
    ) -> None:
        """In the feasibility mode, F is the l1 norm or half the squared l2 norm of costs * r."""
        self.problem, self.goal, self.anchor = problem, goal, anchor
        self.n, self.m, self.widening = problem.n, problem.m, widening
        self.objective_weight = float(goal == "optimality")
        self.target = np.where(problem.equality, problem.cl, 0.0)
        self.slack_rows = (~problem.equality).nonzero()[0]
        self.slacks = slice(self.n, self.n + len(self.slack_rows))
        self._lay_out_auxiliaries(np.ones(self.m) if row_costs is None else row_costs)
        self._list_bounds()

    def _lay_out_auxiliaries(self, row_costs: Vector) -> None:
        problem, rows, m = self.problem, self.slack_rows, self.m
        copies = {"optimality": 0, "l2": 1, "l1": 2}[self.goal]
        self.row_costs = row_costs
        self.aux_rows: Indices = np.concatenate([rows] + copies * [np.arange(m)])
        self.aux_signs = -np.ones(len(self.aux_rows))
        self.aux_signs[len(rows) + m :] = 1.0
        self.size = self.n + len(self.aux_rows)
        self.relaxations = slice(self.slacks.stop, self.size)

        self.lower, self.upper = np.full(self.size, -np.inf), np.full(self.size, np.inf)
        self.lower[: self.n], self.upper[: self.n] = problem.xl, problem.xu
        self._bound_slacks()
        self.linear_cost, self.quadratic_cost = np.zeros(self.size), np.zeros(self.size)
        if self.goal == "l1":
            self.lower[self.relaxations] = 0.0
            self.linear_cost[self.relaxations] = np.tile(row_costs, 2)
        elif self.goal == "l2":
            self.quadratic_cost[self.relaxations] = row_costs**2

    def _bound_slacks(self) -> None:
        problem, rows = self.problem, self.slack_rows
        low, high, unit = problem.cl[rows], problem.cu[rows], problem.row_scale[rows]
        self.lower[self.slacks] = low - _widths(self.widening, low, unit)
        self.upper[self.slacks] = high + _widths(self.widening, high, unit)

    def narrow(self, widening: float, w: Vector) -> Vector:
        """Returns w with each slack that was near a bound as far from it as before."""
        w, slacks = w.copy(), self.slacks
        low, high = self.lower[slacks].copy(), self.upper[slacks].copy()
        self.widening = widening
        self._bound_slacks()
        self._list_bounds()
        below = w[slacks] - low <= high - w[slacks]
        moves = np.where(below, self.lower[slacks] - low, self.upper[slacks] - high)
        gaps = np.minimum(w[slacks] - low, high - w[slacks])
        w[slacks] += np.where(gaps < 10 * np.abs(moves), moves, 0.0)
        return w

    def _list_bounds(self) -> None:
        """Bound k has the gap bound_signs[k] * (w[bounded[k]] - bound_values[k]) > 0."""
        has_lower, has_upper = np.isfinite(self.lower), np.isfinite(self.upper)
        below, above = has_lower.nonzero()[0], has_upper.nonzero()[0]
        self.bounded = np.concatenate((below, above))
        self.bound_signs = np.concatenate((np.ones(len(below)), -np.ones(len(above))))
        self.bound_values = np.concatenate((self.lower[below], self.upper[above]))
        self.least_gaps = np.maximum(np.spacing(np.abs(self.bound_values)), 1e-40)
        sides = has_lower.astype(float) - has_upper  # 1 or -1 where there is one bound
        self.slack_sides, self.damping = sides[self.slacks], DAMPING * sides
        self.damped_gaps = np.abs(self.damping)[self.bounded]

    def per_variable(self, per_bound: Vector) -> Vector:
        """Sums the values of each variable's bounds."""
        if not len(per_bound):
            return np.zeros(self.size)
        return np.bincount(self.bounded, per_bound, self.size).astype(float, copy=False)

    def per_row(self, per_auxiliary: Vector) -> Vector:
        """Sums the values of each constraint's auxiliary variables."""
        if not len(per_auxiliary):
            return np.zeros(self.m)
        return np.bincount(self.aux_rows, per_auxiliary, self.m).astype(float, copy=False)

    def gap_changes(self, step: Vector) -> Vector:
        return self.bound_signs * step[self.bounded]
