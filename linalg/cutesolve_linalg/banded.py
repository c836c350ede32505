"""LU factors of a square matrix that some order of its rows and columns makes a narrow band."""

import numpy as np
import scipy.sparse as sp
from scipy.linalg.lapack import dgbtrf, dgbtrs

from cutesolve_linalg.arrays import Indices, Vector
from cutesolve_linalg.csr import Csr
from cutesolve_linalg.tally import count_factorization

WIDEST = 32  # diagonals; the band is stored whole, and its work grows with their square


def is_narrow(matrix: Csr) -> bool:
    lengths = np.diff(matrix.indptr)
    return bool(lengths.min() > 0 and lengths.max() <= WIDEST and Band(matrix).is_narrow)


class Band:
    """For matrices of one pattern. Its cost is known beforehand, unlike that of a general LU."""

    def __init__(self, matrix: Csr) -> None:
        n, self.indices = matrix.columns, matrix.indices
        rows = np.arange(n).repeat(np.diff(matrix.indptr).astype(np.intp))
        self._rows: Indices = np.arange(n)  # the new place of each row, and of each column
        self._columns: Indices = self._rows
        below = rows - matrix.indices
        if np.abs(below).max(initial=0) >= WIDEST // 2:
            self._rows, self._columns = _reordered(matrix)
            below = self._rows[rows] - self._columns[matrix.indices]
        self._lower, self._upper = int(below.max(initial=0)), -int(below.min(initial=0))
        self.is_narrow = self._lower + self._upper < WIDEST
        self._height = 2 * self._lower + self._upper + 1  # pivoting needs the further diagonals
        self._places = (
            self._columns[matrix.indices] * self._height + self._lower + self._upper + below
        )

    def factorize(self, values: Vector) -> bool:
        """False if the matrix is singular."""
        count_factorization()
        storage = np.zeros(len(self._rows) * self._height)
        storage[self._places] = values
        band = storage.reshape(-1, self._height).T
        self._factors, self._pivots, fault = dgbtrf(
            band, self._lower, self._upper, overwrite_ab=True
        )
        return not fault

    def solve(self, rhs: Vector) -> Vector:
        ordered = np.empty(len(rhs))
        ordered[self._rows] = rhs
        solution: Vector = dgbtrs(self._factors, self._lower, self._upper, ordered, self._pivots)[0]
        return solution[self._columns]


def _reordered(matrix: Csr) -> tuple[Indices, Indices]:
    """By Cuthill and McKee's order of the graph that has a node for each row and each column."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    n, pattern = matrix.columns, (matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32))
    edges = sp.csr_array((np.ones(len(matrix.indices), bool), *pattern), shape=(n, n))
    order = reverse_cuthill_mckee(
        sp.block_array([[None, edges], [edges.T, None]], format="csr"), True
    )
    rows, columns = np.empty((2, n), np.intp)
    rows[order[order < n]] = columns[order[order >= n] - n] = np.arange(n)
    return rows, columns
