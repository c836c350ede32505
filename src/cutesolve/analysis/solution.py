"""Finds which constraints hold a solution, by Newton's method on the active set.

A method's last point may lie a little off its bounds, and a weakly active constraint then looks
like any other. So the point is finished first, until the KKT matrix no longer changes. A matrix
that keeps changing belongs to a solution at which it is singular, as for x**4 or x**2 = 0.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cutesolve.active_set.entries import Entries
from cutesolve.active_set.system import ActiveSetKkt
from cutesolve.analysis.kkt import HeldKkt, factorized
from cutesolve.analysis.matrices import (
    hessian_matrix,
    jacobian_matrix,
    signed_draws,
    typical_sizes,
)
from cutesolve.lazy import lazy
from cutesolve.problem.base import Problem
from cutesolve.problem.sample import Sample
from cutesolve_linalg.arrays import EPSILON, Indices, Mask, Sparse, Vector, max_abs

# An exchange of bounds on a singular matrix is costly and rarely helps, so it counts as several.
MOST_STEPS, MOST_EXCHANGES, SINGULAR_EXCHANGE = 12, 30, 8
# The matrix is final if a step changes its solutions by the first share. Where rounding or
# differences prevent that, the second is the most that is accepted.
SETTLED, USABLE = 1e-6, 1e-3
# A gap or a multiplier is zero within this multiple of its rounding error, and this share of
# its last change, which bounds the next one.
ROUNDING_MARGIN, STEP_SHARE = 1e3, 1e-5
# The last matrices are taken on both sides of the point, at this multiple of its rounding error
# and at least this far off, so that a kink shows.
SIDE_MARGIN, LEAST_SIDE = 10.0, 1e-100
# Along a flat direction a step may have any length. It takes up only bounds within this share.
NEARBY = 1e-2


class PrimalDual:
    """The derivatives at (x, y)."""

    def __init__(self, problem: Problem, x: Vector, y: Vector, stretch: float = 1.0) -> None:
        self.sample, self.x, self.y = Sample(problem, x), x, y
        self.raw_jacobian: Sparse = jacobian_matrix(self.sample)
        self.raw_hessian: Sparse = hessian_matrix(problem, x, y, stretch=stretch)
        self.jacobian, self.hessian = Entries(self.raw_jacobian), Entries(self.raw_hessian)

    def times(self, v: Vector) -> Vector:
        """The product with the KKT matrix of all variables and all rows."""
        step, change = v[: len(self.x)], v[len(self.x) :]
        top = self.hessian.times(step) + self.jacobian.transpose_times(change)
        return np.concatenate((top, self.jacobian.times(step)))

    @lazy
    def values(self) -> Vector:
        return np.concatenate((self.x, self.sample.c))

    @lazy
    def multipliers(self) -> Vector:
        return np.concatenate((-self.sample.g - self.jacobian.transpose_times(self.y), self.y))

    @lazy
    def terms(self) -> Vector:
        """The size of what is summed in each entry of the Lagrangian's gradient, and each row."""
        sizes, sample = np.abs(self.x), self.sample
        slopes = np.abs(sample.g) + self.jacobian.column_sizes(np.abs(self.y))
        rows = np.abs(sample.c) + self.jacobian.row_sums(sizes)
        terms = np.concatenate((slopes + self.hessian.row_sums(sizes), rows))
        return np.where(np.isfinite(terms), terms, 0.0)


class Step(NamedTuple):
    """The values and multipliers after Newton's step, and the sizes below which they are zero."""

    values: Vector
    multipliers: Vector
    zero_gaps: Vector
    zero_multipliers: Vector
    rounding: Vector  # a likely error of x and y


