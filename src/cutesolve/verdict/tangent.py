"""Steps that keep chosen constraints as they are, to first order."""

from contextlib import nullcontext

import numpy as np

from cutesolve.problem.base import Problem
from cutesolve.verdict.sizes import reciprocal
from cutesolve.verdict.slopes import Slopes
from cutesolve_linalg.arrays import Mask, Sparse, Vector
from cutesolve_linalg.csr import Csr, Submatrix
from cutesolve_linalg.kkt import KktSystem
from cutesolve_linalg.tally import uncounted
from cutesolve_linalg.undefined import finite

# In natural units: a weight that holds a variable or frees a row, and the least give of a held row.
RIGID, LEAST_GIVES = 1e14, (1e-14, 1e-10, 1e-6)
USABLE_RESIDUAL = 1e-6
CG_STEPS, CG_TOLERANCE = 60, 1e-10


class Tangents:
    """Solves [[H + diag(weights), J.T], [J, -diag(gives)]] for one problem, at any of its points.

    A large weight holds a variable, and a large give frees a row. The matrix has the pattern of
    an interior method's, so that they can share an analysis.
    """

    def __init__(self, problem: Problem, counted: bool = False) -> None:
        """A result counts a method's factorizations, and not the verdict's."""
        self._tally = nullcontext if counted else uncounted
        self._free = problem.xl < problem.xu
        self._rows = np.isfinite(problem.cl) | np.isfinite(problem.cu)
        self._n, self._m = int(self._free.sum()), int(self._rows.sum())
        self._jacobian = Submatrix(self._rows, self._free)
        self._hessian = Submatrix(self._free, self._free)
        equalities = (problem.cl == problem.cu)[self._rows]
        self.kkt = KktSystem(self._n, self._m, "auto", equalities)

    def load(self, slopes: Slopes, hessian: Sparse | None, lengths: Vector, unit: float) -> None:
        """Variables are measured in `lengths`, and the objective in `unit`."""
        self._slopes, self._lengths, self._unit = slopes, lengths, unit
        spans = slopes.row_sizes(lengths)
        self._row_scale = np.where(spans > 0, reciprocal(spans), 1.0) * self._rows
        if slopes.matrix is None:
            return
        columns = lengths[self._free]
        jacobian = _scaled(self._jacobian(slopes.matrix, self._row_scale[self._rows]), columns)
        if hessian is not None:
            hessian = _scaled(self._hessian(hessian, columns / unit), columns)
        self.kkt.load(hessian, jacobian)

    def factorize(self, weights: Vector, gives: Vector) -> bool:
        """Whether H + diag(weights) is definite along the held rows."""
        self._weights = np.fmin(weights * self._lengths**2 / self._unit, RIGID)
        self._gives = np.fmin(gives * self._row_scale**2 * self._unit, RIGID)
        self._least_gives = list(LEAST_GIVES)
        return self._slopes.matrix is None or self._refactorize()

    def _refactorize(self) -> bool:
        while True:
            gives = np.maximum(self._gives[self._rows], self._least_gives[0])
            with self._tally():
                inertia = self.kkt.factorize(self._weights[self._free], gives)
            if inertia == (self._n, self._m, 0):
                return True
            if inertia.negative > self._m or not self._escalate():
                return False

    def _escalate(self) -> bool:
        if len(self._least_gives) > 1:
            del self._least_gives[0]
            return True
        return self.kkt.use_pivoting()

    def solve(self, top: Vector, bottom: Vector | None = None) -> tuple[Vector, Vector]:
        """The step, and the change of the multipliers."""
        top = np.where(self._free, top * self._lengths / self._unit, 0.0)
        scale = self._row_scale
        bottom = np.zeros(len(scale)) if bottom is None else np.where(self._rows, bottom * scale, 0)
        solver = self._by_products if self._slopes.matrix is None else self._by_factors
        step, change = solver(top, bottom)
        return finite(step * self._lengths), finite(change * scale * self._unit)

    def correction(
        self, slopes: Slopes, errors: Vector, rows: Mask, lengths: Vector, freedom: Vector
    ) -> Vector:
        """The least step, measured against each variable's `freedom`, that mends these rows."""
        self.load(slopes, None, lengths, 1.0)
        self.factorize(reciprocal(freedom) ** 2, np.where(rows, 0.0, np.inf))
        return self.solve(np.zeros(len(lengths)), -errors)[0]

    def _by_factors(self, top: Vector, bottom: Vector) -> tuple[Vector, Vector]:
        rhs = np.concatenate((top[self._free], bottom[self._rows]))
        solution, residual = self.kkt.solve(rhs)
        while not residual <= USABLE_RESIDUAL and self._escalate():
            self._refactorize()
            solution, residual = self.kkt.solve(rhs)
        step, change = np.zeros(len(top)), np.zeros(len(bottom))
        step[self._free], change[self._rows] = solution[: self._n], solution[self._n :]
        return step, change

    def _by_products(self, top: Vector, bottom: Vector) -> tuple[Vector, Vector]:
        """A few steps of CG on the multipliers. There is no H in this case."""
        from scipy.sparse.linalg import LinearOperator, cg

        slopes, lengths, scale = self._slopes, self._lengths, self._row_scale
        inverse = reciprocal(self._weights) * self._free
        gives = np.maximum(self._gives, LEAST_GIVES[0])

        def step_for(change: Vector) -> Vector:
            return inverse * lengths * slopes.transpose_times(scale * change)

        def schur(change: Vector) -> Vector:
            return scale * slopes.times(lengths * step_for(change)) + gives * change

        shape = len(bottom), len(bottom)
        diagonal = (scale * slopes.row_sizes(lengths * np.sqrt(inverse))) ** 2 + gives
        change = cg(
            LinearOperator(shape, schur, dtype=float),
            scale * slopes.times(lengths * inverse * top) - bottom,
            rtol=CG_TOLERANCE,
            maxiter=CG_STEPS,
            M=LinearOperator(shape, lambda v: v / diagonal, dtype=float),
        )[0]
        return inverse * top - step_for(change), change


def _scaled(matrix: Csr, columns: Vector) -> Csr:
    data = finite(matrix.data * columns[matrix.indices])
    return matrix._replace(data=data)
