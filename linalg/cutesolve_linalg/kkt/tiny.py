"""Tiny KKT systems: a dense array, no analysis, and one compiled call for each operation."""

import numpy as np

from cutesolve_linalg.arrays import Dense, Indices, Sparse, Vector
from cutesolve_linalg.compiled.pointers import bare_kernel, pointer
from cutesolve_linalg.compiled.scalar_loops import keep_loops_plain
from cutesolve_linalg.slotted import Slotted
from cutesolve_linalg.symmetric import bunch_kaufman
from cutesolve_linalg.symmetric.contract import FLOOR, Inertia
from cutesolve_linalg.symmetric.equilibration import NEGLIGIBLE_ROW, PASSES
from cutesolve_linalg.symmetric.refinement import residual_unit

# One array holds these vectors as its first rows, then the matrix, then its factor.
BARE_DIAGONAL, SCALE, INVERSE, COUPLING, SPARE, MATRIX = range(6)
_STARTS, _COLUMNS = np.dtype(np.uint64), np.dtype(np.uint32)  # a Csr's, which need no copy
_NO_HESSIAN: tuple[Indices, Indices, Vector] = (
    np.zeros(1, _STARTS),
    np.zeros(0, _COLUMNS),
    np.zeros(0),
)


class TinyKkt(Slotted):
    name = "dense"
    pivoting = True

    def __init__(self, n: int, m: int) -> None:
        self._n, self._m, order = n, m, n + m
        self.flops, self.entries = order**3 / 3, order * (order + 1) / 2
        self._work = np.empty((MATRIX + 2 * order, order))
        self._order = np.empty(order, np.int64)

    def load(self, hessian: Sparse | None, jacobian: Sparse) -> None:
        block = _NO_HESSIAN if hessian is None else _arrays(hessian, self._n)
        _load(self._work, *block, *_arrays(jacobian, self._m))

    def factorize(self, primal: Vector, dual: Vector, boost: float) -> Inertia:
        """The factors, and not the matrix, get `boost` floors on the constraints' diagonal."""
        return Inertia(*_factorize(self._work, self._order, primal, dual, boost))

    def solve(self, rhs: Vector) -> tuple[Vector, float]:
        """The unrefined solution, and its relative residual."""
        solution = np.empty(len(rhs))
        return solution, _solve(self._work, self._order, rhs, solution)

    @property
    def scale(self) -> Vector:
        return self._work[SCALE]

    def multiply(self, x: Vector, product: Vector) -> None:
        with np.errstate(all="ignore"):
            self._work[MATRIX : MATRIX + len(x)].dot(x, product)

    def hessian_is_dominant(self) -> bool:
        return _is_diagonally_dominant(self._work, self._n)


def _arrays(matrix: Sparse, rows: int) -> tuple[Indices, Indices, Vector]:
    indptr = np.asarray(matrix.indptr, _STARTS)
    if len(indptr) != rows + 1:
        raise ValueError(f"a block of {len(indptr) - 1} rows was given for one of {rows}")
    return indptr, np.asarray(matrix.indices, _COLUMNS), np.ascontiguousarray(matrix.data, float)


@bare_kernel
def _load(
    work: Dense,
    hessian_starts: Indices,
    hessian_columns: Indices,
    hessian: Vector,
    jacobian_starts: Indices,
    jacobian_columns: Indices,
    jacobian: Vector,
) -> None:
    keep_loops_plain()
    order, m = work.shape[1], len(jacobian_starts) - 1
    entries = pointer(work)
    for p in range(MATRIX * order, (MATRIX + order) * order):
        entries[p] = 0.0
    for i in range(len(hessian_starts) - 1):
        for p in range(hessian_starts[i], hessian_starts[i + 1]):
            j = hessian_columns[p]
            if j <= i:
                work[MATRIX + i, j] = work[MATRIX + j, i] = hessian[p]
    for row in range(m):
        i = order - m + row
        for p in range(jacobian_starts[row], jacobian_starts[row + 1]):
            j = jacobian_columns[p]
            if j <= i:
                work[MATRIX + i, j] = work[MATRIX + j, i] = jacobian[p]
    for i in range(order):
        work[BARE_DIAGONAL, i] = work[MATRIX + i, i]


@bare_kernel
def _factorize(
    work: Dense, order: Indices, primal: Vector, dual: Vector, boost: float
) -> tuple[int, int, int]:
    n, size = len(primal), len(order)
    matrix, factor = work[MATRIX : MATRIX + size], work[MATRIX + size :]
    scale, largest = work[SCALE], work[SPARE]
    for i in range(size):
        matrix[i, i] = work[BARE_DIAGONAL, i] + (primal[i] if i < n else -dual[i - n])
        scale[i] = 1.0
    for _ in range(PASSES):
        for i in range(size):
            largest[i] = 0.0
        for j in range(size):
            own = scale[j]
            for i in range(size):
                entry = abs(matrix[j, i]) * own
                largest[i] = entry if entry > largest[i] else largest[i]
        for i in range(size):
            entry = largest[i] * scale[i]
            scale[i] /= np.sqrt(entry if entry > NEGLIGIBLE_ROW else 1.0)
    for j in range(size):
        own = scale[j]
        for i in range(np.uint64(j), np.uint64(size)):
            factor[j, i] = matrix[j, i] * own * scale[i]
        if j >= n:
            factor[j, j] -= boost * FLOOR
    return bunch_kaufman.factorize(factor, order, work[INVERSE], work[COUPLING])


@bare_kernel
def _solve(work: Dense, order: Indices, rhs: Vector, solution: Vector) -> float:
    size, scale, x = len(order), work[SCALE], work[SPARE]
    for k in range(size):
        x[k] = scale[order[k]] * rhs[order[k]]
    bunch_kaufman.substitute(work[MATRIX + size :], work[INVERSE], work[COUPLING], x)
    for k in range(size):
        solution[order[k]] = scale[order[k]] * x[k]
    left = right = length = 0.0
    for i in range(size):
        product = 0.0
        for j in range(size):
            product += work[MATRIX + i, j] * solution[j]
        left += (scale[i] * (rhs[i] - product)) ** 2
        right += (scale[i] * rhs[i]) ** 2
        length += x[i] ** 2
    return float(np.sqrt(left) / residual_unit(right, length))


@bare_kernel
def _is_diagonally_dominant(work: Dense, n: int) -> bool:
    for i in range(n):
        margin = work[MATRIX + i, i] * (1 + 1e-12)
        for j in range(n):
            margin -= abs(work[MATRIX + i, j]) if j != i else 0.0
        if margin < 0:
            return False
    return True
