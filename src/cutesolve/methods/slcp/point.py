"""A point with its violation, and the problem that a phase of the method is solving."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cutesolve.problem.base import Problem
from cutesolve.problem.ranges import clipped, excess
from cutesolve.problem.sample import Sample
from cutesolve_linalg.arrays import Vector


class FilterPoint(Sample):
    def __init__(self, problem: Problem, x: Vector) -> None:
        super().__init__(problem, clipped(x, problem.xl, problem.xu))

    @cached_property
    def violations(self) -> Vector:
        return np.abs(excess(self.c, self.problem.cl, self.problem.cu))

    @cached_property
    def h(self) -> float:
        """The l1 violation of the constraints."""
        return float(self.violations.sum())


class Pair(NamedTuple):
    h: float
    f: float


@dataclass(frozen=True)
class Goal:
    """Minimize f, or in restoration the violations in the set J of (8.1), within these ranges."""

    lower: Vector
    upper: Vector
    signs: Vector | None = None  # +1 or -1 for a member of J that is above or below its range

    @staticmethod
    def restoring(problem: Problem, signs: Vector) -> "Goal":
        """A member of J may come as far as the bound that it violates."""
        cl, cu = problem.cl, problem.cu
        lower = np.where(signs > 0, cu, np.where(signs < 0, -np.inf, cl))
        upper = np.where(signs < 0, cl, np.where(signs > 0, np.inf, cu))
        return Goal(lower, upper, signs)

    def objective(self, point: FilterPoint) -> float:
        if self.signs is None:
            return point.f
        bounds = np.where(self.signs > 0, self.lower, np.where(self.signs < 0, self.upper, 0.0))
        return float(self.signs @ (point.c - bounds))

    def pair(self, point: FilterPoint) -> Pair:
        if self.signs is None:
            return Pair(point.h, point.f)
        violation = float(np.abs(excess(point.c, self.lower, self.upper)).sum())
        return Pair(violation, self.objective(point))
