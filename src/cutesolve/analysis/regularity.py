"""The conditions under which a solution has derivatives (Fiacco, Math. Program. 10, 1976)."""

from dataclasses import dataclass

import numpy as np

from cutesolve.active_set.entries import Entries
from cutesolve.analysis.kkt import HeldKkt, factorized
from cutesolve.analysis.matrices import (
    entry_rows,
    hessian_matrix,
    masked,
    signed_draws,
    typical_sizes,
)
from cutesolve.analysis.null_space import NEGLIGIBLE, cleaned, dependent_places
from cutesolve.analysis.solution import USABLE, PrimalDual, Solution, drift_of
from cutesolve.analysis.valley import valley_of
from cutesolve.problem.naming import largest_first, listed, names_at
from cutesolve_linalg.arrays import Indices, Mask, max_abs

COMPLEMENTARITY, INDEPENDENCE = "strict complementarity", "linear independence"
SECOND_ORDER, SMOOTHNESS = "the second-order condition", "smoothness"
# A gap or a multiplier below this share of its own terms is worth a warning: the derivatives are
# right, but a change of the data by about as much ends their validity.
NARROW = 1e-7
# Of the places that an error reaches, those with this share of its largest entry are named.
NAMED_SHARE = 0.1
SHARP = 1e-11  # a point whose rounding error is below this share of its sizes


@dataclass(frozen=True)
class Fault:
    """A condition that fails, and where. A `fatal` one leaves no derivative of x at all."""

    condition: str
    names: list[str]
    message: str
    fatal: bool = False


class Regularity:
    """`system` holds the constraints with nonzero multipliers, which `held` marks.

    `sides` marks all that are at a bound, and `narrow` those that nearly fail to be strict.
    Among many solutions, `system` also holds the `pins`, and the `loose` variables are not unique.
    """

    def __init__(self, solution: Solution) -> None:
        self.faults, self.pins = list[Fault](), np.zeros(0, int)
        self.loose = np.zeros(solution.problem.n, bool)
        if solution.system.is_flat and (valley := valley_of(solution)):
            solution, self.pins, self.loose = valley
        self.solution = solution
        self.system, self.held, self.sides = solution.system, solution.held, solution.sides
        self.narrow: Indices = np.zeros(0, int)
        self.undefined = _undefined_columns(solution.point, self.held)
        if self._is_rough() or self._is_flat():
            return
        if solution.drift <= USABLE:
            self._check_the_active_set()
        else:
            self._blame_the_drift()
        if len(self.pins):
            self.held, self.sides = self.held.copy(), self.sides.copy()
            self.held[self.pins] = self.sides[self.pins] = 0
            self._fail(SECOND_ORDER, np.flatnonzero(self.loose), "the solution is not unique in {}")

    def _fail(self, condition: str, places: Indices, words: str, fatal: bool = False) -> None:
        problem = self.solution.problem
        message = f"{condition} fails: {words.format(listed(problem, places))}"
        self.faults.append(Fault(condition, names_at(problem, places), message, fatal))

    def _is_rough(self) -> bool:
        solution, system = self.solution, self.system
        free = system.unknown[: system.n]
        rough = self.undefined & free
        for neighbour in solution.neighbours:
            rough |= _undefined_columns(neighbour, self.held) & free
        # Near a singular point rounding sets the two sides far apart, and any entry may differ.
        sizes = typical_sizes(solution.problem, solution.point.x)
        is_sharp = max_abs(solution.step.rounding[: system.n] / sizes) <= SHARP
        if (
            not solution.drift <= USABLE
            and solution.neighbours
            and is_sharp
            and not system.is_dependent
        ):
            rough |= _jumping_columns(solution)
        if rough.any():
            words = "the derivatives by {} jump, or are undefined or too noisy, at the solution"
            self._fail(SMOOTHNESS, np.flatnonzero(rough), words, fatal=True)
        return bool(rough.any())

    def _is_flat(self) -> bool:
        if self.system.is_flat:
            places = largest_first(np.abs(cleaned(self.system.flat_direction())))
            words = "the objective has no curvature along a feasible direction of {}"
            self._fail(SECOND_ORDER, places, words, fatal=True)
        return self.system.is_flat

    def _blame_the_drift(self) -> None:
        """The matrix is regular here, and tends to a singular one."""
        solution, n = self.solution, self.system.n
        if self.system.is_dependent:  # the multipliers wander, and the Hessian with them
            self._fail_independence(self.system, self.held, is_redundant=False)
            return
        if not solution.neighbours:  # the exchanges of bounds did not end
            wrong = (solution.gaps < 0) | (solution.sides * solution.step.multipliers < 0)
            places = np.flatnonzero(wrong & (solution.lower < solution.upper))
            words = "it cannot be told which of {} are active"
            self._fail(COMPLEMENTARITY, places, words, fatal=True)
            return
        # A probe of the multipliers alone sees only the change of the Jacobian.
        rows = self.system.unknown & (np.arange(len(self.held)) >= n)
        errors = np.abs(drift_of(solution, rows)) * rows
        if max_abs(errors) > NAMED_SHARE * min(solution.drift, 1.0):
            condition, words = INDEPENDENCE, "the gradients of {} vanish or align at the solution"
        else:
            errors = np.abs(drift_of(solution, self.system.unknown & ~rows))[:n]
            condition, words = SECOND_ORDER, "the curvature along {} vanishes at the solution"
        self._fail(condition, largest_first(errors, NAMED_SHARE * max_abs(errors)), words, True)

    def _check_the_active_set(self) -> None:
        solution, step = self.solution, self.solution.step
        ranged, forces = solution.lower < solution.upper, np.abs(step.multipliers)
        touching = self.held | (solution.gaps <= step.zero_gaps)
        weak = ranged & touching & (forces <= step.zero_multipliers)
        self.sides = np.where(self.held, self.sides, touching * solution.nearest_sides)
        self.narrow = np.flatnonzero(ranged & ~weak & _is_narrow(solution))
        widest = self._holding(touching)
        if weak.any():
            words = "the multiplier is zero, although the bound is reached, for {}"
            self._fail(COMPLEMENTARITY, np.flatnonzero(weak), words)
            self.system, self.held = self._holding(touching & ~weak), touching & ~weak
            self._is_flat()
        if widest.is_dependent:
            self._fail_independence(widest, touching, self._are_redundant(widest))

    def _fail_independence(self, system: HeldKkt, held: Mask, is_redundant: bool) -> None:
        jacobian = self.solution.point.jacobian.matrix
        places = dependent_places(system, jacobian, held, system.vanishing_weights())
        words = "the gradients of {} are linearly dependent"
        words += "" if is_redundant else ", and the multipliers or the tangents are in doubt"
        self._fail(INDEPENDENCE, places, words, fatal=not is_redundant)

    def _holding(self, held: Mask) -> HeldKkt:
        solution, point = self.solution, self.solution.point
        if np.array_equal(held, solution.held):
            return solution.system
        sizes = typical_sizes(solution.problem, point.x)
        return factorized(
            solution.problem, point.jacobian.matrix, point.hessian.matrix, held, sizes
        )

    def _are_redundant(self, system: HeldKkt) -> bool:
        """Whether the rows' weighted sum vanishes to second order too, unlike two that touch."""
        problem, x, n = self.solution.problem, self.solution.point.x, system.n
        weights = cleaned(system.vanishing_weights()) * system.scale[n:]
        if problem.linear[weights != 0].all():
            return True
        force = np.append(signed_draws(n) / system.scale[:n], np.zeros(problem.m))
        tangent = cleaned(np.append(system.solve(force)[:n] / system.scale[:n], 1.0))[:n]
        tangent *= system.scale[:n]
        cancelling = Entries(hessian_matrix(problem, x, weights, 0.0))
        apart = Entries(hessian_matrix(problem, x, weights * signed_draws(problem.m), 0.0))
        terms = np.abs(tangent) @ apart.row_sums(np.abs(tangent))
        return bool(abs(tangent @ cancelling.times(tangent)) <= 100 * NEGLIGIBLE * terms)


