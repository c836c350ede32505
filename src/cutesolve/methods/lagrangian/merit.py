"""The augmented Lagrangian f + y @ c + c @ c / (2 * penalty), and its quadratic model."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cutesolve.methods.lagrangian.curvature import Hessian
from cutesolve.methods.lagrangian.slack_form import SlackPoint
from cutesolve_linalg.arrays import ROUNDING, Vector
from cutesolve_linalg.qp.box.operators import Assembled, Operator
from cutesolve_linalg.qp.box.rows import Rows, times


@dataclass
class Merit:
    y: Vector
    penalty: float

    def first_order_multipliers(self, point: SlackPoint) -> Vector:
        """pi of (5)."""
        return self.y + point.c / self.penalty

    def gradient(self, point: SlackPoint) -> Vector:
        return point.g + point.transposed_times(self.first_order_multipliers(point))

    def decrease(self, point: SlackPoint, trial: SlackPoint) -> float:
        """Formed from differences, to lose few digits. It is -inf where a function is undefined."""
        mean = self.y + 0.5 * (point.c + trial.c) / self.penalty
        decrease = float(point.f - trial.f + mean @ (point.c - trial.c))
        return decrease if np.isfinite(decrease) else -np.inf

    def noise(self, point: SlackPoint) -> float:
        """The rounding error to expect in `decrease`."""
        sizes = 1.0 + np.abs(point.z[point.form.n :])
        return ROUNDING * float(abs(point.f) + np.abs(self.first_order_multipliers(point)) @ sizes)


class QuadraticModel:
    """gradient @ s + s @ (H + J.T @ J / penalty) @ s / 2, around a point."""

    def __init__(
        self, point: SlackPoint, merit: Merit, hessian: Hessian, check_time: Callable[[], None]
    ) -> None:
        self.point, self.hessian, self.check_time = point, hessian, check_time
        self.merit = Merit(merit.y, merit.penalty)

    @cached_property
    def gradient(self) -> Vector:
        return self.merit.gradient(self.point)

    def hessian_times(self, v: Vector) -> Vector:
        hessian = self.hessian
        return times(hessian, v) if isinstance(hessian, Rows) else hessian(v[: self.point.form.n])

    def operator(self, hessian_weight: float, penalty_weight: float) -> Operator:
        """hessian_weight * H + penalty_weight * J.T @ J"""
        point, n = self.point, self.point.form.n
        if point.form.assembled and isinstance(self.hessian, Rows):
            return Assembled(self.hessian, point.jacobian, hessian_weight, penalty_weight)

        def product(v: Vector) -> Vector:
            self.check_time()
            out = point.transposed_times(penalty_weight * point.times(v))
            if hessian_weight:
                out[:n] += hessian_weight * self.hessian_times(v)
            return out

        return product

    def decrease(self, s: Vector, convexify: bool = False) -> float:
        """Of the model q, or of the paper's convexified model."""
        change = self.point.times(s)
        curvature = float(s[: self.point.form.n] @ self.hessian_times(s))
        curvature += float(change @ change) / self.merit.penalty
        return -float(self.gradient @ s + 0.5 * (max(curvature, 0.0) if convexify else curvature))
