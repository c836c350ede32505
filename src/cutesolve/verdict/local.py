"""The problem near one point, measured against its own sizes so that no unit matters."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from cutesolve.problem.sample import Sample
from cutesolve.verdict.curvature import UNDEFINED, Curvature
from cutesolve.verdict.optimality import FEASIBILITY_TOL, excess, room_downhill
from cutesolve.verdict.sizes import bound_sizes, reciprocal
from cutesolve.verdict.slopes import Slopes, scrambled
from cutesolve_linalg.arrays import ROUNDING, Mask, Vector, max_abs
from cutesolve_linalg.undefined import finite

# Where the objective is near zero, its unit is at least these shares of its variations: of the
# first-order one, and of the second-order one for gains that are linear or quadratic in the error.
SLOPE_SHARE, BEND_SHARE, QUADRATIC_BEND_SHARE = 1e-3, 1e-6, 1e-12
# A value within this share of its size from the bound that it leans on counts as being there.
AT_BOUND = 1e-3
PROBE_LENGTH = 0.1


class Local:
    """`doubt` bounds the error of each entry of g + J.T @ y, where those are differences."""

    def __init__(
        self,
        sample: Sample,
        y: Vector,
        slopes: Slopes,
        zero_sizes: Vector,
        doubt: Vector,
        curvature_at: Callable[[Sample, Vector, Vector], Curvature],
    ) -> None:
        problem = self.problem = sample.problem
        self.sample, self.slopes, self.doubt = sample, slopes, doubt
        self.zero_sizes, self._curvature_at = zero_sizes, curvature_at
        self.movable = problem.xl < problem.xu
        self.sizes = np.maximum(np.abs(sample.x), zero_sizes) * self.movable
        self.gradient = np.where(self.movable, sample.g, 0.0)
        self.bounded_rows = np.isfinite(problem.cl) | np.isfinite(problem.cu)
        c = self.c = np.where(self.bounded_rows, sample.c, 0.0)
        self.amounts = excess(c, problem.cl, problem.cu)
        self.spans = np.maximum(
            slopes.row_sizes(self.sizes), bound_sizes(c, problem.cl, problem.cu)
        )
        # A multiplier counts only near the bound that it leans on. A flat objective needs none.
        gaps = np.abs(np.where(y > 0, problem.cu, problem.cl) - c)
        near = gaps <= np.maximum(self.spans, 2 * np.abs(self.amounts))
        self.y = np.where(near & self.gradient.any(), y, 0.0)
        self.row_gaps = np.where(self.y != 0, gaps, np.inf)

    @cached_property
    def violation(self) -> float:
        """The largest violation, relative to how much its row or variable varies here."""
        problem, x = self.problem, self.sample.x
        outside = np.abs(excess(x, problem.xl, problem.xu))
        worst = max_abs(outside * reciprocal(np.where(self.movable, self.sizes, np.abs(x))))
        amounts, spans = np.abs(self.amounts), self.spans
        if (amounts > FEASIBILITY_TOL * spans).any():
            spans = np.maximum(spans, self._measured_spans())
        return max(worst, max_abs(amounts / np.maximum(spans, 1e-300)))

    def _measured_spans(self) -> Vector:
        """A row whose gradient vanishes, as that of x**2 = 0 does, still varies."""
        problem, spans = self.problem, np.zeros(self.problem.m)
        move = scrambled(PROBE_LENGTH * self.sizes, 1)[0]
        for step in (move, -move, np.abs(move)):
            try:
                moved = problem.constraints(np.clip(self.sample.x + step, problem.xl, problem.xu))
            except UNDEFINED:
                continue
            spans = np.maximum(spans, finite(np.abs(moved - self.c)))
        # No move can change a row of fixed variables, so only the absolute test applies to it.
        return np.where(spans + self.spans > 0, spans / PROBE_LENGTH**2, np.inf)

    @cached_property
    def curvature(self) -> Curvature:
        return self._curvature_at(self.sample, self.y, self.sizes)

    @cached_property
    def bends(self) -> Vector:
        bends = self.curvature.bends(self.sizes)
        if not self.curvature.known:  # then the objective's value is the only sign of its scale
            bends = np.maximum(bends, abs(self.sample.f) / len(bends) * reciprocal(self.sizes))
        return bends * self.movable

    @cached_property
    def noise(self) -> Vector:
        """How much of each slope the rounding of x and of the slope's own terms can explain."""
        terms = np.abs(self.gradient) + self.slopes.column_sizes(np.abs(self.y))
        if self.curvature.matrix is not None:
            return ROUNDING * (terms + self.curvature.bends(np.abs(self.sample.x)))
        return ROUNDING * (terms + self.bends * np.abs(self.sample.x) * reciprocal(self.sizes))

    @cached_property
    def slope(self) -> Vector:
        """The Lagrangian's gradient, and zero where the errors of computing it can explain it."""
        slope = np.where(self.movable, self.gradient + self.slopes.transpose_times(self.y), 0.0)
        return np.where(np.abs(slope) <= self.noise + 2 * self.doubt, 0.0, slope)

    @cached_property
    def room(self) -> Vector:
        return room_downhill(self.slope, self.sample.x, self.problem.xl, self.problem.xu)

    @cached_property
    def variations(self) -> tuple[float, float]:
        """The objective's change when the variables move by their sizes: first and second order."""
        return float(np.abs(self.gradient) @ self.sizes), float(self.bends @ self.sizes)

    @cached_property
    def units(self) -> tuple[float, float]:
        """What gains are relative to: those that are linear in the error, and the quadratic ones.

        The objective's value serves, unless an offset makes it large or it is nearly zero.
        """
        first, second = self.variations
        unit = max(min(abs(self.sample.f), first + second), SLOPE_SHARE * first, 1e-300)
        if np.abs(self.y) @ self.spans > SLOPE_SHARE * second:
            second = 0.0  # it may all be the constraints' curvature, under huge multipliers
        return max(unit, BEND_SHARE * second), max(unit, QUADRATIC_BEND_SHARE * second)

    @cached_property
    def reach(self) -> Vector:
        """How far a variable can move before some function changes by its own size."""
        unit = self.units[0]
        sensitivity = np.maximum(
            np.abs(self.gradient) / unit, np.sqrt(self.bends * reciprocal(self.sizes) / unit)
        )
        if self.problem.m:
            levels = np.maximum(self.spans, np.abs(self.c))
            rows = self.slopes.column_sizes(reciprocal(levels) * self.bounded_rows)
            sensitivity = np.maximum(sensitivity, rows)
        widths = self.problem.xu - self.problem.xl
        return np.maximum(self.sizes, np.minimum(reciprocal(sensitivity), widths))

    @cached_property
    def at_bound(self) -> Mask:
        return (self.slope != 0) & (self.room <= AT_BOUND * self.sizes)

    @cached_property
    def slackness(self) -> float:
        """What the objective gains by closing gaps to bounds, and what it owes to violations."""
        held = self.y != 0
        rounding = ROUNDING * self.slopes.row_sizes(np.abs(self.sample.x))
        gaps = np.maximum(self.row_gaps - rounding, 0.0)
        near = self.at_bound
        return float(np.abs(self.y[held]) @ gaps[held] + np.abs(self.slope[near]) @ self.room[near])

    @cached_property
    def first_order_gain(self) -> float:
        """A bound on what the other variables gain, if each moves within its reach."""
        lengths = np.where(self.at_bound, 0.0, np.minimum(self.room, self.reach))
        return float(np.abs(self.slope) @ lengths)
