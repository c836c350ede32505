"""V-cycles of smoothed aggregation for A + diag(d) and its transpose, with d changing often.

PyAMG finds the aggregates. The cycle is ours, because it must run on threads, be transposed
exactly, and follow a new diagonal without new Galerkin products.
"""

from importlib.util import find_spec
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from cutesolve_linalg import interrupts
from cutesolve_linalg.arrays import Indices, Sparse, Vector
from cutesolve_linalg.compiled.decorators import kernel
from cutesolve_linalg.compiled.scalar_loops import keep_loops_plain
from cutesolve_linalg.krylov.products import plus_product, product
from cutesolve_linalg.qp.box.rows import Rows, rows_of
from cutesolve_linalg.threads import in_parts

STRENGTH = 0.02  # of a coupling against its diagonal entries; weaker ones join no aggregate
DAMPING = 4 / 3  # of the prolongator's Jacobi step, over Gershgorin's bound
COARSEST, LEAST_COARSENING = 4, 1.5  # coarsening ends at this order, or below this ratio


def is_available() -> bool:
    return find_spec("pyamg") is not None


class _Sorted(NamedTuple):
    rows: Rows
    diagonal_at: Indices


class _Level:
    def __init__(self, matrix: Sparse) -> None:
        own, transposed = _sorted(matrix), _sorted(matrix.T)
        symmetric = all(map(np.array_equal, own.rows, transposed.rows))
        self.sides = own, own if symmetric else transposed
        self._bare = matrix.diagonal()
        self.prolong = self.restrict = self.sides[0].rows  # until a coarser level is known
        self.cover = self._bare

    def shift(self, added: Vector) -> None:
        diagonal = self._bare + added
        self.inverse = np.divide(1.0, diagonal, out=np.zeros(len(added)), where=diagonal > 0)
        for rows, diagonal_at in self.sides:
            rows.data[diagonal_at] = diagonal

    def sweep(self, transposed: bool, rhs: Vector, x: Vector | None) -> Vector:
        """Gauss-Seidel: forwards from zero, or else backwards from x. Each thread keeps to its own
        rows."""
        (rows, diagonal_at), out = self.sides[transposed], np.empty(len(rhs))
        work = len(rows.data)
        if x is None:
            in_parts(_forwards, len(rhs), work, rows, diagonal_at, self.inverse, rhs, out)
        else:
            in_parts(_backwards, len(rhs), work, rows, diagonal_at, self.inverse, rhs, x, out)
        return out


class Multigrid:
    """A has a positive diagonal, and should resemble an M-matrix."""

    def __init__(self, matrix: Sparse) -> None:
        self._levels = [_Level(matrix)]
        while matrix.shape[0] > COARSEST and (prolong := _prolongator(matrix)) is not None:
            interrupts.check()
            level, restrict = self._levels[-1], prolong.T.tocsr()
            level.prolong, level.restrict = rows_of(prolong), rows_of(restrict)
            level.cover = np.abs(prolong @ np.ones(prolong.shape[1]))
            matrix = restrict @ (matrix @ prolong)
            self._levels.append(_Level(matrix))

    def shift(self, added: Vector) -> None:
        """Sets d. The coarse levels get the row sums of its Galerkin products."""
        for level in self._levels[:-1]:
            level.shift(added)
            added = np.abs(product(level.restrict, np.maximum(added, 0.0) * level.cover))
        self._levels[-1].shift(added)

    def cycle(self, rhs: Vector, transposed: bool, depth: int = 0) -> Vector:
        level = self._levels[depth]
        x = level.sweep(transposed, rhs, None)
        if depth + 1 < len(self._levels):
            residual = plus_product(rhs, -1.0, level.sides[transposed].rows, x)
            coarse = self.cycle(product(level.restrict, residual), transposed, depth + 1)
            x = plus_product(x, 1.0, level.prolong, coarse)
        return level.sweep(transposed, rhs, x)


def _prolongator(matrix: Sparse) -> Sparse | None:
    from pyamg.aggregation.aggregate import standard_aggregation
    from pyamg.strength import symmetric_strength_of_connection

    strong = symmetric_strength_of_connection(matrix, STRENGTH)
    members = standard_aggregation((strong + strong.T).tocsr())[0].astype(float)
    if not (members.nnz and LEAST_COARSENING * members.shape[1] <= matrix.shape[0]):
        return None
    sums = abs(matrix) @ np.ones(matrix.shape[0])
    weights = np.divide(DAMPING, sums, out=np.zeros(len(sums)), where=sums > 0)
    return (members - sp.diags_array(weights) @ (matrix @ members)).tocsr()


def _sorted(matrix: Sparse) -> _Sorted:
    """With a place for every diagonal entry, whose value is left to `shift`."""
    matrix = (matrix + sp.diags_array(1.0 + np.abs(matrix.diagonal()))).tocsr()
    matrix.sort_indices()
    rows = rows_of(matrix)
    return _Sorted(rows, np.flatnonzero(rows.indices == rows.entry_rows).astype(np.int32))


@kernel
def _forwards(
    begin: int,
    end: int,
    matrix: Rows,
    diagonal_at: Indices,
    inverse: Vector,
    rhs: Vector,
    out: Vector,
) -> None:
    keep_loops_plain()
    indptr, indices, data = matrix
    for row in range(np.uint32(begin), np.uint32(end)):
        total = rhs[row]
        for entry in range(np.uint32(indptr[row]), np.uint32(diagonal_at[row])):
            if indices[entry] >= begin:
                total -= data[entry] * out[np.uint32(indices[entry])]
        out[row] = total * inverse[row]


@kernel
def _backwards(
    begin: int,
    end: int,
    matrix: Rows,
    diagonal_at: Indices,
    inverse: Vector,
    rhs: Vector,
    x: Vector,
    out: Vector,
) -> None:
    keep_loops_plain()
    indptr, indices, data = matrix
    for back in range(end - begin):
        row = np.uint32(end - 1 - back)
        total, own = rhs[row], diagonal_at[row]
        for entry in range(np.uint32(indptr[row]), np.uint32(own)):
            total -= data[entry] * x[np.uint32(indices[entry])]
        for later in range(indptr[row + 1] - 1, own, -1):
            column = np.uint32(indices[np.uint32(later)])
            total -= data[np.uint32(later)] * (out[column] if column < end else x[column])
        out[row] = total * inverse[row]
