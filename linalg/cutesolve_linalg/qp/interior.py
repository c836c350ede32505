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
from cutesolve_linalg.qp.mehrotra import TO_BOUNDARY, Move, PrimalDual
from cutesolve_linalg.unchecked import transpose_times

MOST_STEPS = 60
WHOLE_STEP = 1 - 1e-10  # no gap and no multiplier may reach zero
# The rows count as met within this share of the step, or within rounding.
ROW_TOL, LEAST_ROW_TOL = 1e-8, 1e-14
ROUNDED_ROW_TOL = 1e-5  # once only the error of the solves is left of the residual
LEAST_PRODUCT = 1e-19  # of a gap and its multiplier
SLOPE_ACCURACY = 1e-4  # a shift or a regularized solve can leave this much in the slopes
# The rows cannot be met if their residual has not halved in so many steps.
PATIENCE = 12
# These enter the matrix alone, so they slow the steps but do not move the solution.
LEAST_WEIGHT, LEAST_DUAL, LARGEST_WEIGHT = 1e-12, 1e-13, 1e14
# The shift starts from a share of the last program's, and only rises within one.
FIRST_SHIFT, SHIFT_RISE, SHIFT_FALL, MOST_SHIFT = 1e-8, 4.0, 8.0, 1e12
SOLVE_TOL = 1e-8  # the relative residual of a Newton step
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


class _Iterate(PrimalDual):
    """`values` are of d and of the rows."""

    def __init__(self, program: Program, kkt: KktSystem, y: Vector, width: float) -> None:
        lower, upper, movable = program.lower, program.upper, program.lower < program.upper
        super().__init__(lower, upper, np.isfinite(lower) & movable, np.isfinite(upper) & movable)
        self.program, self.kkt, self.n, self.y = program, kkt, len(program.gradient), y
        self.shift, self._left, self.fixed = 0.0, 1.0, ~movable
        self.dual_regularization: Vector = np.zeros(len(y))
        margin = np.minimum(width, (upper - lower) / 4)
        self.values = np.clip(0.0, lower + margin, upper - margin)
        self.gaps = np.maximum(self.signs * (self.values[self.places] - self.bounds), 1e-300)
        # The barrier of a single bound has no minimizer, so a linear damping term is added.
        lone = np.isinf(upper - lower)[self.places]
        self.damping = self.scattered(self.signs * lone / np.maximum(self.gaps, 1.0))
        self.measure()
        slopes = np.abs(self.slope * ~self.fixed)
        product = width * max(slopes.max(), width * (program.hessian is None), EPSILON)
        self.z = product / self.gaps

    def measure(self) -> None:
        program, d = self.program, self.values[: self.n]
        curved = program.curved(d)
        self.linear, self.quadratic = float(program.gradient @ d), 0.5 * float(curved @ d)
        slope = program.gradient + curved + self.shift * d + transpose_times(program.matrix, self.y)
        self.slope = np.concatenate((slope, -self.y))
        self.residual = program.matrix @ d - self.values[self.n :]

    def is_solved(self, accuracy: float) -> bool:
        """Whether what could still be gained is this share of what has been."""
        worth, size = abs(self.linear) + abs(self.quadratic), len(self.values)
        if not self.gaps @ self.z <= accuracy * worth + LEAST_PRODUCT * size:
            return False
        dual_residual = (self.slope - self.scattered(self.signs * self.z)) * ~self.fixed
        dual_error = np.abs(dual_residual) @ np.abs(self.values)
        return bool(dual_error <= max(accuracy, SLOPE_ACCURACY) * worth + EPSILON * size)

    def meets_rows(self) -> bool:
        share = ROW_TOL if self._left > ROW_TOL else ROUNDED_ROW_TOL
        allowed = share * max_abs(self.values[: self.n]) + LEAST_ROW_TOL
        return max_abs(self.residual) <= allowed

    def solve(self, barrier_rhs: Vector, target: float) -> tuple[Vector, Vector]:
        """The rows' values are eliminated."""
        n, rhs = self.n, (barrier_rhs - target * self.damping - self.slope) * ~self.fixed
        rows = rhs[n:] * self.dual_regularization
        step = self.kkt.solve(np.concatenate((rhs[:n], rows - self.residual)), SOLVE_TOL)[0]
        return np.concatenate((step[:n], rows + self.dual_regularization * step[n:])), step[n:]

    def advance(self, move: Move, primal: float, dual: float) -> None:
        super().advance(move, primal, dual)
        self._left *= 1 - primal
        self.measure()

    def solution(self) -> Solution:
        sides = -1 * self.fixed
        held = self.gaps < self.z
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
        or, without `convexify`, if the program is not convex or is unbounded.
        """
        self.kkt.load(program.hessian, program.matrix)
        here, goal, waited = _Iterate(program, self.kkt, y, width), np.inf, 0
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
            move = here.predicted_and_corrected()
            primal, dual = (min(1.0, TO_BOUNDARY * t) if t < 1 else 1.0 for t in here.longest(move))
            if not meets:  # or the products would vanish before the residual does
                primal = dual = min(primal, dual)
            here.advance(move, primal * WHOLE_STEP, dual * WHOLE_STEP)
        return here.solution() if here.meets_rows() else None

    def _factorize(self, here: _Iterate, convexify: bool) -> bool:
        """With the least shift, of those tried, that makes the step a minimizer."""
        n, kkt = here.n, self.kkt
        weights = np.clip(here.scattered(here.z / here.gaps), LEAST_WEIGHT, LARGEST_WEIGHT)
        here.dual_regularization = np.where(here.fixed[n:], 0.0, 1 / weights[n:])
        primal = weights[:n] + (here.fixed[:n] | (here.program.hessian is None))
        shift, dual = here.shift, here.dual_regularization + LEAST_DUAL
        while shift < MOST_SHIFT:
            if kkt.factorize(primal + shift, dual) == (n, kkt.m, 0):
                if shift > here.shift:
                    here.shift = self._shift = shift
                    here.measure()
                return True
            if not convexify:
                break
            shift = SHIFT_RISE * shift if shift else max(FIRST_SHIFT, self._shift / SHIFT_FALL)
        return False
