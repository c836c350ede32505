"""An incomplete LDL^T of a KKT matrix, in storage that is fixed before it starts.

It follows the limited-memory factorizations of Lin and Moré (1999) and Orban (2015), but a column
may use the room that earlier ones have left. The complete factor is never analysed.
"""

import numpy as np
import scipy.sparse as sp

from cutesolve_linalg import interrupts
from cutesolve_linalg.arrays import Indices, Vector
from cutesolve_linalg.krylov.incomplete_kernels import (
    COLUMN,
    DROPPED,
    NEGATIVE,
    NONE,
    Factor,
    eliminate,
    substitute,
)
from cutesolve_linalg.qp.box.rows import Rows
from cutesolve_linalg.symmetric.minimum_degree import minimum_degree

ROOM = 4  # entries of L for each one in the matrix's lower triangle
LONGEST_FILL = 100  # in one column; it keeps the work linear too
REORDER_AT = 1.2  # any order will do for a changed pattern, until it has grown by this factor


class IncompleteLdl:
    """For matrices from `assembled`, whose first n pivots should be positive."""

    def __init__(self, n: int) -> None:
        self._n, self._ordered_entries = n, 0
        self.dropped = 0  # entries that the latest factor had no room for
        self.shift = 0.0  # of the equilibrated diagonal, away from zero

    def prepare(self, matrix: Rows, scale: Vector) -> bool:
        """Whether there are n positive pivots."""
        size = len(scale)
        if len(matrix.data) > REORDER_AT * self._ordered_entries:
            self._order, self._ordered_entries = _ordering(matrix), len(matrix.data)
            room = min(ROOM * (len(matrix.data) + size) // 2, np.iinfo(np.int32).max)
            self._storage = np.zeros(size + 1, np.int32), np.empty(room, np.int32), np.empty(room)
            self._work = np.empty((2, size))
        pivots = matrix.data[matrix.indptr[:-1]] * scale**2
        pivots[: self._n] += self.shift
        pivots[self._n :] -= self.shift
        self.factor = Factor(self._order, scale, *self._storage, pivots[self._order])
        links, progress = np.full((6, size), NONE, np.int32), np.zeros(3, np.int64)
        links[0, self._order] = np.arange(size, dtype=np.int32)
        while progress[COLUMN] < size and progress[NEGATIVE] <= size - self._n:
            interrupts.check()
            eliminate(matrix, self._n, LONGEST_FILL, self.factor, links, self._work, progress)
        self.dropped = int(progress[DROPPED])
        return bool(progress[NEGATIVE] <= size - self._n)

    def __call__(self, rhs: Vector) -> Vector:
        out = np.empty(len(rhs))
        substitute(self.factor, rhs, self._work[0], out)
        return out


def _ordering(matrix: Rows) -> Indices:
    size = len(matrix.indptr) - 1
    marks = np.ones(len(matrix.data), bool)
    lower = sp.tril(
        sp.csr_array((marks, matrix.indices, matrix.indptr), (size, size)), format="csr"
    )
    pattern = lower.indptr.astype(np.int64), lower.indices.astype(np.int32)
    return np.asarray(minimum_degree(*pattern, np.zeros(size, bool)), np.int32)
