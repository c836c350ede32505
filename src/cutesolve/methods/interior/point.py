"""A point of a barrier problem, and an iterate: a point with its multipliers."""

import math
from functools import cached_property

import numpy as np

from cutesolve.methods.interior import kernels
from cutesolve.methods.interior.form import Form
from cutesolve.methods.interior.scaled import ScaledSample
from cutesolve_linalg.arrays import Vector

# Errors are relative to the mean multiplier once that is larger than this.
LARGE_MULTIPLIER = 100.0


class Point:
    """Takes `w` over, and may improve its auxiliary variables."""

    def __init__(
        self, form: Form, w: Vector, sample: ScaledSample | None = None, reset_slacks: bool = False
    ) -> None:
        self.form, self.w = form, w
        n, problem = form.n, form.problem
        np.minimum(np.maximum(w, form.lower, out=w), form.upper, out=w)  # against rounding
        self.sample = sample or ScaledSample(problem, w[:n])
        self.constraints = problem.scaled_rows(self.sample.c)
        if form.goal == "l2":
            w[form.relaxations] = 0.0
        sides = form.slack_sides if reset_slacks else form.slack_sides[:0]
        self.residual, self.infeasibility, self.primal_error = kernels.constraint_residual(
            w, self.constraints, form.target, form.aux_rows, form.aux_signs, sides
        )
        if form.goal == "l2":  # the relaxations take up the residual exactly
            w[form.relaxations] = self.residual
            self.residual, self.infeasibility, self.primal_error = np.zeros(form.m), 0.0, 0.0
        self.violation, self.user_violation = kernels.violations(
            self.constraints, problem.cl, problem.cu, problem.row_scale
        )
        self.gaps, self.barrier = kernels.barrier_gaps(
            w, form.bounded, form.bound_signs, form.bound_values, form.least_gaps, form.damped_gaps
        )
        if form.goal == "optimality":
            self.objective = problem.objective_scale * self.sample.f
        else:
            self.objective = float((form.linear_cost + 0.5 * form.quadratic_cost * w) @ w)
        if form.anchor is not None:
            self.barrier += form.anchor.value(w[:n])

    def merit(self, mu: float) -> float:
        """The barrier objective."""
        return self.objective + mu * self.barrier

    @property
    def defined(self) -> bool:
        return math.isfinite(self.objective + self.barrier + self.infeasibility)

    @property
    def differentiable(self) -> bool:
        return math.isfinite(self.gradient.sum() + self.sample.rows.data.sum())

    @cached_property
    def gradient(self) -> Vector:
        form, problem = self.form, self.form.problem
        if form.goal != "optimality":
            return form.linear_cost + form.quadratic_cost * self.w
        gradient = np.zeros(form.size)
        gradient[: form.n] = problem.objective_scale * problem.free_part(self.sample.g)
        return gradient

    @cached_property
    def pull(self) -> Vector:
        """The gradient of B without its logarithms."""
        form = self.form
        if form.anchor is None:
            return form.damping
        pull = form.damping.copy()
        pull[: form.n] += form.anchor.slope(self.w[: form.n])
        return pull

    def diagonal(self, z: Vector, mu: float) -> Vector:
        """The part of the Lagrangian's Hessian that does not come from f and c."""
        form = self.form
        diagonal = form.per_variable(z / self.gaps)
        if form.anchor is not None:
            diagonal += form.quadratic_cost
            diagonal[: form.n] += mu * form.anchor.stiffness(self.w[: form.n])
        return diagonal

    def merit_gradient(self, mu: float) -> Vector:
        form = self.form
        return self.gradient + mu * (self.pull - form.per_variable(form.bound_signs / self.gaps))

    def jacobian_times(self, step: Vector) -> Vector:
        form = self.form
        product = self.sample.rows.times(step[: form.n])
        return product + form.per_row(form.aux_signs * step[form.n :])

    def jacobian_transpose_times(self, y: Vector) -> Vector:
        form = self.form
        product = self.sample.rows.transpose_times(y)
        if form.size == form.n:
            return product
        return np.concatenate((product, form.aux_signs * y[form.aux_rows]))


class Iterate:
    def __init__(self, point: Point, y: Vector, z: Vector) -> None:
        form = point.form
        if len(form.slack_rows):
            # A multiplier of the wrong sign would turn a convex constraint's curvature around.
            wrong = form.slack_sides * y[form.slack_rows] > 0
            if wrong.any():
                y = y.copy()
                y[form.slack_rows[wrong]] = -form.per_variable(form.bound_signs * z)[form.slacks][
                    wrong
                ]
        self.point, self.y, self.z = point, y, z
        self.lagrangian_gradient = point.gradient + point.jacobian_transpose_times(y)
        self._dual_vector, y_sum, z_sum, self._least_product, total, self.largest_product = (
            kernels.kkt_residuals(
                self.lagrangian_gradient, y, z, point.gaps, form.bounded, form.bound_signs
            )
        )
        self.mean_product = total / max(len(z), 1)
        self._dual_unit = max(1.0, (y_sum + z_sum) / max(len(y) + len(z), 1) / LARGE_MULTIPLIER)
        self._product_unit = max(1.0, z_sum / max(len(z), 1) / LARGE_MULTIPLIER)
        self.dual_residual = self._dual_sizes(0.0)[1]
        self.dual_error = self.dual_residual / self._dual_unit
        self.error = max(
            self.dual_error, point.primal_error, self.largest_product / self._product_unit
        )

    def _dual_sizes(self, mu: float) -> tuple[float, float]:
        return kernels.sizes(self._dual_vector, mu, self.point.pull)

    def barrier_error(self, mu: float) -> float:
        """The KKT error of the barrier problem, such as (4.12); `error` is this at mu = 0."""
        spread = max(self.largest_product - mu, mu - self._least_product, 0.0) / self._product_unit
        return max(self._dual_sizes(mu)[1] / self._dual_unit, self.point.primal_error, spread)

    def total_error(self, mu: float) -> float:
        """The same residuals in the l1 norm."""
        spread = float(np.abs(self.z * self.point.gaps - mu).sum())
        return self._dual_sizes(mu)[0] + self.point.infeasibility + spread
