"""The problem in the form (1): scaled, with equalities and bounds only.

The variables are z = (x, slacks) and the constraints are scale * c(x) - slacks = 0. The slack of
an equality is fixed by its bounds.
"""

from copy import copy
from functools import cached_property, partial

import numpy as np

from cutesolve.context.scaling import shrinking
from cutesolve.methods.bounds import defined_start
from cutesolve.problem.base import Problem
from cutesolve.problem.ranges import clipped
from cutesolve.problem.sample import Sample
from cutesolve_linalg.arrays import Mask, Vector
from cutesolve_linalg.qp.box.rows import Rows, empty_rows, rows_of, times, transposed_times

SCALING_PROBES = 32  # they find a row's norm within about a quarter


class SlackForm:
    def __init__(self, problem: Problem, assembled: bool, weight: float, row_scale: Vector) -> None:
        self.problem, self.n, self.m = problem, problem.n, problem.m
        self.assembled = assembled  # whether to use the Jacobian as a matrix
        self.weight, self.row_scale = weight, row_scale
        self.lower = np.concatenate((problem.xl, row_scale * problem.cl))
        self.upper = np.concatenate((problem.xu, row_scale * problem.cu))

    def user_multipliers(self, y: Vector) -> Vector:
        return y * self.row_scale / self.weight

    def own_multipliers(self, y: Vector | None) -> Vector:
        return np.zeros(self.m) if y is None else y * self.weight / self.row_scale


class SlackPoint:
    """A sample of the problem with slacks, seen through the form's scaling."""

    def __init__(self, form: SlackForm, z: Vector, sample: Sample | None = None) -> None:
        self.form, self.z = form, clipped(z, form.lower, form.upper)
        self.sample = sample or Sample(form.problem, self.z[: form.n])
        self.x, self.f = self.sample.x, form.weight * self.sample.f
        self.c = form.row_scale * self.sample.c - self.z[form.n :]

    def with_slacks(self, offset: Vector | float = 0.0) -> "SlackPoint":
        """The same x, with the slacks that bring c + offset nearest to zero."""
        form, other = self.form, copy(self)
        rows = form.row_scale * self.sample.c
        slacks = clipped(rows + offset, form.lower[form.n :], form.upper[form.n :])
        other.z, other.c = np.concatenate((self.x, slacks)), rows - slacks
        return other

    @property
    def is_defined(self) -> bool:
        return not self.sample.undefined(not self.form.assembled, strict=True)

    @cached_property
    def g(self) -> Vector:
        return np.concatenate((self.form.weight * self.sample.g, np.zeros(self.form.m)))

    @cached_property
    def jacobian(self) -> Rows:
        """Scaled, without the slacks' columns."""
        if not self.form.m:
            return empty_rows(0)
        rows = rows_of(self.sample.jacobian)
        rows.data[:] *= np.repeat(self.form.row_scale, rows.indptr[1:] - rows.indptr[:-1])
        return rows

    def times(self, v: Vector) -> Vector:
        """The Jacobian of the slack form times v."""
        form = self.form
        if form.assembled:
            return times(self.jacobian, v) - v[form.n :]
        return form.row_scale * form.problem.jacobian_product(self.x, v[: form.n]) - v[form.n :]

    def transposed_times(self, w: Vector) -> Vector:
        form = self.form
        if not form.assembled:
            top = form.problem.jacobian_transpose_product(self.x, form.row_scale * w)
            return np.concatenate((top, -w))
        out = transposed_times(self.jacobian, w, len(self.z))
        out[form.n :] = -w
        return out

    def room(self) -> tuple[Vector, Vector]:
        """The bounds on a step."""
        return self.form.lower - self.z, self.form.upper - self.z

    def projected(self, slope: Vector) -> Vector:
        """P(z - slope) - z, as in F_L, F_FEAS and F_AL."""
        return clipped(-slope, *self.room())


def first_point(
    problem: Problem, x: Vector, matrix_free: bool, cap: float, least: float
) -> SlackPoint:
    """The start, in a form whose gradients there have entries of at most `cap`.

    No function is scaled by less than `least`.
    """
    assembled = not problem.m or (problem.derivatives.jacobian and not matrix_free)
    sample = defined_start(partial(Sample, problem), problem, x, not assembled)
    z, movable = np.append(sample.x, np.zeros(problem.m)), problem.xl < problem.xu
    plain = SlackPoint(SlackForm(problem, assembled, 1.0, np.ones(problem.m)), z, sample)
    scales = shrinking(sample.g[movable], _row_sizes(plain, movable), cap, least)
    form = SlackForm(problem, assembled, *scales)
    return SlackPoint(
        form, z, Sample(problem, sample.x, sample.f, sample.g, sample.c)
    ).with_slacks()


def _row_sizes(point: SlackPoint, movable: Mask) -> Vector:
    """Each row's largest entry; from products alone, an estimate of its 2-norm."""
    form, sizes = point.form, np.zeros(point.form.m)
    if form.assembled:
        rows = point.jacobian
        np.maximum.at(sizes, rows.entry_rows, np.abs(rows.data) * movable[rows.indices])
        return sizes
    random, probe = np.random.default_rng(0), np.zeros(len(point.z))
    for _ in range(SCALING_PROBES):
        probe[: form.n] = movable * random.choice((-1.0, 1.0), form.n)
        sizes += point.times(probe) ** 2
    return np.sqrt(sizes / SCALING_PROBES)
