"""The constraints of a subproblem: linearized about a point, scaled, and cut to a trust region."""

from collections.abc import Callable

import numpy as np

from cutesolve.methods.slcp.point import FilterPoint, Goal
from cutesolve.problem.ranges import excess
from cutesolve_linalg.arrays import Indices, Sparse, Vector, max_abs
from cutesolve_linalg.polyhedron.feasibility import find_feasible, least_violation, violated
from cutesolve_linalg.polyhedron.working_set import BASIC, FREE, LOWER, UPPER, WorkingSet
from cutesolve_linalg.unchecked import with_data

# Within this of a bound, in the problem's units, is on it. Scaling may move that by these factors,
# beyond which it would be lost in rounding or as wide as a step.
BOUND_TOL, TOL_FACTORS = 1e-10, (1e-4, 100.0)
FLATTEST_ROW = 1e-6  # a flatter row is not enlarged further, since it may be only rounding error


def power_of_two(sizes: Vector) -> Vector:
    """Scale factors that cause no rounding error, at most `sizes` and above half of them."""
    return np.ldexp(0.5, np.frexp(sizes)[1])


def scaled_rows(jacobian: Sparse, scale: Vector) -> tuple[Sparse, Vector]:
    """The Jacobian in these units, with each row's largest entry near 1, and the rows' factors."""
    data, lengths = jacobian.data * scale[jacobian.indices], np.diff(jacobian.indptr)
    largest = np.zeros(len(lengths))
    largest[lengths > 0] = np.maximum.reduceat(np.abs(data), jacobian.indptr[:-1][lengths > 0])
    row_scale = 1.0 / power_of_two(np.maximum(largest, FLATTEST_ROW))
    return with_data(jacobian, data * np.repeat(row_scale, lengths)), row_scale


class Linearization:
    """The unknown is d, with x = point.x + scale * d. Each row has a largest entry near 1."""

    def __init__(
        self,
        point: FilterPoint,
        scale: Vector,
        status: Indices,
        check_time: Callable[[], None],
        limits: tuple[Vector, Vector] | None = None,
    ) -> None:
        """`limits` on x are tighter than its bounds, and no part of an active set."""
        self.scale, self._limits = scale, limits
        matrix, self.row_scale = scaled_rows(point.jacobian, scale)
        self.working = WorkingSet(matrix, status, check_time)
        self._tol = BOUND_TOL * np.concatenate([1.0 / scale, self.row_scale]).clip(*TOL_FACTORS)
        self.move_to(point)

    def suits(self, point: FilterPoint) -> bool:
        """Whether the Jacobian is the same there, so that the factors can be kept."""
        old, new = self.point.jacobian, point.jacobian
        return old is new or (
            old.shape == new.shape
            and np.array_equal(old.data, new.data)
            and np.array_equal(old.indices, new.indices)
            and np.array_equal(old.indptr, new.indptr)
        )

    def move_to(self, point: FilterPoint) -> None:
        self.point = point
        # The size of the terms that the constraints sum, and so of their rounding errors.
        self.terms = np.abs(point.c) + abs(point.jacobian) @ np.abs(point.x)

    def confine(self, goal: Goal, centre: Vector, radius: float, status: Indices) -> None:
        """Start from this basis status, in the box of that radius about `centre`."""
        size = len(status)
        self._lower, self._upper = np.empty(size), np.empty(size)
        self._true_lower, self._true_upper = np.ones(size, dtype=bool), np.ones(size, dtype=bool)
        self.set_region(centre, radius)
        self.set_goal(goal)
        self.working.start(self._lower, self._upper, self._tol, self._true(status))

    def set_region(self, centre: Vector, radius: float, basic_share: float = 1.0) -> None:
        """The basic variables get `basic_share` times the radius."""
        self._widths = np.where(self.working.basis.position[: self.working.n] < 0, 1.0, basic_share)
        x, problem, n = self.point.x, self.point.problem, self.working.n
        offset = (centre - x) / self.scale
        low, high = (problem.xl - x) / self.scale, (problem.xu - x) / self.scale
        self._lower[:n] = np.maximum(low, offset - radius * self._widths)
        self._upper[:n] = np.minimum(high, offset + radius * self._widths)
        if self._limits is not None:
            least, most = ((limit - x) / self.scale for limit in self._limits)
            self._lower[:n] = np.maximum(self._lower[:n], least)
            self._upper[:n] = np.minimum(self._upper[:n], most)
        self._true_lower[:n], self._true_upper[:n] = self._lower[:n] == low, self._upper[:n] == high

    def set_goal(self, goal: Goal) -> None:
        self._lower[self.working.n :] = (goal.lower - self.point.c) * self.row_scale
        self._upper[self.working.n :] = (goal.upper - self.point.c) * self.row_scale

    @property
    def length(self) -> float:
        return max_abs(self.working.x / self._widths)

    def region_binds(self) -> bool:
        value, lower, upper, tol = self.working.box
        below, above = value <= lower + tol, value >= upper - tol
        return bool(((below & ~self._true_lower) | (above & ~self._true_upper)).any())

    def _true(self, status: Indices) -> Indices:
        """The trust region's bounds are no part of an active set."""
        artificial = ((status == LOWER) & ~self._true_lower) | (
            (status == UPPER) & ~self._true_upper
        )
        return np.where(artificial, FREE, status)

    def basis_status(self) -> Indices:
        return self._true(self.working.basis_status())

    def restart(self, status: Indices) -> None:
        self.working.rebase(np.flatnonzero(status == BASIC))

    def feasible(self) -> bool:
        return find_feasible(self.working)

    def at(self, d: Vector) -> FilterPoint:
        return FilterPoint(self.point.problem, self.point.x + self.scale * d)

    def multipliers(self, slopes: Vector) -> Vector:
        """Those of the rows, from the reduced costs. A wrong sign gives zero."""
        value, lower, upper, tol = (part[self.working.n :] for part in self.working.box)
        y = -self.row_scale * slopes[self.working.n :]
        return np.where(np.where(y > 0, value >= upper - tol, value <= lower + tol), y, 0.0)

    def remaining_violation(self) -> float:
        """The l1 violation of the linearized constraints; inf if a variable is out of bounds."""
        working = self.working
        if violated(working)[: working.n].any():
            return np.inf
        return float(np.abs(working.excess()[working.n :] / self.row_scale).sum())

    def correction_length(self, point: FilterPoint) -> float:
        """How far these factors would move `point` to meet the rows as their solution does.

        This is Deuflhard's natural level function, which no scaling of the rows affects.
        """
        working, n = self.working, self.working.n
        value, lower, upper, _ = working.box
        rows = (point.c - self.point.c) * self.row_scale
        active = working.basis.position[n:] < 0
        move = working.completed(np.concatenate([np.zeros(n), active * (value[n:] - rows)]))
        others = excess(rows, lower[n:], upper[n:])[~active]
        return float(np.linalg.norm(move[:n]) + np.linalg.norm(others))

    def least_violation(self) -> tuple[Vector, Vector]:
        """The l1 solution's signs for the set J, and its multipliers."""
        working = self.working
        ending = least_violation(working, 1.0 / self.row_scale)
        signs = (np.sign(working.excess()) * violated(working))[working.n :]
        return signs, np.clip(self.multipliers(ending.slopes), -1.0, 1.0)