@dataclass
class Solution:
    """Vectors count the variables and then the rows. A side is -1, 1, or 0 for neither bound."""

    problem: Problem
    lower: Vector
    upper: Vector
    point: PrimalDual
    sides: Vector
    system: HeldKkt
    step: Step
    # The share by which the solutions of `system` may be wrong, since the matrix has changed.
    drift: float = np.inf
    neighbours: tuple[PrimalDual, ...] = ()

    @property
    def held(self) -> Mask:
        return self.sides != 0

    @lazy
    def gaps(self) -> Vector:
        return np.minimum(self.step.values - self.lower, self.upper - self.step.values)

    @lazy
    def nearest_sides(self) -> Vector:
        return np.where(self.step.values - self.lower <= self.upper - self.step.values, -1.0, 1.0)


def finished(problem: Problem, x: Vector, y: Vector, pins: Indices | None = None) -> Solution:
    """If Newton's method does not settle, `drift` stays above USABLE. `pins` count as fixed."""
    n = problem.n
    lower = np.concatenate((problem.xl, problem.cl))
    upper = np.concatenate((problem.xu, problem.cu))
    if pins is not None:
        lower[pins] = upper[pins] = x[pins]
    doubt = np.append(problem.refine_differences(x, y), np.zeros(problem.m))
    point, sizes, factors = (
        PrimalDual(problem, x, y),
        typical_sizes(problem, x),
        ActiveSetKkt(problem),
    )
    spans = np.concatenate((sizes, point.jacobian.row_sizes(sizes)))
    sides = _first_sides(point, lower, upper, spans)
    steps, exchanges, last_drift, first = 0, 0, np.inf, None
    while True:
        matrices = point.jacobian.matrix, point.hessian.matrix
        system = factorized(problem, *matrices, sides != 0, sizes, factors)
        step = _newton(point, system, np.where(sides > 0, upper, lower), sides != 0, doubt)
        solution = Solution(problem, lower, upper, point, sides, system, step)
        first, sides = first or solution, _next_sides(solution, spans)
        if (sides != solution.sides).any():
            exchanges += SINGULAR_EXCHANGE if system.is_singular else 1
            if exchanges <= MOST_EXCHANGES:
                continue
            if not first.system.is_singular:
                return solution
            # The given point shows the cause best. Its factors have been overwritten since.
            matrices = first.point.jacobian.matrix, first.point.hessian.matrix
            system = factorized(problem, *matrices, first.held, sizes)
            return replace(first, system=system, drift=np.inf, neighbours=())
        if system.is_flat:
            return solution
        x, y = np.clip(step.values[:n], problem.xl, problem.xu), step.multipliers[n:]
        # A multiplier that is only noise would fill the Hessian with noise, in any units.
        y = np.where(np.abs(y) > step.zero_multipliers[n:], y, 0.0)
        _measure_drift(solution, x, y)
        drift, steps = solution.drift, steps + 1
        is_final = (drift <= SETTLED or last_drift / 4 < drift <= USABLE) and _came_true(solution)
        if is_final or steps == MOST_STEPS or not np.isfinite(drift):
            return solution
        point, last_drift = PrimalDual(problem, x, y), drift


def _came_true(solution: Solution) -> bool:
    """Whether the step's gaps and multipliers, which are linearized, hold at its end."""
    if not solution.neighbours:
        return True
    there, step, n = solution.neighbours[0], solution.step, len(solution.point.x)
    gaps = np.abs(there.values - step.values) - np.maximum(solution.gaps / 2, step.zero_gaps)
    forces = np.abs(there.multipliers - step.multipliers)
    forces -= np.maximum(np.abs(step.multipliers) / 2, step.zero_multipliers)
    return not ((gaps > 0)[~solution.held].any() or (forces > 0)[:n][solution.held[:n]].any())


def _first_sides(point: PrimalDual, lower: Vector, upper: Vector, spans: Vector) -> Vector:
    """A bound is held if its multiplier, as a length, outweighs the gap."""
    sizes = spans[: len(point.x)]
    slopes = np.nan_to_num(np.abs(point.sample.g), posinf=0.0) + point.hessian.row_sizes(sizes)
    pushed = point.values + point.multipliers * spans**2 / (max_abs(slopes * sizes) or 1.0)
    sides = 1.0 * (pushed >= upper) - (pushed <= lower)
    return np.where(lower == upper, 1.0, sides)


