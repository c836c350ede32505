"""The problem near one point, measured against its own sizes so that no unit matters."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cutesolve.active_set.jacobian import Jacobian, scrambled
from cutesolve.lazy import lazy
from cutesolve.problem.sample import UNDEFINED, Sample
from cutesolve.verdict import measures
from cutesolve.verdict.curvature import Curvature
from cutesolve.verdict.optimality import FEASIBILITY_TOL
from cutesolve_linalg.arrays import Mask, Vector
from cutesolve_linalg.scans import largest, reciprocal
from cutesolve_linalg.undefined import finite

# Where the objective is near zero, its unit is at least these shares of its first-order and its
# second-order variation. Gains that are quadratic in the error get the squares of the shares.
SLOPE_SHARE, BEND_SHARE = 1e-3, 1e-6
QUADRATIC_SLOPE_SHARE, QUADRATIC_BEND_SHARE = SLOPE_SHARE**2, BEND_SHARE**2
# A value within this share of its size from the bound that it leans on counts as being there.
AT_BOUND = 1e-3
PROBE_LENGTH = 0.1
# Beside a pole, each variation exceeds the one of the order below, and the start's, by this factor.
POLE_GROWTH = 1e4


class _Descent(NamedTuple):
    slope: Vector
    room: Vector
    at_bound: Mask
    gain_at_bounds: float


class Local:
    """`doubt` bounds the error of each entry of g + J.T @ y, where those are differences."""

    def __init__(
        self,
        sample: Sample,
        origin: Sample,
        y: Vector,
        slopes: Jacobian,
        zero_sizes: Vector,
        doubt: Vector,
        curvature_at: Callable[[Sample, Vector, Vector], Curvature],
    ) -> None:
        problem = self.problem = sample.problem
        self.sample, self.slopes, self.doubt = sample, slopes, doubt
        self.zero_sizes, self._curvature_at, self._origin = zero_sizes, curvature_at, origin
        x, xl, xu = sample.x, problem.xl, problem.xu
        self.movable = xl < xu
        # Both are zero for a fixed variable.
        self.sizes, self.gradient = np.empty(len(x)), np.empty(len(x))
        self._outside, self.sloped = measures.variables(
            x, xl, xu, sample.g, zero_sizes, self.sizes, self.gradient
        )
        terms, rows = slopes.row_sizes(self.sizes), np.empty((6, len(problem.cl)))
        self._beyond, self._priced_spans = measures.rows(
            sample.c, problem.cl, problem.cu, y, terms, self.sloped, rows
        )
        self.c, self.amounts, self.spans = rows[0], rows[1], rows[2]
        self.y, self.row_gaps, self._row_weights = rows[3], rows[4], rows[5]

    @lazy
    def violation(self) -> float:
        """The largest violation, relative to how much its row or variable varies here."""
        beyond = self._beyond
        if beyond > FEASIBILITY_TOL:
            spans = np.maximum(self.spans, self._measured_spans())
            beyond = largest(self.amounts / np.maximum(spans, 1e-300))
        return max(self._outside, beyond)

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

    @lazy
    def curvature(self) -> Curvature:
        return self._curvature_at(self.sample, self.y, self.sizes)

    @lazy
    def bends(self) -> Vector:
        bends = self.curvature.bends(self.sizes)
        if not self.curvature.known:  # then the objective's value is the only sign of its scale
            bends = np.maximum(bends, abs(self.sample.f) / len(bends) * reciprocal(self.sizes))
        return bends * self.movable

    @lazy
    def _descent(self) -> _Descent:
        problem, x, y, slopes = self.problem, self.sample.x, self.y, self.slopes
        if self.curvature.matrix is not None:
            bent = self.curvature.bends(np.abs(x))
        else:
            bent = self.bends * np.abs(x) * reciprocal(self.sizes)
        terms = self.gradient, slopes.transpose_times(y), slopes.column_sizes(np.abs(y)), bent
        found = np.empty(len(x)), np.empty(len(x)), np.empty(len(x), bool)
        near = AT_BOUND * self.sizes
        gain = measures.slopes(x, problem.xl, problem.xu, *terms, self.doubt, near, *found)
        return _Descent(*found, gain)

    @property
    def slope(self) -> Vector:
        """The Lagrangian's gradient, and zero where the errors of computing it can explain it."""
        return self._descent.slope

    @property
    def room(self) -> Vector:
        """How far each variable can move against its slope."""
        return self._descent.room

    @property
    def at_bound(self) -> Mask:
        return self._descent.at_bound

    @lazy
    def variations(self) -> tuple[float, float]:
        """The objective's change when the variables move by their sizes: first and second order."""
        return measures.variations(self.gradient, self.bends, self.sizes)

    @lazy
    def units(self) -> tuple[float, float]:
        """What gains are relative to: those that are linear in the error, and the quadratic ones.

        The objective's value serves, unless an offset makes it large or it is nearly zero.
        """
        first, second = self.variations
        if self.is_beside_a_pole:
            unit = max(abs(self.sample.f), abs(self._origin.f))
            return unit, unit
        unit = max(min(abs(self.sample.f), first + second), 1e-300)
        if self._priced_spans > SLOPE_SHARE * second:
            second = 0.0  # it may all be the constraints' curvature, under huge multipliers
        return (
            max(unit, SLOPE_SHARE * first, BEND_SHARE * second),
            max(unit, QUADRATIC_SLOPE_SHARE * first, QUADRATIC_BEND_SHARE * second),
        )

    @lazy
    def is_beside_a_pole(self) -> bool:
        """There the variations are huge, and a unit taken from them would excuse any gain."""
        f, origin, (first, second) = self.sample.f, self._origin, self.variations
        return (
            second > POLE_GROWTH * first
            and first > POLE_GROWTH * abs(f)
            and f < origin.f
            and first > POLE_GROWTH * max(abs(origin.f), float(np.abs(origin.g) @ self.sizes))
        )

    @lazy
    def reach(self) -> Vector:
        """How far a variable can move before some function changes by its own size."""
        problem, reach = self.problem, np.empty(len(self.sizes))
        by_rows, widths = self.slopes.column_sizes(self._row_weights), problem.xu - problem.xl
        unit = self.units[0]
        measures.reaches(self.gradient, self.bends, by_rows, unit, self.sizes, widths, reach)
        return reach

    @lazy
    def slackness(self) -> float:
        """What the objective gains by closing gaps to bounds, and what it owes to violations."""
        terms = self.slopes.row_sizes(np.abs(self.sample.x))
        return measures.row_slackness(self.y, self.row_gaps, terms) + self._descent.gain_at_bounds

    @lazy
    def first_order_gain(self) -> float:
        """A bound on what the other variables gain, if each moves within its reach."""
        slope, room, at_bound, _ = self._descent
        return measures.gain_within(slope, room, self.reach, at_bound)
