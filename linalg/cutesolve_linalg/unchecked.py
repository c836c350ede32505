"""SciPy's CSR arrays without its checks, which cost more than the arithmetic if they are small."""

import numpy as np
import scipy.sparse as sp

from cutesolve_linalg.arrays import Indices, Sparse, Vector
from cutesolve_linalg.compiled.decorators import jit


def _attributes() -> dict[str, object]:
    empty = sp.csr_array((1, 1))
    empty.has_canonical_format = True
    return vars(empty)


_CANONICAL = _attributes()


def csr_array(data: Vector, indices: Indices, indptr: Indices, shape: tuple[int, int]) -> Sparse:
    """Takes the arrays as they are: sorted columns, no duplicates, and one signed index type."""
    matrix = object.__new__(sp.csr_array)
    own = matrix.__dict__ = _CANONICAL.copy()
    own["data"], own["indices"], own["indptr"], own["_shape"] = data, indices, indptr, shape
    return matrix


def zeros(shape: tuple[int, int]) -> Sparse:
    return csr_array(np.empty(0), np.empty(0, np.int32), np.zeros(shape[0] + 1, np.int32), shape)


def with_data(matrix: Sparse, data: Vector) -> Sparse:
    """Other values on the same index arrays."""
    other = object.__new__(type(matrix))
    other.__dict__ = {**matrix.__dict__, "data": data}
    return other


def transpose_times(matrix: Sparse, w: Vector) -> Vector:
    """matrix.T @ w, for a CSR matrix and a vector."""
    rows, columns = matrix.shape
    if w.shape != (rows,):
        raise ValueError(f"a vector of shape {w.shape} was given for {rows} rows")
    product = np.zeros(columns)
    _add_transposed(*narrow_pattern(matrix), matrix.data, np.ascontiguousarray(w, float), product)
    return product


def narrow_pattern(matrix: Sparse) -> tuple[Indices, Indices]:
    """The row starts and the columns as int32, so that a kernel is compiled for one type only."""
    return np.asarray(matrix.indptr, np.int32), np.asarray(matrix.indices, np.int32)


@jit(_nrt=False)
def _add_transposed(
    indptr: Indices, indices: Indices, data: Vector, w: Vector, out: Vector
) -> None:
    for i in range(len(w)):
        for p in range(np.uint32(indptr[i]), np.uint32(indptr[i + 1])):
            out[np.uint32(indices[p])] += data[p] * w[i]
