"""Steps that keep chosen constraints as they are, to first order."""

import numpy as np

from cutesolve.active_set.entries import Entries
from cutesolve.active_set.jacobian import Jacobian
from cutesolve.problem.base import Problem
from cutesolve_linalg import unchecked
from cutesolve_linalg.arrays import Mask, Vector
from cutesolve_linalg.csr import Csr, Submatrix
from cutesolve_linalg.kkt.system import USABLE_RESIDUAL, KktSystem
from cutesolve_linalg.scans import defined, inverse, reciprocal, scan
from cutesolve_linalg.slotted import Slotted

# In natural units: a weight that holds a variable or frees a row, and the least regularizations.
RIGID, LEAST_DUALS = 1e14, (1e-14, 1e-10, 1e-6)
# It lowers a correction's weights, so that the least regularization leaves nearly dependent rows.
CORRECTION_UNIT = 1e4
CG_STEPS, CG_TOLERANCE = 60, 1e-10


class ActiveSetKkt(Slotted):
    """Solves [[H + diag(weights), J.T], [J, -diag(dual)]] for one problem, at any of its points.

    A large weight holds a variable, and a large dual regularization frees a row. The matrix has
    the pattern of an interior method's, so that they can share an analysis.
    """

    def __init__(self, problem: Problem, counted: bool = False) -> None:
        """A result counts a method's factorizations, and not the verdict's."""
        self._free = problem.xl < problem.xu
        self._rows = np.isfinite(problem.cl) | np.isfinite(problem.cu)
        self._n, self._m = int(np.count_nonzero(self._free)), int(np.count_nonzero(self._rows))
        self._whole = (self._n, self._m) == (len(self._free), len(self._rows))
        self._jacobian = Submatrix(self._rows, self._free)
        self._hessian = Submatrix(self._free, self._free)
        equalities = (problem.cl == problem.cu)[self._rows]
        self.kkt = KktSystem(self._n, self._m, "auto", equalities, counted)

    def load(
        self, jacobian: Jacobian, hessian: Entries | None, lengths: Vector, unit: float
    ) -> None:
        """Variables are measured in `lengths`, and the objective in `unit`."""
        self._operator, self._lengths, self._unit = jacobian, lengths, float(unit)
        self._row_scale = np.empty(len(self._rows))
        _row_scales(jacobian.row_sizes(lengths), self._rows, self._row_scale)
        if isinstance(jacobian, Entries):
            upper = hessian and self._block(self._hessian, hessian, lengths / unit)
            self.kkt.load(upper, self._block(self._jacobian, jacobian, self._row_scale))

    def _block(self, part: Submatrix, entries: Entries, row_scale: Vector) -> Csr:
        scaled = entries.scaled(row_scale, self._lengths)
        return scaled if self._whole else part(unchecked.with_data(entries.matrix, scaled.data))

    def factorize(self, weights: Vector, dual: Vector) -> bool:
        """Whether H + diag(weights) is definite along the held rows."""
        self._weights = np.fmin(weights * self._lengths**2 / self._unit, RIGID)
        dual = dual * self._row_scale**2 * self._unit
        # A row whose dual term is capped must not pull harder for it.
        self._dual = np.fmin(dual, RIGID)
        self._error_scale = self._row_scale / np.fmax(dual / RIGID, 1.0)
        self._least_duals = list(LEAST_DUALS)
        return self._operator.matrix is None or self._refactorize()

    def _refactorize(self) -> bool:
        while True:
            dual = np.maximum(self._dual[self._rows], self._least_duals[0])
            inertia = self.kkt.factorize(self._weights[self._free], dual)
            if inertia == (self._n, self._m, 0):
                return True
            if inertia.negative > self._m or not self._escalate():
                return False

    def _escalate(self) -> bool:
        if len(self._least_duals) > 1:
            del self._least_duals[0]
            return True
        return self.kkt.use_pivoting()

    def solve(self, top: Vector, bottom: Vector | None = None) -> tuple[Vector, Vector]:
        """The step, and the change of the multipliers."""
        n, scale, rhs = self._n, self._row_scale, np.zeros(self._n + self._m)
        _pack(top, self._lengths, self._unit, self._free, rhs)
        if bottom is not None:
            _pack(bottom, self._error_scale, 1.0, self._rows, rhs[n:])
        solution = (
            self._by_products(rhs) if self._operator.matrix is None else self._by_factors(rhs)
        )
        step, change = np.empty(len(top)), np.empty(len(scale))
        _unpack(solution, self._lengths, 1.0, self._free, step)
        _unpack(solution[n:], scale, self._unit, self._rows, change)
        return step, change

    def correction(
        self, jacobian: Jacobian, errors: Vector, rows: Mask, lengths: Vector, freedom: Vector
    ) -> Vector:
        """The least step, measured against each variable's `freedom`, that mends these rows."""
        self.load(jacobian, None, lengths, CORRECTION_UNIT)
        weights = np.where(freedom > 0, reciprocal(freedom) ** 2, np.inf)
        self.factorize(weights, np.where(rows, 0.0, np.inf))
        return self.solve(np.zeros(len(lengths)), -errors)[0]

    def _by_factors(self, rhs: Vector) -> Vector:
        solution, residual = self.kkt.solve(rhs)
        while not residual <= USABLE_RESIDUAL and self._escalate():
            self._refactorize()
            solution, residual = self.kkt.solve(rhs)
        return solution

    def _by_products(self, rhs: Vector) -> Vector:
        """A few steps of CG on the multipliers. There is no H in this case."""
        from scipy.sparse.linalg import LinearOperator, cg

        jacobian, lengths, scale = self._operator, self._lengths, self._row_scale
        top, bottom = np.zeros(len(lengths)), np.zeros(len(scale))
        top[self._free], bottom[self._rows] = rhs[: self._n], rhs[self._n :]
        compliance = reciprocal(self._weights) * self._free
        dual = np.maximum(self._dual, LEAST_DUALS[0])

        def step_for(change: Vector) -> Vector:
            return compliance * lengths * jacobian.transpose_times(scale * change)

        def schur(change: Vector) -> Vector:
            return scale * jacobian.times(lengths * step_for(change)) + dual * change

        shape = len(bottom), len(bottom)
        diagonal = (scale * jacobian.row_sizes(lengths * np.sqrt(compliance))) ** 2 + dual
        change = cg(
            LinearOperator(shape, schur, dtype=float),
            scale * jacobian.times(lengths * compliance * top) - bottom,
            rtol=CG_TOLERANCE,
            maxiter=CG_STEPS,
            M=LinearOperator(shape, lambda v: v / diagonal, dtype=float),
        )[0]
        return np.concatenate(
            ((compliance * top - step_for(change))[self._free], change[self._rows])
        )


@scan
def _row_scales(sizes: Vector, rows: Mask, scales: Vector) -> None:
    for i in range(len(sizes)):
        scales[i] = (inverse(sizes[i]) if sizes[i] > 0 else 1.0) if rows[i] else 0.0


@scan
def _pack(values: Vector, scales: Vector, unit: float, kept: Mask, out: Vector) -> None:
    """out = (values * scales / unit)[kept]."""
    k = 0
    for i in range(len(kept)):
        if kept[i]:
            out[k] = values[i] * scales[i] / unit
            k += 1


@scan
def _unpack(packed: Vector, scales: Vector, unit: float, kept: Mask, out: Vector) -> None:
    """out[kept] = packed * scales[kept] * unit, and zero elsewhere and for what is undefined."""
    k = 0
    for i in range(len(kept)):
        out[i] = defined(packed[k] * scales[i] * unit) if kept[i] else 0.0
        k += kept[i]
