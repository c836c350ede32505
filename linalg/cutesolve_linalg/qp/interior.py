"""Large sparse quadratic programs by Mehrotra's method, whose cost no degeneracy affects.

The program is to minimize g @ d + d @ H @ d / 2 with lower <= (d, A @ d) <= upper. Where H is
not convex enough, a multiple of the identity is added to it. The rows of A should have a largest
entry near 1.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cutesolve_linalg.arrays import EPSILON, Indices, Mask, Sparse, Vector, max_abs
from cutesolve_linalg.kkt.system import KktSystem
from cutesolve_linalg.unchecked import transpose_times

MOST_STEPS = 60
TO_BOUNDARY, WHOLE_STEP = 0.995, 1 - 1e-10  # no gap and no pull may reach zero
# The rows count as met within this share of the step, or within rounding.
ROW_TOL, LEAST_ROW_TOL = 1e-8, 1e-14
ROUNDED_ROW_TOL = 1e-5  # once only the error of the solves is left of the residual
LEAST_PRODUCT = 1e-19  # of a gap and its multiplier
SLOPE_ACCURACY = 1e-4  # a shift or a regularized solve can leave this much in the slopes
# The rows cannot be met if their residual has not halved in so many steps.
PATIENCE = 12
# These enter the matrix alone, so they slow the steps but do not move the solution.
LEAST_WEIGHT, LEAST_GIVE, RIGID = 1e-12, 1e-13, 1e14
# The shift starts from a share of the last program's, and only rises within one.
FIRST_SHIFT, SHIFT_RISE, SHIFT_FALL, MOST_SHIFT = 1e-8, 4.0, 8.0, 1e12
SOLVE_TOL = 1e-8
UNBOUNDED = 1e9  # for a step that no box confines


@dataclass(frozen=True)
class Program:
    """A variable with equal bounds has no entries in the matrices, and its bounds are zero."""

    hessian: Sparse | None  # None stands for the identity
    gradient: Vector
    matrix: Sparse
    lower: Vector
    upper: Vector

    def curved(self, d: Vector) -> Vector:
        return d if self.hessian is None else self.hessian @ d


class Solution(NamedTuple):
    step: Vector
    y: Vector  # positive on a row's upper bound
    sides: Indices  # for the variables and then the rows: -1 or 1 on a bound, and else 0
    value: float
    shifted: bool  # a multiple of the identity was added to H


class _Move(NamedTuple):
    values: Vector
    y: Vector
    gaps: Vector
    pulls: Vector


class _Iterate:
    """`values` are of d and of the rows. Each finite bound has a gap and a pull, both positive."""

    def __init__(self, program: Program, y: Vector, width: float) -> None:
        lower, upper = program.lower, program.upper
        self.program, self.n, self.y = program, len(program.gradient), y
        self.shift, self._left = 0.0, 1.0
        self.fixed = ~(lower < upper)
        below, above = (np.flatnonzero(np.isfinite(side) & ~self.fixed) for side in (lower, upper))
        self.places = np.concatenate((below, above))
        self.signs = np.repeat([1.0, -1.0], (len(below), len(above)))
        margin = np.minimum(width, (upper - lower) / 4)
        self.values = np.clip(0.0, lower + margin, upper - margin)
        bounds = np.concatenate((lower[below], upper[above]))
        self.gaps = np.maximum(self.signs * (self.values[self.places] - bounds), 1e-300)
        # A lone bound would push its variable away for ever, so a slope is set against it.
        lone = np.isinf(upper - lower)[self.places]
        self.restraint = self.scattered(self.signs * lone / np.maximum(self.gaps, 1.0))
        self.measure()
        slopes = np.abs(self.slope * ~self.fixed)
        product = width * max(slopes.max(), width * (program.hessian is None), EPSILON)
        self.pulls = product / self.gaps

    def measure(self) -> None:
        program, d = self.program, self.values[: self.n]
        curved = program.curved(d)
        self.linear, self.quadratic = float(program.gradient @ d), 0.5 * float(curved @ d)
        slope = program.gradient + curved + self.shift * d + transpose_times(program.matrix, self.y)
        self.slope = np.concatenate((slope, -self.y))
        self.residual = program.matrix @ d - self.values[self.n :]

    def scattered(self, amounts: Vector) -> Vector:
        return np.bincount(self.places, amounts, len(self.values)).astype(float, copy=False)

    def is_solved(self, accuracy: float) -> bool:
        """Whether what could still be gained is this share of what has been."""
        worth, size = abs(self.linear) + abs(self.quadratic), len(self.values)
        if not self.gaps @ self.pulls <= accuracy * worth + LEAST_PRODUCT * size:
            return False
        unbalanced = (self.slope - self.scattered(self.signs * self.pulls)) * ~self.fixed
        doubt = np.abs(unbalanced) @ np.abs(self.values)
        return bool(doubt <= max(accuracy, SLOPE_ACCURACY) * worth + EPSILON * size)

    def meets_rows(self) -> bool:
        share = ROW_TOL if self._left > ROW_TOL else ROUNDED_ROW_TOL
        allowed = share * max_abs(self.values[: self.n]) + LEAST_ROW_TOL
        return max_abs(self.residual) <= allowed

    def longest(self, move: _Move) -> tuple[float, float]:
        """The steps, up to 1, at which a gap and a pull reach zero."""
        primal = (-move.gaps / self.gaps).max(initial=1.0)
        return 1 / primal, 1 / (-move.pulls / self.pulls).max(initial=1.0)

    def advance(self, move: _Move, primal: float, dual: float) -> None:
        self.values, self.gaps = self.values + primal * move.values, self.gaps + primal * move.gaps
        self._left *= 1 - primal
        self.y, self.pulls = self.y + dual * move.y, self.pulls + dual * move.pulls
        self.measure()

    def solution(self) -> Solution:
        sides = -1 * self.fixed
        held = self.gaps < self.pulls
        sides[self.places[held]] = -self.signs[held]
        value = self.linear + self.quadratic
        return Solution(self.values[: self.n], self.y, sides, value, self.shift > 0)


class InteriorQp:
    """Solves programs of one pattern, with one analysis."""

    def __init__(self, n: int, equalities: Mask) -> None:
        self.kkt, self._shift = KktSystem(n, len(equalities), "auto", equalities), 0.0

    def solve(
        self, program: Program, y: Vector, width: float, accuracy: float, convexify: bool = True
    ) -> Solution | None:
        """From a start that is `width` inside the bounds. None if the rows cannot be met,
        or, without `convexify`, if the program is not convex or has no floor.
        """
        self.kkt.load(program.hessian, program.matrix)
        here, goal, waited = _Iterate(program, y, width), np.inf, 0
        for steps in range(MOST_STEPS):
            if (meets := here.meets_rows()) and steps and here.is_solved(accuracy):
                return here.solution()
            if meets or (residual := max_abs(here.residual)) <= goal:
                goal, waited = 0.5 * max_abs(here.residual), 0
            elif (waited := waited + 1) >= PATIENCE or not np.isfinite(residual):
                return None
            if not (
                (convexify or max_abs(here.values[: here.n]) < UNBOUNDED)
                and self._factorize(here, convexify)
            ):
                return None
            move = self._predicted_and_corrected(here)
            primal, dual = (min(1.0, TO_BOUNDARY * t) if t < 1 else 1.0 for t in here.longest(move))
            if not meets:  # or the products would vanish before the residual does
                primal = dual = min(primal, dual)
            here.advance(move, primal * WHOLE_STEP, dual * WHOLE_STEP)
        return here.solution() if here.meets_rows() else None

    def _factorize(self, here: _Iterate, convexify: bool) -> bool:
        """With the least shift, of those tried, that makes the step a minimizer."""
        n, kkt = here.n, self.kkt
        weights = np.clip(here.scattered(here.pulls / here.gaps), LEAST_WEIGHT, RIGID)
        self._gives = np.where(here.fixed[n:], 0.0, 1 / weights[n:])
        primal = weights[:n] + (here.fixed[:n] | (here.program.hessian is None))
        shift = here.shift
        while shift < MOST_SHIFT:
            if kkt.factorize(primal + shift, self._gives + LEAST_GIVE) == (n, kkt.m, 0):
                if shift > here.shift:
                    here.shift = self._shift = shift
                    here.measure()
                return True
            if not convexify:
                break
            shift = SHIFT_RISE * shift if shift else max(FIRST_SHIFT, self._shift / SHIFT_FALL)
        return False

    def _predicted_and_corrected(self, here: _Iterate) -> _Move:
        move = self._newton(here, 0.0, np.zeros(len(here.gaps)))
        if not len(here.gaps):
            return move
        primal, dual = here.longest(move)
        now = here.gaps @ here.pulls
        then = (here.gaps + primal * move.gaps) @ (here.pulls + dual * move.pulls)
        target = min(then / now, 1.0) ** 3 * now / len(here.gaps)
        return self._newton(here, target, min(primal, dual) * move.gaps * move.pulls)

    def _newton(self, here: _Iterate, target: float, excess: Vector) -> _Move:
        """Towards this product of each gap and pull. The rows' values are eliminated."""
        n, wanted = here.n, (target - excess) / here.gaps
        rhs = (
            here.scattered(here.signs * wanted) - target * here.restraint - here.slope
        ) * ~here.fixed
        rhs[n:] *= self._gives
        rows = rhs[n:].copy()
        rhs[n:] -= here.residual
        solution = self.kkt.solve(rhs, SOLVE_TOL)[0]
        values = np.concatenate((solution[:n], rows + self._gives * solution[n:]))
        gaps = here.signs * values[here.places]
        return _Move(values, solution[n:], gaps, wanted - here.pulls * (1 + gaps / here.gaps))
