"""The barrier problem of either mode, (4.2) or (4.11), in one form.

    minimize  F(w) + mu * B(w)   subject to   c(x) - target + E a = 0,   w = (x, a)

Each auxiliary variable in `a` (a slack, or a relaxation of the feasibility mode) enters one
constraint, with a coefficient of 1 or -1. B is the logarithmic barrier of the bounds on w.
"""

from typing import Literal

import numpy as np

from cutesolve.methods.interior.kernels import layout
from cutesolve.methods.interior.scaled import Scaled
from cutesolve_linalg.arrays import Indices, Vector
from cutesolve_linalg.slotted import Slotted

Goal = Literal["optimality", "l1", "l2"]

# A slope in B that keeps a variable with one bound from drifting off to infinity.
DAMPING = 1e-5
# Inequalities are at first widened by this much, so that even c >= 0 with c <= 0 has an interior.
FIRST_WIDENING = 1e-8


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


class Form(Slotted):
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
        self.slack_rows = (~problem.equality).nonzero()[0].astype(np.uint32)
        self.slacks = slice(self.n, self.n + len(self.slack_rows))
        self.row_costs = np.ones(self.m) if row_costs is None else row_costs
        self._lay_out_auxiliaries()
        self._bound_slacks(np.empty(0))
        self.rows = problem.cl, problem.cu, problem.row_scale, self.target
        self.auxiliaries = self.aux_rows, self.aux_signs

    def _lay_out_auxiliaries(self) -> None:
        problem, rows, m = self.problem, self.slack_rows, self.m
        self.aux_rows: Indices = rows
        if copies := {"optimality": 0, "l2": 1, "l1": 2}[self.goal]:
            self.aux_rows = np.concatenate([rows] + copies * [np.arange(m, dtype=np.uint32)])
        self.aux_signs = np.empty(len(self.aux_rows))
        self.aux_signs[: len(rows) + m], self.aux_signs[len(rows) + m :] = -1.0, 1.0
        self.size = self.n + len(self.aux_rows)
        self.relaxations = slice(self.slacks.stop, self.size)

        self.lower, self.upper = np.empty(self.size), np.empty(self.size)
        self.lower[: self.n], self.upper[: self.n] = problem.xl, problem.xu
        self.lower[self.relaxations], self.upper[self.relaxations] = -np.inf, np.inf
        self.linear_cost, self.quadratic_cost = np.zeros(self.size), np.zeros(self.size)
        if self.goal == "l1":
            self.lower[self.relaxations] = 0.0
            self.linear_cost[self.relaxations] = np.tile(self.row_costs, 2)
        elif self.goal == "l2":
            self.quadratic_cost[self.relaxations] = self.row_costs**2

    def narrow(self, widening: float, w: Vector) -> Vector:
        """Returns w with each slack that was near a bound as far from it as before."""
        w, self.widening = w.copy(), widening
        self._bound_slacks(w[self.slacks])
        return w

    def _bound_slacks(self, slacks: Vector) -> None:
        problem, lower, upper = self.problem, self.lower[self.slacks], self.upper[self.slacks]
        rows = self.slack_rows, problem.cl, problem.cu, problem.row_scale
        layout.bound_slacks(*rows, self.widening, lower, upper, slacks)
        self._list_bounds()

    def _list_bounds(self) -> None:
        """Bound k has the gap bound_signs[k] * (w[bounded[k]] - values[k]) > 0."""
        count, sides = layout.count_bounds(self.lower, self.upper), np.empty(self.size)
        self.bounded, self.bound_signs = np.empty(count, np.uint32), np.empty(count)
        values, least_gaps = np.empty(count), np.empty(count)
        self.bounds = self.bounded, self.bound_signs
        layout.list_bounds(self.lower, self.upper, *self.bounds, values, least_gaps, sides)
        self.slack_sides, self.damping = sides[self.slacks], DAMPING * sides
        self.barrier = values, least_gaps, self.damping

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
