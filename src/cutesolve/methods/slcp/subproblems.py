"""The objectives of Robinson's subproblem (2.1) and of the projection (6.1)."""

import numpy as np

from cutesolve.methods.slcp.linearization import Linearization
from cutesolve.methods.slcp.point import FilterPoint, Goal
from cutesolve_linalg.arrays import ROUNDING, Vector


class ModifiedLagrangian:
    """phi(d): the goal's objective plus y @ (the constraints' deviation from linearity)."""

    def __init__(self, linearization: Linearization, goal: Goal, y: Vector) -> None:
        self._linearization, self._goal = linearization, goal
        centre = linearization.point
        self._y = np.where(centre.problem.linear, 0.0, y)
        self._curved = bool(self._y.any())
        self._slope = centre.transpose_product(self._y) if self._curved else np.zeros(len(centre.x))
        self._weights = self._y if goal.signs is None else self._y + goal.signs
        self._recent = {np.zeros(len(centre.x)).tobytes(): centre}
        terms = np.abs(y if goal.signs is None else self._weights) @ linearization.terms
        if goal.signs is None:
            terms += abs(centre.f) + np.abs(centre.g) @ np.abs(centre.x)
        self.noise = float(2 * ROUNDING * terms)  # in a difference of two values

    def point(self, d: Vector) -> FilterPoint:
        """The last few points are kept, since one of them becomes the next iterate."""
        key = (d + 0.0).tobytes()
        if key not in self._recent:
            if len(self._recent) > 2:
                del self._recent[next(iter(self._recent))]
            self._recent[key] = self._linearization.at(d)
        return self._recent[key]

    def value(self, d: Vector) -> float:
        point, centre = self.point(d), self._linearization.point
        value = self._goal.objective(point)
        if self._curved:
            value += float(self._y @ (point.c - centre.c) - self._slope @ (point.x - centre.x))
        return value

    def gradient(self, d: Vector) -> Vector:
        point = self.point(d)
        gradient = point.g - self._slope if self._goal.signs is None else -self._slope
        if self._curved or self._goal.signs is not None:
            gradient += point.problem.jacobian_transpose_product(point.x, self._weights)
        return self._linearization.scale * gradient


class SquaredLength:
    noise = 0.0

    def value(self, d: Vector) -> float:
        return 0.5 * float(d @ d)

    def gradient(self, d: Vector) -> Vector:
        return d