def _is_narrow(solution: Solution) -> Mask:
    point, n = solution.point, len(solution.point.x)
    slopes = point.terms[:n]
    # A row's multiplier is small if it is so in every entry of the gradient that it enters.
    shares = point.jacobian.row_sizes(1.0 / np.where(slopes > 0, slopes, np.inf))
    forces = np.abs(solution.step.multipliers) * np.concatenate((1.0 / slopes, shares))
    near = solution.gaps <= NARROW * np.concatenate((np.abs(point.x), point.terms[n:]))
    return np.where(solution.held, forces <= NARROW, near)


def _undefined_columns(point: PrimalDual, held: Mask) -> Mask:
    """The variables by which the objective, a held row or the Hessian has no finite derivative."""
    n, undefined = len(point.x), ~np.isfinite(point.sample.g)
    jacobian, hessian = point.raw_jacobian, point.raw_hessian
    if (faulty := ~np.isfinite(jacobian.data)).any():
        undefined[jacobian.indices[faulty & held[n:][entry_rows(jacobian)]]] = True
    if (faulty := ~np.isfinite(hessian.data)).any():
        rows, columns = entry_rows(hessian)[faulty], hessian.indices[faulty]
        undefined[columns[held[columns] | ~held[rows]]] = True  # a held variable takes the blame
    return undefined


def _jumping_columns(solution: Solution) -> Mask:
    """Where an equilibrated entry differs between the two sides of the point."""
    system, (ahead, behind) = solution.system, solution.neighbours
    n, scale, unknown = system.n, system.scale, system.unknown
    jacobian = masked(ahead.jacobian.matrix - behind.jacobian.matrix, unknown[n:], unknown[:n])
    hessian = masked(ahead.hessian.matrix - behind.hessian.matrix, unknown[:n], unknown[:n])
    curvatures = Entries(hessian).column_sizes(scale[:n]) / system.hessian_size
    # A curvature that vanishes at the point differs too, but by nothing beside its size nearby.
    problem, point = solution.problem, solution.point
    x = np.clip(point.x + USABLE * typical_sizes(problem, point.x), problem.xl, problem.xu)
    nearby = Entries(hessian_matrix(problem, x, point.y)).column_sizes(scale[:n])
    curvatures *= ~(curvatures * system.hessian_size <= SHARP * nearby)
    jumps = np.maximum(Entries(jacobian).column_sizes(scale[n:]), curvatures)
    return jumps * scale[:n] > USABLE
