"""A point of a barrier problem, and an iterate: a point with its multipliers."""

import math

import numpy as np

from cutesolve.methods.interior.form import Form
from cutesolve.methods.interior.kernels import iteration, measures, steps
from cutesolve.methods.interior.scaled import ScaledSample
from cutesolve_linalg.arrays import Vector
from cutesolve_linalg.slotted import Slotted

# Errors are relative to the mean multiplier once that is larger than this.
LARGE_MULTIPLIER = 100.0
_NONE = np.empty(0)


class BarrierPoint(Slotted):
    """Takes `w` over, and may improve its auxiliary variables."""

    def __init__(
        self,
        form: Form,
        w: Vector,
        sample: ScaledSample | None = None,
        reset_slacks: bool = False,
        inside: bool = False,
    ) -> None:
        """`inside` says that not even rounding has left w outside its bounds."""
        self.form, self.w = form, w
        self._gradient: Vector | None = None
        problem, goal = form.problem, form.goal
        if not inside:
            measures.clip(w, form.lower, form.upper)
        if goal == "l2":
            w[form.relaxations] = 0.0
        self.sample = sample = sample or ScaledSample(problem, w[: form.n])
        self.constraints = c = problem.scaled_rows(sample.c)
        self.residual: Vector = np.empty(form.m)
        self.gaps = gaps = np.empty(len(form.bounded))
        sides = form.slack_sides if reset_slacks else _NONE
        sizes = iteration.measure_point(
            w, c, form.rows, form.auxiliaries, sides, form.bounds, form.barrier, self.residual, gaps
        )
        self.violation, self.user_violation, self.infeasibility, self.primal_error, self.barrier = (
            sizes
        )
        self.damping = form.damping  # the gradient of B without its logarithms
        if goal == "optimality":
            self.objective = problem.objective_scale * sample.f
        else:
            self._add_relaxations()
        self.defined = math.isfinite(self.objective + self.barrier + self.infeasibility)

    def _add_relaxations(self) -> None:
        form, w, x = self.form, self.w, self.w[: self.form.n]
        if form.goal == "l2":  # they take up the residual exactly
            w[form.relaxations] = self.residual
            self.residual, self.infeasibility, self.primal_error = np.zeros(form.m), 0.0, 0.0
        self.objective = float((form.linear_cost + 0.5 * form.quadratic_cost * w) @ w)
        if form.anchor is not None:
            self.barrier += form.anchor.value(x)
            self.damping = form.damping.copy()
            self.damping[: form.n] += form.anchor.slope(x)

    def along(self, length: float, step: Vector, reset_slacks: bool) -> "BarrierPoint":
        form = self.form
        w = np.empty(form.size)
        iteration.move_point(self.w, length, step, form.lower, form.upper, w)
        return BarrierPoint(form, w, None, reset_slacks, True)

    def merit(self, mu: float) -> float:
        """The barrier objective."""
        return self.objective + mu * self.barrier

    @property
    def differentiable(self) -> bool:
        return math.isfinite(measures.sum_of(self.gradient, self.sample.rows.data))

    @property
    def gradient(self) -> Vector:
        if self._gradient is None:
            form = self.form
            if form.goal == "optimality":
                self._gradient = form.problem.scaled_gradient(self.sample.g, form.size)
            else:
                self._gradient = form.linear_cost + form.quadratic_cost * self.w
        return self._gradient

    def diagonal(self, z: Vector, mu: float) -> Vector:
        """The part of the Lagrangian's Hessian that does not come from f and c."""
        form = self.form
        diagonal = np.zeros(form.size)
        steps.barrier_diagonal(z, self.gaps, form.bounded, diagonal)
        if form.anchor is not None:
            diagonal += form.quadratic_cost
            diagonal[: form.n] += mu * form.anchor.stiffness(self.w[: form.n])
        return diagonal

    def merit_gradient(self, mu: float) -> Vector:
        form = self.form
        return self.gradient + mu * (self.damping - form.per_variable(form.bound_signs / self.gaps))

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


def _unit(total: float, count: int) -> float:
    large = count * LARGE_MULTIPLIER
    return total / large if total > large else 1.0


class Iterate(Slotted):
    """Takes `y` over."""

    def __init__(self, point: BarrierPoint, y: Vector, z: Vector) -> None:
        self.point, self.y, self.z = point, y, z
        form, gradient, (indptr, indices, data, _) = point.form, point.gradient, point.sample.rows
        self.lagrangian_gradient = lagrangian = np.empty(form.size)
        self._dual_vector = dual = np.empty(form.size)
        layout = form.auxiliaries, form.slack_sides, form.bounds
        duals, multipliers, z_sum, products = iteration.measure_iterate(
            gradient, indptr, indices, data, point.gaps, y, z, *layout, lagrangian, dual
        )
        dual_sum, self.dual_residual = duals
        y_sum, self.largest_multiplier = multipliers
        self._least_product, product_sum, largest_product = products
        count = len(z)
        self.mean_product, self.largest_product = product_sum / (count or 1), largest_product
        self._dual_unit = _unit(y_sum + z_sum, form.m + count)
        self._product_unit = _unit(z_sum, count)
        self.dual_error = self.dual_residual / self._dual_unit
        self.error = max(self.dual_error, point.primal_error, largest_product / self._product_unit)
        self.summed_error = dual_sum + point.infeasibility + product_sum

    def _dual_sizes(self, mu: float) -> tuple[float, float]:
        return measures.sizes(self._dual_vector, mu, self.point.damping)

    def barrier_dual_residual(self, mu: float) -> float:
        """Unlike `dual_residual`, it has the terms that the barrier problem weights by mu."""
        return self._dual_sizes(mu)[1]

    def barrier_error(self, mu: float) -> float:
        """The KKT error of the barrier problem, such as (4.12); `error` is this at mu = 0."""
        spread = max(self.largest_product - mu, mu - self._least_product, 0.0) / self._product_unit
        dual = self.barrier_dual_residual(mu) / self._dual_unit
        return max(dual, self.point.primal_error, spread)

    def total_error(self, mu: float) -> float:
        """The same residuals in the l1 norm; `summed_error` is this at mu = 0."""
        spread = float(np.abs(self.z * self.point.gaps - mu).sum())
        return self._dual_sizes(mu)[0] + self.point.infeasibility + spread
