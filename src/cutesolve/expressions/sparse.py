"""Sparse matrices in the forms that the kernels take and that a Problem returns."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from cutesolve.expressions import kernels
from cutesolve_linalg import unchecked
from cutesolve_linalg.arrays import Indices, Sparse, Vector
from cutesolve_linalg.slotted import Slotted

MATRIX_ENTRIES = 500_000_000  # no Jacobian or Hessian has more


@dataclass(frozen=True)
class Rows:
    """A CSR matrix. Its indices are unsigned, which spares the kernels a test on each access."""

    starts: Indices
    columns: Indices
    values: Vector

    @staticmethod
    def of(matrix: Sparse) -> "Rows":
        return Rows(unsigned(matrix.indptr), unsigned(matrix.indices), matrix.data)


def unsigned(indices: Indices) -> Indices:
    return np.ascontiguousarray(indices, np.int32).view(np.uint32)


def owners(starts: Indices) -> Indices:
    """The row of each entry of a CSR matrix."""
    return np.arange(len(starts) - 1, dtype=np.uint32).repeat(starts[1:] - starts[:-1])


def starts_of(counts: Indices) -> Indices:
    """The starts of the rows of a CSR matrix, from their lengths."""
    starts = np.zeros(len(counts) + 1, np.int32)
    np.cumsum(counts, out=starts[1:])
    return starts


def spans(firsts: Indices, counts: Indices) -> Indices:
    """The ranges from each of `firsts` with the given lengths, one after another."""
    starts = starts_of(counts)
    places = np.repeat(firsts.astype(np.int32) - starts[:-1], counts)
    places += np.arange(starts[-1], dtype=np.int32)
    return places


def marks_at(rows: Indices, columns: Indices, shape: tuple[int, int]) -> Sparse:
    places = (rows.view(np.int32), columns.view(np.int32))
    return sp.csr_array((np.ones(len(rows), bool), places), shape=shape)


class Pattern(Slotted):
    """A canonical CSR pattern that makes matrices without SciPy's slow checks."""

    def __init__(self, starts: Indices, columns: Indices, shape: tuple[int, int]) -> None:
        self.starts, self.columns, self.shape = starts, columns, shape
        self._indptr, self._indices = starts.view(np.int32), columns.view(np.int32)

    @staticmethod
    def of(matrix: Sparse) -> "Pattern":
        matrix.sum_duplicates()
        return Pattern(unsigned(matrix.indptr), unsigned(matrix.indices), matrix.shape)

    def locate(self, rows: Indices, columns: Indices) -> Indices:
        return kernels.locate(self.starts, self.columns, rows, columns)

    def matrix(self, data: Vector) -> Sparse:
        """The result owns its index arrays, so the caller may change it in place."""
        return unchecked.csr_array(data, self._indices.copy(), self._indptr.copy(), self.shape)
