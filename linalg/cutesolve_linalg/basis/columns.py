"""The matrix [A, -I] by columns, in a form that compiled code can read."""

from typing import NamedTuple

import numpy as np

from cutesolve_linalg.arrays import Indices, Sparse, Vector
from cutesolve_linalg.compiled.decorators import kernel


class Columns(NamedTuple):
    """Column j has `value[p]` in `row[p]` for p in range(start[j], start[j + 1])."""

    start: Indices
    row: Indices
    value: Vector


def with_slacks(matrix: Sparse) -> Columns:
    """[A, -I] for an m-by-n matrix A. Column n + i is the slack of row i."""
    m = matrix.shape[0]
    csc = matrix.tocsc(copy=True)
    csc.sum_duplicates()
    return Columns(
        np.concatenate([csc.indptr, csc.indptr[-1] + 1 + np.arange(m)]).astype(np.int64),
        np.concatenate([csc.indices, np.arange(m)]).astype(np.uint32),
        np.concatenate([csc.data, np.full(m, -1.0)]).astype(np.float64),
    )


@kernel
def add_product(columns: Columns, weights: Vector, out: Vector) -> None:
    """out += columns @ weights, at a cost that falls with the zeros in `weights`."""
    start, row, value = columns
    for j in range(len(weights)):
        weight = weights[j]
        if weight != 0.0:
            for p in range(start[j], start[j + 1]):
                out[row[p]] += weight * value[p]


@kernel
def nonbasic_products(columns: Columns, position: Indices, vector: Vector, out: Vector) -> None:
    """out = columns.T @ vector where `position` is negative, and zero elsewhere."""
    start, row, value = columns
    for j in range(len(out)):
        total = 0.0
        if position[j] < 0:
            for p in range(start[j], start[j + 1]):
                total += value[p] * vector[row[p]]
        out[j] = total