def _newton(point: PrimalDual, system: HeldKkt, bounds: Vector, held: Mask, doubt: Vector) -> Step:
    n = system.n
    lack = np.where(held, bounds - point.values, 0.0)
    # Held variables go to their bounds, and rows that are not held lose their multipliers.
    given = np.concatenate((lack[:n], np.where(held[n:], 0.0, -point.y)))
    change = given + system.solve(np.append(point.multipliers[:n], lack[n:]) - point.times(given))
    moved, pushed = _as_constraints(point, change)
    errors = EPSILON * point.terms + doubt
    noise = errors * signed_draws(len(errors), seed=1)
    if system.is_dependent:  # errors that no step can mend would send the multipliers anywhere
        noise[n:] = point.jacobian.times(EPSILON * point.x * signed_draws(n) * ~held[:n])
    rounding = system.solve(noise)
    rough_values, rough_multipliers = map(np.abs, _as_constraints(point, rounding))
    rough_values += np.concatenate((EPSILON * np.abs(point.x), errors[n:]))
    rough_multipliers += np.concatenate((errors[:n], EPSILON * np.abs(point.y)))
    return Step(
        np.where(held, bounds, point.values + moved),
        np.where(held, point.multipliers + pushed, 0.0),
        ROUNDING_MARGIN * rough_values + STEP_SHARE * np.abs(moved),
        ROUNDING_MARGIN * rough_multipliers + STEP_SHARE * np.abs(pushed),
        np.concatenate((rough_values[:n], rough_multipliers[n:])),
    )


def _as_constraints(point: PrimalDual, change: Vector) -> tuple[Vector, Vector]:
    """From a change of (x, y), those of (x, c) and of (z, y)."""
    n, product = len(point.x), point.times(change)
    return np.concatenate((change[:n], product[n:])), np.concatenate((-product[:n], change[n:]))


def _next_sides(solution: Solution, spans: Vector) -> Vector:
    """A bound is let go if its multiplier has the wrong sign, and taken up if it is crossed."""
    lower, upper, sides, step = solution.lower, solution.upper, solution.sides, solution.step
    released = (sides * step.multipliers < -step.zero_multipliers) & (lower < upper)
    margins = step.zero_gaps
    if solution.system.is_flat:
        values = solution.point.values
        near = (
            np.where(solution.nearest_sides > 0, upper - values, values - lower) <= NEARBY * spans
        )
        released, margins = np.zeros_like(released), np.where(near, 0.0, np.inf)
    crossed = (sides == 0) & (solution.gaps < -margins)
    return np.where(crossed, solution.nearest_sides, np.where(released, 0.0, sides))


def _measure_drift(solution: Solution, x: Vector, y: Vector) -> None:
    """Kantorovich's measure: the change of the matrix, times its inverse, on a random vector."""
    problem, system, n = solution.problem, solution.system, len(x)
    if problem.derivatives.constant_hessian:
        solution.drift = 0.0
        return
    shift = (SIDE_MARGIN * solution.step.rounding + LEAST_SIDE) * system.unknown
    shift *= signed_draws(len(shift), seed=2)
    # Differences take other steps on each side, so that their error shows too.
    solution.neighbours = tuple(
        PrimalDual(
            problem, np.clip(x + sign * shift[:n], problem.xl, problem.xu), y + sign * shift[n:], s
        )
        for sign, s in ((1, 2.0), (-1, 0.5))
    )
    solution.drift = max_abs(drift_of(solution, system.unknown))


def drift_of(solution: Solution, probed: Mask) -> Vector:
    """The equilibrated error in a random solution that has entries only where `probed`."""
    system, rhs = solution.system, np.zeros(len(probed))
    for seed, neighbour in enumerate(solution.neighbours):
        probe = signed_draws(len(probed), seed) * system.scale * probed
        rhs += neighbour.times(probe) - solution.point.times(probe)
    drift = system.solve(rhs) / system.scale
    if system.is_dependent:  # the multipliers are not unique
        drift[system.n :] = 0.0
    return drift
