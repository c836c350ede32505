"""A point with its multipliers, and the sizes of the terms whose rounding limits what it shows."""

import math

import numpy as np

from cutesolve.active_set.jacobian import jacobian_at, scrambled
from cutesolve.active_set.system import ActiveSetKkt
from cutesolve.lazy import lazy
from cutesolve.problem.base import Problem
from cutesolve.problem.ranges import clipped, excess
from cutesolve.problem.sample import UNDEFINED, Sample
from cutesolve.verdict import loops
from cutesolve.verdict.curvature import Curvature
from cutesolve.verdict.tolerances import CANCELLED, FARTHEST, ROUNDING, SMALL_ORDER
from cutesolve_linalg.arrays import Mask, Vector
from cutesolve_linalg.scans import largest, reciprocal, total, weighted_size
from cutesolve_linalg.slotted import Slotted
from cutesolve_linalg.undefined import finite


class Workspace(Slotted):
    """What all points of one problem share. No matrix is formed that the method avoids."""

    def __init__(self, problem: Problem, form_hessian: bool, factorize: bool) -> None:
        self.problem, self.form_hessian, self.factorize = problem, form_hessian, factorize
        self.factors_of: object = None  # whose matrix `newton` holds

    @lazy
    def movable(self) -> Mask:
        return self.problem.xl < self.problem.xu

    @lazy
    def bounded(self) -> Mask:
        return np.isfinite(self.problem.cl) | np.isfinite(self.problem.cu)

    @lazy
    def equalities(self) -> Mask:
        return self.problem.cl == self.problem.cu

    @lazy
    def is_large(self) -> bool:
        return self.problem.n + self.problem.m > SMALL_ORDER

    @lazy
    def newton(self) -> ActiveSetKkt:
        return ActiveSetKkt(self.problem)

    @lazy
    def gauss_newton(self) -> ActiveSetKkt:
        return ActiveSetKkt(self.problem)


