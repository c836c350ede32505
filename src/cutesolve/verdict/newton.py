"""Newton's step along the active constraints, and what it would gain."""

from typing import NamedTuple

import numpy as np

from cutesolve.lazy import lazy
from cutesolve.verdict import loops
from cutesolve.verdict.factors import Factors
from cutesolve.verdict.local import Local
from cutesolve.verdict.tolerances import DAMPING, FAST, ROUNDING
from cutesolve_linalg.arrays import Mask, Vector
from cutesolve_linalg.scans import weighted_size
from cutesolve_linalg.slotted import Slotted


class Step(NamedTuple):
    move: Vector
    y: Vector
    sides: Vector
    gain: float  # with a bound on what more is gained by letting go of bounds and rows
    noise: float  # the gain that errors in the slopes and in x explain


class NewtonModel(Slotted):
    """The quadratic model at a point, with its own factors or those of an earlier point."""

    def __init__(self, local: Local, factors: Factors | None = None) -> None:
        self.local, self.factors = local, factors or Factors(local)
        self.is_fresh = self.factors.local is local
        self.held = self.factors.held if self.is_fresh else self.factors.held_at(local)

    @lazy
    def step(self) -> Step:
        local, factors, pull = self.local, self.factors, np.empty(len(self.held))
        sloped = loops.pull(local.slope, local.slope_terms, self.held, pull)
        gain, apart = loops.gaps(local.y, local.errors, local.row_noise)
        noise = ROUNDING**2 * (
            factors.second_order_terms + weighted_size(local.sizes, local.slope_terms)
        )
        if not (sloped or apart):
            return Step(pull, local.y, local.sides, 0.0, noise)
        # Rounding in dependent rows would only change their multipliers at random.
        move, change = self._solve(pull, -local.errors if apart else None)
        noise += ROUNDING * weighted_size(move, local.slope_terms)
        if local.problem.derivatives.error:  # rough differences must not excuse a visible gain
            visible = ROUNDING * (abs(local.sample.f) + factors.usual_curvature)
            noise += min(2 * float(local.differencing_error @ np.abs(move)), visible)
        change *= local.held_rows
        y, sides = local.y + change, local.sides.copy()
        soft = factors.soft_rows & self.is_fresh
        release = loops.next_multipliers(
            local.y, local.row_scales, factors.row_noise, soft, y, sides
        )
        # A bound that holds by its weight alone may have the wrong multiplier too.
        if (leaning := self.held | (local.room < FAST * local.sizes)).any():
            after = (
                local.slope + factors.curvature.times(move) + local.jacobian.transpose_times(change)
            )
            limit = DAMPING / ROUNDING * factors.slope_noise + 2 * local.differencing_error
            ranges = local.x, local.problem.xl, local.problem.xu, local.sizes
            release += loops.release_gain(*ranges, leaning, local.room, after, limit)
        if release:  # the present multipliers bound the gain too
            release = min(release, float(np.abs(pull) @ np.minimum(local.room, local.sizes)))
        return Step(
            move, y, sides, gain + abs(float(pull @ move)) * (1 + factors.shift) + release, noise
        )

    @lazy
    def active_rows(self) -> Mask:
        """Those that a path holds. An interior method leaves small multipliers on others too."""
        return self.local.space.equalities | (self.step.sides != 0) & (self.local.sides != 0)

    @property
    def is_finished(self) -> bool:
        return self.local.rows_hold and self.step.gain <= self.step.noise

    def _solve(self, top: Vector, bottom: Vector | None) -> tuple[Vector, Vector]:
        if self.factors.hessian is None:
            return self._by_conjugate_gradients(top, bottom)
        move, change = self.factors.solve(top, bottom)
        move[self.held] = 0.0
        return move, change

    def _by_conjugate_gradients(self, top: Vector, bottom: Vector | None) -> tuple[Vector, Vector]:
        """Projected CG (Gould, Hribar and Nocedal, SIAM J. Sci. Comput. 23, 2001).

        The factors hold the bounds' weights and a diagonal in place of the Hessian, so their
        product with a direction follows from the recurrence.
        """
        local, factors, free = self.local, self.factors, ~self.held
        stand_in = factors.stiffness - factors.damping

        def rest(v: Vector) -> Vector:
            return free * (factors.curvature.times(v) - stand_in * v)

        move: Vector = np.zeros(len(top))
        y: Vector = np.zeros(len(local.y))
        residual = top
        if bottom is not None:
            move, y = factors.solve(move, bottom)
            residual = top - rest(move := free * move)
        projected, change = factors.solve(residual)
        direction, image, along = free * projected, residual, change
        product = first = residual @ direction
        for _ in range(factors.curvature.most_products):
            if not product > DAMPING * first:
                break
            full = image + rest(direction)
            if not (curvature := abs(direction @ full)) > 0:
                break
            length = product / curvature
            move, y = move + length * direction, y + length * along
            residual = residual - length * full
            projected, change = factors.solve(residual)
            product, ratio = residual @ projected, residual @ projected / product
            direction = free * projected + ratio * direction
            image, along = residual + ratio * image, change + ratio * along
        return move, y + change
