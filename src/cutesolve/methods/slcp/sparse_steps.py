"""Subproblems as sparse quadratic programs, for problems on which pivots have proved too many."""

from dataclasses import replace

import numpy as np

from cutesolve.methods.slcp.filter import Step
from cutesolve.methods.slcp.linearization import power_of_two, scaled_rows
from cutesolve.methods.slcp.point import FilterPoint, Goal
from cutesolve.problem.base import Problem
from cutesolve_linalg.arrays import ROUNDING, Indices, Sparse, Vector, max_abs
from cutesolve_linalg.polyhedron.simplex import Stop
from cutesolve_linalg.polyhedron.working_set import BASIC, LOWER
from cutesolve_linalg.qp.interior import InteriorQp, Program, Solution
from cutesolve_linalg.unchecked import with_data
from cutesolve_linalg.undefined import finite

# The share of its gain that a solution may lack. A projection need only be fairly short.
# Newton's steps end the run, and must end on their bounds.
ACCURACY, PROJECTION_ACCURACY, NEWTON_ACCURACY = 1e-4, 0.3, 1e-14
# A program starts this share of the last step inside its bounds, but within these limits.
START_WIDTH, WIDTHS = 0.1, (1e-4, 1.0)
# The way to the constraints may take this share of the radius, as in Byrd and Omojokun's method.
# Below a violation of the second share it is not worth measuring.
NORMAL_SHARE, NEARLY_FEASIBLE = 0.7, 1e-6
MOST_LEFT = 0.75  # of the violation; where a step would leave more, restoration is quicker
# What an interior solution leaves of an active bound's gap, and of an inactive row's multiplier.
LEFT_OF_GAP, LEFT_OF_MULTIPLIER = 1e-11, 1e-12


class SparseSteps:
    def __init__(self, problem: Problem) -> None:
        equalities = problem.cl == problem.cu
        self._quadratic = InteriorQp(problem.n, equalities)
        self._nearest = InteriorQp(problem.n, equalities)
        self._goal, self._movable = Goal(problem.cl, problem.cu), problem.xl < problem.xu
        self._last_length = np.inf

    def step(
        self, point: FilterPoint, hessian: Sparse, y: Vector, scale: Vector, radius: float
    ) -> Step | None:
        """(2.1) with its objective expanded to second order. None if that has no solution.

        Within a finite radius the expansion is made convex, and the violation need only fall.
        """
        problem, columns = point.problem, scale * self._movable
        matrix, row_scale = scaled_rows(point.jacobian, columns)
        unit = float(power_of_two(np.array(max_abs(point.g * columns) or 1.0)))
        factors = np.repeat(columns / unit, np.diff(hessian.indptr)) * columns[hessian.indices]
        hessian = with_data(hessian, finite(hessian.data * factors))
        ranges = _ranges(point, self._goal, scale, row_scale)
        box = np.append(np.full(problem.n, radius), np.full(problem.m, np.inf))
        lower, upper = np.maximum(ranges[0], -box), np.minimum(ranges[1], box)
        if max_abs(lacking := np.clip(0.0, lower, upper)) > NEARLY_FEASIBLE * radius:
            if (nearest := self.projected(point, self._goal, scale)) is None:
                return None
            left = max(0.0, 1 - NORMAL_SHARE * radius / max_abs((nearest.x - point.x) / scale))
            if left > MOST_LEFT:
                return None
            lower, upper = lower - left * lacking, upper - left * lacking
        program = Program(hessian, point.g * columns / unit, matrix, lower, upper)
        width = min(START_WIDTH * radius, float(np.clip(START_WIDTH * self._last_length, *WIDTHS)))
        confined = radius < np.inf
        accuracy = ACCURACY if confined else NEWTON_ACCURACY
        found = self._quadratic.solve(program, y / row_scale / unit, width, accuracy, confined)
        if found is None:
            return None
        true = np.where(found.sides < 0, lower == ranges[0], upper == ranges[1])
        sides = np.where(ranges[0] == ranges[1], LOWER, found.sides * true)
        moved = _moved(point, scale, found, sides)
        if not confined:  # a degenerate bound may look active, though the step stops well short
            sides[: problem.n] *= (moved.x == problem.xl) | (moved.x == problem.xu)
        counts = (sides[problem.n :] != 0) | (np.abs(found.y) > LEFT_OF_MULTIPLIER)
        y = unit * row_scale * found.y * counts
        self._last_length = max_abs(found.step)
        terms = np.abs(y) @ (np.abs(point.c) + abs(point.jacobian) @ np.abs(point.x))
        return Step(
            point,
            self._goal,
            moved,
            y,
            np.where(sides == 0, BASIC, sides),
            self._last_length,
            -unit * found.value,
            2 * ROUNDING * float(terms + abs(point.f) + np.abs(point.g) @ np.abs(point.x)),
            Stop.STALLED if found.shifted else Stop.OPTIMAL,
            bool(true[found.sides != 0].all()) and not found.shifted,
        )

    def projected(self, point: FilterPoint, goal: Goal, scale: Vector) -> FilterPoint | None:
        """(6.1), without the trust region. None if it has no solution."""
        problem = point.problem
        matrix, row_scale = scaled_rows(point.jacobian, scale * self._movable)
        lower, upper = _ranges(point, goal, scale, row_scale)
        program = Program(None, np.zeros(problem.n), matrix, lower, upper)
        if not (width := max_abs(np.clip(0.0, lower, upper))):
            return point
        found = self._nearest.solve(program, np.zeros(problem.m), width, PROJECTION_ACCURACY)
        return None if found is None else FilterPoint(problem, point.x + scale * found.step)


def shortened(step: Step, share: float) -> Step:
    """This share of a step on a quadratic model."""
    centre = step.centre
    move = step.point.x - centre.x
    slope = float(centre.g @ move)
    return replace(
        step,
        point=step.point if share == 1 else FilterPoint(centre.problem, centre.x + share * move),
        length=share * step.length,
        predicted=share * (share * (step.predicted + slope) - slope),
    )


def _ranges(
    point: FilterPoint, goal: Goal, scale: Vector, row_scale: Vector
) -> tuple[Vector, Vector]:
    problem = point.problem
    return (
        np.concatenate(((problem.xl - point.x) / scale, (goal.lower - point.c) * row_scale)),
        np.concatenate(((problem.xu - point.x) / scale, (goal.upper - point.c) * row_scale)),
    )


def _moved(point: FilterPoint, scale: Vector, found: Solution, sides: Indices) -> FilterPoint:
    """An interior solution stops just short of its active bounds, and is put on them."""
    problem, x = point.problem, point.x + scale * found.step
    bounds = np.where(sides[: problem.n] < 0, problem.xl, problem.xu)
    on = (sides[: problem.n] != 0) & (np.abs(x - bounds) <= LEFT_OF_GAP * scale)
    return FilterPoint(problem, np.where(on, bounds, x))