class Local(Slotted):
    """`sides` is 1 or -1 for a row that is held at its upper or lower bound, and else 0.

    The objective is not evaluated until a slope is asked for.
    """

    def __init__(
        self,
        space: Workspace,
        sample: Sample,
        y: Vector,
        sides: Vector | None = None,
        before: "Local | None" = None,
    ) -> None:
        problem = self.problem = space.problem
        self.space, self.sample, self.x = space, sample, sample.x
        if problem.derivatives.error and problem.m:
            problem.refine_differences(self.x, y, 0.0)
        self.jacobian = jacobian_at(sample, space.factorize)
        n, m = len(self.x), len(y)
        self._extent: float = max(min(1.0, largest(self.x)), before._extent if before else 0.0)
        self.floor = self._extent or 1.0  # the origin shows no scale, and passes none on
        # `sizes` scale and damp the steps. The variables not `inside` their bounds are exact.
        self.magnitudes, self.sizes, self.inside = np.empty(n), np.empty(n), np.empty(n, bool)
        loops.variables(
            self.x, problem.xl, problem.xu, self.floor, self.magnitudes, self.sizes, self.inside
        )

        self.hidden_noise = np.zeros(m) if before is None else self._noise_since(before)
        self.terms, self.violated = self.jacobian.row_sums(self.magnitudes), np.empty(m, bool)
        self.c, self.excess, self.row_noise = np.empty(m), np.empty(m), np.empty(m)
        self._targets, self.errors = np.empty(m), np.empty(m)
        found = self.terms, self.c, self.excess, self.row_noise, self.violated
        violated = loops.rows(sample.c, problem.cl, problem.cu, self.hidden_noise, *found)
        if violated and before is not None:
            self.violated &= ~self._vanishing()
            violated = bool(self.violated.any())
        self.rows_hold = not violated

        self.y, self.held_rows = y.copy(), np.empty(m, bool)
        self.sides = np.sign(y) if sides is None else sides.copy()
        active = self.y, self.sides, self._targets, self.errors, self.held_rows
        loops.active_rows(self.c, problem.cl, problem.cu, self.terms, self.violated, *active)
        self._curvature_before: Curvature | None = None
        self._constant_before = before is not None and vars(before).get(
            "objective_is_constant", False
        )
        if before is not None:
            self._curvature_before = vars(before).get("curvature", before._curvature_before)

    def moved(self, x: Vector, y: Vector | None = None, sides: Vector | None = None) -> "Local":
        y, sides = self.y if y is None else y, self.sides if sides is None else sides
        return Local(self.space, Sample(self.problem, x), y, sides, self)

    def _noise_since(self, before: "Local") -> Vector:
        """Rounding that the terms do not show, as in exp(x) - 1, seen as an unexplained change."""
        move, noise = self.x - before.x, before.hidden_noise.copy()
        if len(noise):
            first, last = before.jacobian.times(move), self.jacobian.times(move)
            exact = not self.problem.derivatives.error
            loops.hidden_noise(self.sample.c - before.c, first, last, before.terms, exact, noise)
        return noise

    def _vanishing(self) -> Mask:
        """Rows that are linear in variables near zero and hold at zero, and which a step has solved
        to rounding. What is left in those variables has no correct digit.
        """
        at_zero = self.c - self.jacobian.times(self.x * self.near_zero)
        holds = np.abs(excess(at_zero, self.problem.cl, self.problem.cu)) <= self.row_noise
        return holds & (np.abs(self.excess) <= ROUNDING * self.row_scales)

    @lazy
    def near_zero(self) -> Mask:
        return (self.magnitudes <= CANCELLED * self.sizes) & (self.x != 0)

    @lazy
    def row_scales(self) -> Vector:
        """A row of fixed variables alone has the scale that it would have if they could move."""
        scales = self.jacobian.row_sums(self.sizes)
        if not scales.all():
            scales += (scales == 0) * self.jacobian.row_sums(np.full(len(self.x), self.floor))
        return np.maximum(scales, self.terms)

    @lazy
    def violation(self) -> float:
        """The largest, relative to its row's own terms."""
        return largest((self.excess / self.terms)[self.violated])

    def errors_at(self, c: Vector) -> Vector:
        """How far each held row is from its bound, as `errors` says for this point."""
        return np.where(self.held_rows, c - self._targets, 0.0)

    @lazy
    def differencing_error(self) -> Vector:
        """Of each slope."""
        problem = self.problem
        if not problem.derivatives.error:
            return np.zeros(problem.n)
        error = problem.refine_differences(self.x, self.y)
        self.sample = Sample(problem, self.x, self.sample.f, c=self.sample.c)
        self.jacobian = jacobian_at(self.sample, self.space.factorize)
        return finite(error)

    @lazy
    def gradient(self) -> Vector:
        self.differencing_error  # noqa: B018 (it refines the differences)
        gradient = np.where(self.space.movable, self.sample.g, 0.0)
        if not gradient.any():  # then no multiplier is needed
            self.y = np.zeros(len(self.y))
        return gradient

    @lazy
    def _slopes(self) -> tuple[Vector, Vector, Vector]:
        gradient, problem, room = self.gradient, self.problem, np.empty(len(self.x))
        slope = self.jacobian.transpose_times(self.y).copy()
        terms = self.jacobian.column_sizes(np.abs(self.y))
        loops.slopes(self.x, problem.xl, problem.xu, gradient, slope, terms, room)
        return slope, terms, room

    @property
    def slope(self) -> Vector:
        """The gradient of the Lagrangian."""
        return self._slopes[0]

    @property
    def slope_terms(self) -> Vector:
        return self._slopes[1]

    @property
    def room(self) -> Vector:
        """How far each variable can move against its slope."""
        return self._slopes[2]

    @lazy
    def significant_slope(self) -> Vector:
        """Zero where the rounding of x and of the slope's own terms explains it."""
        terms = self.slope_terms + self.curvature.row_sums(self.magnitudes)
        return np.where(np.abs(self.slope) > ROUNDING * terms, self.slope, 0.0)

    @lazy
    def is_defined(self) -> bool:
        try:
            return math.isfinite(self.sample.f + total(self.c)) and math.isfinite(total(self.slope))
        except UNDEFINED:
            return False

    @lazy
    def objective_is_constant(self) -> bool:
        if self.gradient.any():
            return False
        if self._constant_before:
            return True
        problem, move = self.problem, scrambled(np.maximum(1.0, self.sizes), 1)[0]
        ends: list[Vector] = [self.x + length * move for length in (1, -1, FARTHEST, -FARTHEST)]
        ends += [share * self.x for share in (0.0, 1 / 16, 1 / 4)]
        try:
            values = (problem.objective(clipped(x, problem.xl, problem.xu)) for x in ends)
            return all(value == self.sample.f for value in values)
        except UNDEFINED:
            return False

    @lazy
    def curvature(self) -> Curvature:
        noise, earlier = self.first_order_terms, self._curvature_before
        if earlier is not None and earlier.serves(self.x, self.y, self.sizes):
            return earlier
        form = None if self.objective_is_constant else self.space.form_hessian
        return Curvature(self.sample, self.y, self.slope, self.sizes, ROUNDING * noise, form)

    @lazy
    def first_order_terms(self) -> float:
        """The Lagrangian's value is known to a share of this."""
        own = weighted_size(self.gradient, self.magnitudes * self.inside)
        return abs(self.sample.f) + (own + weighted_size(self.y, self.row_noise) / ROUNDING)

    @lazy
    def metric(self) -> Vector:
        return reciprocal(self.sizes) ** 2

    @lazy
    def level(self) -> float:
        """The Lagrangian's value."""
        return self.sample.f + float(self.y @ self.errors)

    def stepped(self, move: Vector) -> Vector:
        """x + move, where a variable that all but reaches zero or a bound is put there."""
        x = np.empty(len(move))
        loops.stepped(self.x, move, self.problem.xl, self.problem.xu, x)
        return x

    def slope_at(self, move: Vector) -> Vector:
        """With this point's multipliers; zero where it is undefined."""
        problem = self.problem
        there = Sample(problem, clipped(self.x + move, problem.xl, problem.xu))
        try:
            return finite(there.g + there.transpose_product(self.y))
        except UNDEFINED:
            return np.zeros(len(move))

    def lagrangian(self, sample: Sample) -> float:
        """With this point's multipliers, which price what is left of the rows' errors."""
        return sample.f + float(self.y @ self.errors_at(sample.c))
