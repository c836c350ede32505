"""Solves with a basis that differs from its factorized ancestor B0 in a few columns.

With new columns V at the positions E, the basis is the bordered matrix

    [B0   V]   [L D   0] [U   Y]
    [E.T  0] = [Z.T  -I] [0   C],    Y = inv(L D) V,   Z = inv(U).T E,   C = Z.T Y.

Y and Z are sparse. The Schur complement C is small and dense; it is factorized afresh at every
exchange, so an ill-conditioned basis along the way leaves no error behind.
"""

from typing import NamedTuple

import numpy as np

from cutesolve_linalg.arrays import Dense, Indices, Integer, Vector
from cutesolve_linalg.basis.lu import (
    L_TRANSPOSED,
    NEGLIGIBLE,
    U_TRANSPOSED,
    Factors,
    L,
    U,
    substitute,
)
from cutesolve_linalg.compiled.decorators import kernel

# The rows of Border.table: where Y's and Z's columns lie in the pool, then E and C's row order.
Y, Z, POSITION, ORDER = 0, 2, 4, 5


class Border(NamedTuple):
    table: Indices
    rows: Indices
    value: Vector
    schur: Dense
    lu: Dense
    small: Dense  # two work vectors as long as C is wide


def empty_border(width: int, pool: int) -> Border:
    return Border(
        np.zeros((6, width), dtype=np.int64),
        np.empty(pool, dtype=np.uint32),
        np.empty(pool),
        np.empty((width, width)),
        np.empty((width, width)),
        np.empty((2, width)),
    )


@kernel
def _dot(index: Indices, value: Vector, begin: int, end: int, x: Vector) -> float:
    total = 0.0
    for p in range(np.uint64(begin), np.uint64(end)):
        total += value[p] * x[index[p]]
    return total


@kernel
def _subtract(index: Indices, value: Vector, begin: int, end: int, times: float, x: Vector) -> None:
    if times != 0.0:
        for p in range(np.uint64(begin), np.uint64(end)):
            x[index[p]] -= times * value[p]


@kernel
def solve(factors: Factors, border: Border, k: int, rhs: Vector, x: Vector) -> None:
    """B x = rhs, where k positions hold new columns."""
    start, rows, entries, pivots, row_step = factors
    table, index, value, _, lu, small = border
    for i in range(len(x)):
        x[np.uint64(row_step[i])] = rhs[i]
    substitute(start, rows, entries, np.int64(L), x)
    for i in range(len(x)):
        x[i] /= pivots[i]
    for i in range(k):
        row = table[ORDER, i]
        total = _dot(index, value, table[Z, row], table[Z + 1, row], x)
        for j in range(i):
            total -= lu[i, j] * small[0, j]
        small[0, i] = total
    for i in range(k - 1, -1, -1):
        total = small[0, i]
        for j in range(i + 1, k):
            total -= lu[i, j] * small[0, j]
        small[0, i] = total / lu[i, i]
        _subtract(index, value, table[Y, i], table[Y + 1, i], small[0, i], x)
    substitute(start, rows, entries, np.int64(U), x)
    for i in range(k):
        x[table[POSITION, i]] = small[0, i]


@kernel
def solve_transposed(factors: Factors, border: Border, k: int, rhs: Vector, x: Vector) -> None:
    """B.T x = rhs. Overwrites rhs."""
    start, rows, entries, pivots, row_step = factors
    table, index, value, _, lu, small = border
    for i in range(k):
        small[1, i] = rhs[table[POSITION, i]]
        rhs[table[POSITION, i]] = 0.0
    substitute(start, rows, entries, np.int64(U_TRANSPOSED), rhs)
    for i in range(k):
        total = _dot(index, value, table[Y, i], table[Y + 1, i], rhs) - small[1, i]
        for j in range(i):
            total -= lu[j, i] * small[0, j]
        small[0, i] = total / lu[i, i]
    for i in range(k - 1, -1, -1):
        for j in range(i):
            small[0, j] -= lu[i, j] * small[0, i]
        row = table[ORDER, i]
        _subtract(index, value, table[Z, row], table[Z + 1, row], small[0, i], rhs)
    for i in range(len(x)):
        rhs[i] /= pivots[i]
    substitute(start, rows, entries, np.int64(L_TRANSPOSED), rhs)
    for i in range(len(x)):
        x[i] = rhs[np.uint64(row_step[i])]


@kernel
def _store(border: Border, side: Integer, slot: int, used: int, x: Vector) -> int:
    table, index, value = border.table, border.rows, border.value
    table[side, slot] = used
    for i in range(len(x)):
        if abs(x[i]) > NEGLIGIBLE:
            index[used], value[used] = i, x[i]
            used += 1
    table[side + 1, slot] = used
    return used


@kernel
def replace_column(
    factors: Factors, border: Border, k: int, used: int, position: int, column: Vector, x: Vector
) -> tuple[int, int]:
    """Put `column` at `position`; x is zeroed work space. Returns the new k and pool end."""
    start, rows, entries, pivots, row_step = factors
    table, index, value, schur, _, _ = border
    slot = 0
    while slot < k and table[POSITION, slot] != position:
        slot += 1
    if slot == k:
        table[POSITION, k] = position
        x[position] = 1.0
        substitute(start, rows, entries, np.int64(U_TRANSPOSED), x)
        used = _store(border, np.int64(Z), slot, used, x)
        for j in range(k):
            schur[k, j] = _dot(index, value, table[Y, j], table[Y + 1, j], x)
        k += 1
    for i in range(len(x)):
        x[np.uint64(row_step[i])] = column[i]
    substitute(start, rows, entries, np.int64(L), x)
    for i in range(len(x)):
        x[i] /= pivots[i]
    used = _store(border, np.int64(Y), slot, used, x)
    for i in range(k):
        schur[i, slot] = _dot(index, value, table[Z, i], table[Z + 1, i], x)
    return k, used


@kernel
def factorize_complement(border: Border, k: int) -> float:
    """Dense LU of C with row interchanges. Returns the spread of its pivots and entries about 1."""
    table, _, _, schur, lu, _ = border
    largest, smallest = 1.0, 1.0
    for i in range(k):
        table[ORDER, i] = i
        for j in range(k):
            lu[i, j] = schur[i, j]
            largest = max(largest, abs(lu[i, j]))
    for j in range(k):
        best = j
        for i in range(j + 1, k):
            if abs(lu[i, j]) > abs(lu[best, j]):
                best = i
        if not abs(lu[best, j]) > 0.0:
            return np.inf
        smallest = min(smallest, abs(lu[best, j]))
        table[ORDER, j], table[ORDER, best] = table[ORDER, best], table[ORDER, j]
        for c in range(k):
            lu[j, c], lu[best, c] = lu[best, c], lu[j, c]
        for i in range(j + 1, k):
            if lu[i, j] != 0.0:
                multiplier = lu[i, j] = lu[i, j] / lu[j, j]
                for c in range(np.uint64(j + 1), np.uint64(k)):
                    lu[i, c] -= multiplier * lu[j, c]
    return largest / smallest
