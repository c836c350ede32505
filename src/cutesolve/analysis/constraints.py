"""A problem's bounds and rows as one list of constraints, the bounds first."""

import numpy as np
import scipy.sparse as sp

from cutesolve.active_set.entries import Entries
from cutesolve.analysis.matrices import jacobian_matrix, signed_draws, typical_sizes
from cutesolve.lazy import lazy
from cutesolve.problem.base import Problem
from cutesolve.problem.ranges import bound_sizes, excess
from cutesolve.problem.sample import UNDEFINED, Sample
from cutesolve.verdict import FEASIBILITY_TOL
from cutesolve_linalg.arrays import Indices, Mask, Sparse, Vector

NEARBY = 1e-3  # a step of this share of each size leaves no derivative zero by chance
LEAST_UNIT = 1e-8  # of a span, which keeps the tolerance above the rounding of the terms


class Constraints:
    """Sizes are taken at x. `spans` say how much each constraint changes over those sizes, and a
    violation counts beside its `units`, as it does in the verdict."""

    def __init__(self, problem: Problem, x: Vector) -> None:
        self.problem, self.x, self.n = problem, x, problem.n
        self.lower = np.concatenate((problem.xl, problem.cl))
        self.upper = np.concatenate((problem.xu, problem.cu))
        self.bounded: Mask = np.isfinite(self.lower) | np.isfinite(self.upper)
        self.linear: Mask = np.append(np.ones(problem.n, bool), problem.linear)
        self.sizes, self.jacobian = typical_sizes(problem, x), jacobian_matrix(Sample(problem, x))
        values = np.nan_to_num(self.values(x))
        spans = np.concatenate((self.sizes, Entries(self.jacobian).row_sizes(self.sizes)))
        # Where a gradient vanishes, the violation itself shows the row's size.
        spans = np.maximum(spans, np.abs(excess(values, self.lower, self.upper)))
        self.spans = np.where(spans > 0, spans, 1.0)
        bounds = bound_sizes(values, self.lower, self.upper)
        self.units = np.clip(np.maximum(bounds, 1.0), LEAST_UNIT * self.spans, self.spans)

    def values(self, x: Vector) -> Vector:
        """NaN where a function refuses a point, as it may outside the bounds."""
        try:
            return np.concatenate((x, self.problem.constraints(x)))
        except UNDEFINED:
            return np.append(x, np.full(self.problem.m, np.nan))

    def gradients(self, x: Vector) -> Sparse:
        jacobian = jacobian_matrix(Sample(self.problem, x))
        return sp.vstack((sp.eye_array(self.n, format="csr"), jacobian), format="csr")

    def excess(self, x: Vector) -> Vector:
        return np.where(self.bounded, excess(self.values(x), self.lower, self.upper), 0.0)

    def violated(self, x: Vector) -> Mask:
        return ~(np.abs(self.excess(x)) <= FEASIBILITY_TOL * self.units)

    @lazy
    def pattern(self) -> Sparse:
        """Which variables each row depends on, here or nearby."""
        problem, step = self.problem, NEARBY * self.sizes * signed_draws(self.n)
        inside = (problem.xl <= self.x + step) & (self.x + step <= problem.xu)
        nearby = np.clip(self.x + np.where(inside, step, -step), problem.xl, problem.xu)
        pattern = sp.csr_array(self.jacobian != 0)
        try:
            return pattern + sp.csr_array(jacobian_matrix(Sample(problem, nearby)) != 0)
        except UNDEFINED:
            return pattern

    def variables_of(self, members: Indices) -> Indices:
        rows = members[members >= self.n] - self.n
        return np.union1d(members[members < self.n], self.pattern[rows].indices)
