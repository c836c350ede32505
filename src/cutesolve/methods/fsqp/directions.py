"""The quadratic programs of Step 1: the directions d0 and d1, and the correction."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.linalg import norm

from cutesolve.methods.fsqp.hessian import Hessian
from cutesolve.methods.fsqp.model import Goal, Minimax, Values
from cutesolve.methods.fsqp.options import Rules
from cutesolve.methods.fsqp.point import LinearizedPoint
from cutesolve.methods.fsqp.polytope import SUM_ERROR
from cutesolve_linalg.arrays import Dense, Mask, Vector
from cutesolve_linalg.qp.minimax import solve_qp

NU, TAU, ACTIVE_WITHIN = 0.01, 2.5, 0.2  # the guide's
NO_INSIDE = 1e-10  # a relative size that the QP solver cannot tell from zero
UPHILL = 1e-6  # a cosine; d0 climbs so steeply only if H is too ill-conditioned to work with
CONTRACTION = 0.7  # a repeated correction must be this much shorter, or it is not converging


@dataclass(frozen=True)
class Direction:
    """d0, with the multipliers of the objectives, the constraints and the polytope's rows."""

    d0: Vector
    weights: Vector
    multipliers: Vector
    linear_multipliers: Vector


class Subproblems:
    """The first-order model at one point. `penalties` is p, and zero for an inequality."""

    def __init__(
        self,
        model: Minimax,
        goal: Goal,
        point: LinearizedPoint,
        hessian: Hessian,
        penalties: Vector,
        rules: Rules,
    ) -> None:
        self.model, self.goal, self.point = model, goal, point
        self.hessian, self.penalties, self.rules = hessian, penalties, rules
        self._slopes = point.f_gradients - penalties @ point.g_gradients
        self._linear = model.polytope.rows
        self._scaled_slopes = self._slopes @ hessian.inverse_factor
        self._scaled_rows = np.vstack([point.g_gradients, self._linear]) @ hessian.inverse_factor
        # A constraint that holds by less than this may fail by rounding alone.
        terms = np.abs(goal.constraints.gradients(point.jacobian)) @ np.abs(point.x)
        self.noise = SUM_ERROR * (terms + np.abs(goal.constraints.offsets))
        self.has_inside = np.ones(len(point.g), dtype=bool)  # until `_first_order` finds otherwise

    def slope(self, d: Vector) -> float:
        """f'(x, d, p)"""
        return float(np.max(self.point.f - self.point.f.max() + self._slopes @ d))

    def largest_share(self, d0: Vector, d1: Vector, slope: float) -> float:
        """The largest rho with f'(x, (1 - rho) d0 + rho d1, p) <= slope, which d0 meets."""
        rates = self._slopes @ (d1 - d0)
        room = slope - (self.point.f - self.point.f.max() + self._slopes @ d0)
        return max(0.0, float(np.min(room[rates > 0] / rates[rates > 0], initial=np.inf)))

    def sqp_direction(self) -> Direction | None:
        """QP(x, H, p)"""
        point, count = self.point, len(self.point.g)
        room = np.append(-point.g, point.linear_room)
        found = solve_qp(point.f, self._scaled_slopes, self._scaled_rows, room)
        if found is None:
            return None
        d0 = self.hessian.inverse_factor @ found.step
        rounding = UPHILL * norm(self._slopes) * norm(d0) + SUM_ERROR * abs(point.f.max())
        if self.hessian.updates and self.slope(d0) > rounding:
            return None
        return Direction(d0, found.weights, found.multipliers[:count], found.multipliers[count:])

    def gradient_without_equalities(self, direction: Direction) -> Vector:
        """Of the Lagrangian."""
        return (
            direction.weights @ self.point.f_gradients
            + (direction.multipliers * ~self.goal.equal) @ self.point.g_gradients
            + direction.linear_multipliers @ self._linear
        )

    def descent_direction(self, d0: Vector, eta: float) -> Vector:
        """d1 of FSQP-AL, which stays near d0 and lowers the objectives and constraints alike."""
        return self._first_order(self.point.f - self.point.f.max(), self._slopes, d0, eta)

    def inward_direction(self, eta: float) -> Vector:
        """d1 of FSQP-NL, which is strictly feasible even at a solution."""
        none = self._slopes[:0]
        return self._first_order(np.zeros(0), none, none.sum(axis=0), eta)

    def _first_order(self, f: Vector, f_gradients: Dense, centre: Vector, eta: float) -> Vector:
        """Minimize eta/2 |d - centre|^2 plus the largest of the linearized f and g.

        Constraints that leave no inside would hold that maximum at zero. They are pinned: kept
        as plain constraints, with no depth asked of them at this point.
        """
        g, gradients = self.point.g + self.point.g_gradients @ centre, self.point.g_gradients
        while len(f) or self.has_inside.any():
            free = self.has_inside
            values = np.append(f + f_gradients @ centre, g[free])
            slopes = np.vstack([f_gradients, gradients[free]])
            rows = np.vstack([gradients[~free], self._linear])
            room = np.append(np.maximum(-g[~free], 0.0), self._room(centre))
            found = solve_qp(values / eta, slopes / eta, rows, room)
            if found is None:
                break
            holding = np.flatnonzero(free)[found.weights[len(f) :] > NO_INSIDE]
            lengths = norm(gradients[holding], axis=1)
            longest = found.weights @ norm(slopes, axis=1) / eta
            if not (
                found.weights[: len(f)].sum() <= NO_INSIDE
                and norm(found.step) <= NO_INSIDE * longest
                and (g[holding] >= -self.noise[holding] - NO_INSIDE * lengths * norm(centre)).all()
            ):
                return centre + found.step
            self.has_inside[holding], self.noise[holding] = False, 0.0
        return centre

    def correction(
        self, direction: Direction, d: Vector, sample: Callable[[Vector], Values | None]
    ) -> Vector:
        """The second-order correction, from the active functions' values at x + d, or zero."""
        goal, point, length = self.goal, self.point, float(norm(d))
        correction = np.zeros(len(d))
        if len(point.f) == 1 and not len(point.g):
            return correction
        near = np.abs(point.g) <= ACTIVE_WITHIN * length * norm(point.g_gradients, axis=1)
        active = near | (direction.multipliers > 0) | goal.equal
        pieces = self._active_objectives(direction, length)
        rows = self._scaled_rows[np.append(active, np.ones(len(self._linear), dtype=bool))]
        margins, gain = self._margins(direction, d)[active], max(-self.slope(d), 0.0)
        for repeat in range(self.rules.corrections):
            if (ahead := sample(d + correction)) is None:
                break
            g = ahead.values(goal.constraints[active])
            if repeat and (g <= 0).all() and direction.multipliers[active] @ -g <= gain / 2:
                break
            values = ahead.values(goal.objectives[pieces]) if len(point.f) > 1 else point.f
            slopes = self._scaled_slopes[pieces] + self.hessian.factor @ (d + correction)
            room = np.append(-g - margins, self._room(d + correction))
            if (found := solve_qp(values, slopes, rows, room)) is None:
                break
            more = self.hessian.inverse_factor @ found.step
            if not norm(more) <= (CONTRACTION * norm(correction) if repeat else length):
                break
            correction = correction + more
        return correction

    def _margins(self, direction: Direction, d: Vector) -> Vector:
        """How far inside each constraint the correction aims."""
        margins = min(NU * norm(d), norm(d) ** TAU) * self.has_inside
        cost, budget = direction.multipliers @ margins, -self.rules.margin_budget * self.slope(d)
        if cost > budget > 0:
            margins *= budget / cost
        return np.maximum(margins, self.noise)

    def _room(self, d: Vector) -> Vector:
        """In the linear constraints at x + d, which satisfies them."""
        return np.maximum(self.point.linear_room - self._linear @ d, 0.0)

    def _active_objectives(self, direction: Direction, length: float) -> Mask:
        f, gradients, leader = self.point.f, self.point.f_gradients, np.argmax(direction.weights)
        within = ACTIVE_WITHIN * length * norm(gradients - gradients[leader], axis=1)
        return (np.abs(f - f[leader]) <= within) | (direction.weights > 0)
