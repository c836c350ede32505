"""The factors P @ B = L @ D @ U of independent columns B, taken in pivot order."""

from typing import NamedTuple

import numpy as np

from cutesolve_linalg.arrays import Indices, Integer, Vector
from cutesolve_linalg.basis import markowitz
from cutesolve_linalg.basis.columns import Columns
from cutesolve_linalg.compiled.decorators import kernel

# Each unit triangle is kept by columns and by rows, so that every solve can skip zeros.
L, U, L_TRANSPOSED, U_TRANSPOSED = range(4)
NEGLIGIBLE = 1e-100  # entries that decay along a staircase would turn denormal, and slow


class Factors(NamedTuple):
    """Column k of triangle t is in `rows` and `value` from `start[t * m + k]` to the next."""

    start: Indices
    rows: Indices
    value: Vector
    pivots: Vector
    row_step: Indices  # where P takes each row


class Elimination(NamedTuple):
    basic: Indices  # m independent columns
    factors: Factors | None  # None if columns were left out or slacks brought in
    operations: int
    capacity: int  # the size of pool that sufficed


def factorize(
    columns: Columns,
    m: int,
    candidates: Indices,
    *,
    threshold: float,
    lone_threshold: float,
    dependence: float,
    capacity: int,
) -> Elimination:
    """Choose a basis among `candidates`, and complete it with slacks.

    A pivot is at least `threshold` times the largest entry of its row, or `lone_threshold` times
    if it is alone in its column. A row that shrinks by the factor `dependence` gets its slack.
    """
    size = m + len(candidates)
    entries = int((columns.start[candidates + 1] - columns.start[candidates]).sum())
    capacity = max(capacity, 8 * entries + 4 * size)
    while True:
        nodes = np.zeros((8, size + 2 * max(m, len(candidates)) + 2), dtype=np.int64)
        index, entry = np.empty(capacity, dtype=np.uint32), np.empty(capacity)
        pairs, factor = np.empty((2, capacity // 2), dtype=np.uint32), np.empty(capacity // 2)
        large, pivots = np.zeros(m), np.empty(m)
        used = markowitz.load(columns, candidates, nodes, index, entry, large)
        stored, operations = markowitz.eliminate(
            nodes, index, entry, used, large, dependence * large, np.zeros(size),
            pivots, pairs, factor, threshold, lone_threshold,
        )  # fmt: skip
        if stored >= 0:
            break
        capacity *= 3
    step = nodes[markowitz.STEP, :size].copy()
    if len(candidates) != m or (step < 0).any():
        slacks = len(columns.start) - 1 - m + np.flatnonzero(step[:m] < 0)
        basic = np.concatenate([candidates[step[m:] >= 0], slacks])
        return Elimination(basic, None, operations, capacity)
    basic = np.empty(m, dtype=np.int64)
    basic[step[m:]] = candidates
    factors = Factors(
        np.zeros(4 * m + 2, dtype=np.int64),
        np.empty(2 * stored, dtype=np.uint32),
        np.empty(2 * stored),
        pivots,
        step[:m],
    )
    _compress(pairs, factor[:stored], step, factors)
    return Elimination(basic, factors, operations, capacity)


@kernel
def _compress(pairs: Indices, factor: Vector, step: Indices, factors: Factors) -> None:
    """A counting sort of the triangles' entries, each into its column and its row."""
    start, index, value, pivots, _ = factors
    m = len(pivots)
    for p in range(len(factor)):
        i, j = step[pairs[0, p]], step[pairs[1, p]]
        triangle = L if i > j else U
        start[triangle * m + j + 2] += 1
        start[(triangle + 2) * m + i + 2] += 1
    for k in range(2, len(start)):
        start[k] += start[k - 1]
    for p in range(len(factor)):
        i, j = step[pairs[0, p]], step[pairs[1, p]]
        triangle = L if i > j else U
        for slot, other in ((triangle * m + j + 1, i), ((triangle + 2) * m + i + 1, j)):
            index[start[slot]], value[start[slot]] = other, factor[p]
            start[slot] += 1


@kernel
def substitute(start: Indices, index: Indices, value: Vector, triangle: Integer, x: Vector) -> None:
    """Solve with one unit triangle in place. A zero in x costs one comparison."""
    m = len(x)
    forward = triangle in (L, U_TRANSPOSED)
    for step in range(m):
        k = np.uint64(step if forward else m - 1 - step)
        known = x[k]
        if abs(known) > NEGLIGIBLE:
            slot = np.uint64(triangle * m) + k
            for p in range(np.uint64(start[slot]), np.uint64(start[slot + np.uint64(1)])):
                x[index[p]] -= known * value[p]
