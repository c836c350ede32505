"""A quasi-Newton Hessian that uses the Jacobian's sparsity, and so needs far fewer iterations."""

import numpy as np

from cutesolve.methods.interior.curvature import HessianParts, Products, QuasiNewton
from cutesolve.methods.interior.point import BarrierPoint, Iterate
from cutesolve_linalg.arrays import Mask, Vector
from cutesolve_linalg.partitioned import RowHessians

# A row's estimate takes about as many steps to learn as the row has entries, and their square in
# memory. It has an advantage over BFGS only if the row is also short beside the whole.
LONGEST_ROW, ROW_SHARE, OBJECTIVE_SHARE = 40, 0.5, 0.25


class Partitioned(QuasiNewton):
    """Each short nonlinear row has an estimate of its own. BFGS is left the rest."""

    def __init__(self, point: BarrierPoint) -> None:
        super().__init__(point.form)
        self._begin(point)

    def _begin(self, point: BarrierPoint) -> None:
        self._columns, self._short = point.sample.rows.indices, _short_nonlinear_rows(point)
        self._rows = RowHessians(point.sample.rows, self._short)

    def move_to(self, iterate: Iterate) -> None:
        new, old = iterate.point, self._previous.point if self._previous else None
        if not np.array_equal(new.sample.rows.indices, self._columns):
            self._begin(new)  # a dense Jacobian has shown an entry that was zero so far
        elif old is not None and old is not new:
            step, others = (new.w - old.w)[: self._n], iterate.y * ~self._short
            self._rows.update(step, old.sample.rows.data, new.sample.rows.data)
            before, after = (p.gradient + p.jacobian_transpose_times(others) for p in (old, new))
            self._learn(step, (after - before)[: self._n])
        self._previous, self._sum = iterate, self._rows.weighted_sum(iterate.y)

    def parts(self) -> HessianParts:
        return super().parts()._replace(sparse=self._sum)

    def times(self, v: Vector) -> Vector:
        return super().times(v) + self._sum.times(v)


def partitioned_if_sparse(curvature: Products, point: BarrierPoint) -> Products:
    """Differences of a Jacobian that is itself differenced would be mostly noise."""
    exact = not point.form.problem.user.derivatives.error
    apt = isinstance(curvature, QuasiNewton) and exact and _short_nonlinear_rows(point).any()
    # BFGS cannot learn a long objective's own curvature, which may be indefinite without the rows'.
    apt = apt and np.count_nonzero(point.sample.g) <= OBJECTIVE_SHARE * point.form.n
    return Partitioned(point) if apt else curvature


def _short_nonlinear_rows(point: BarrierPoint) -> Mask:
    problem, lengths = point.form.problem, np.diff(point.sample.rows.indptr)
    longest = min(LONGEST_ROW, ROW_SHARE * point.form.n)
    return (lengths <= longest) & ~problem.user.linear[problem.rows]
