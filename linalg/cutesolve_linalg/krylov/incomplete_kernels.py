"""The loops of the incomplete LDL^T. Indices are places in the order of elimination."""

from typing import NamedTuple

import numpy as np

from cutesolve_linalg.arrays import Dense, Indices, Vector
from cutesolve_linalg.compiled.decorators import helper
from cutesolve_linalg.compiled.pointers import bare_kernel, pointer
from cutesolve_linalg.compiled.scalar_loops import keep_loops_plain
from cutesolve_linalg.qp.box.rows import Rows

NONE = -1
LEAST_PIVOT = 1e-9  # of the equilibrated matrix
NEGLIGIBLE = 1e-12  # an entry, against its two pivots; held variables and free rows leave such
BISECTIONS = 11  # they rank the entries to within a few per cent
WORK_BETWEEN_CHECKS = 2 * 10**7
# What `progress` holds.
COLUMN, NEGATIVE, DROPPED = range(3)


class Factor(NamedTuple):
    """L by columns, without its unit diagonal, for the matrix scaled by `scale`."""

    order: Indices
    scale: Vector
    starts: Indices
    rows: Indices
    values: Vector
    pivots: Vector


@bare_kernel
def eliminate(
    matrix: Rows,
    n: int,
    longest: int,
    factor: Factor,
    links: Indices,
    scratch: Dense,
    progress: Indices,
) -> None:
    """Computes some more columns, each from the earlier ones that have an entry in its row.

    `pivots` holds the diagonal of what is left to factorize. Row i's list of such columns begins
    at `head[i]`, and column k has been used up to its entry `cursor[k]`.
    """
    keep_loops_plain()
    order, scale, pivots = pointer(factor.order), pointer(factor.scale), pointer(factor.pivots)
    starts, rows, values = pointer(factor.starts), pointer(factor.rows), pointer(factor.values)
    indptr, indices, data = pointer(matrix.indptr), pointer(matrix.indices), pointer(matrix.data)
    place, head, following = pointer(links[0]), pointer(links[1]), pointer(links[2])
    cursor, seen, pattern = pointer(links[3]), pointer(links[4]), pointer(links[5])
    column, ranks, size, work = pointer(scratch[0]), pointer(scratch[1]), len(factor.order), 0
    while progress[COLUMN] < size and work < WORK_BETWEEN_CHECKS:
        j, count = progress[COLUMN], 0
        own = order[j]
        for p in range(indptr[own] + 1, indptr[own + 1]):
            i = place[indices[p]]
            if i > j:
                if seen[i] != j:
                    seen[i], pattern[count], column[i] = j, i, 0.0
                    count += 1
                column[i] += data[p] * scale[own] * scale[indices[p]]
        most, k = count + longest, head[j]
        while k != NONE:
            first, after = cursor[k], following[k]
            multiple = values[first] * pivots[k]
            for q in range(first + 1, starts[k + 1]):
                r = rows[q]
                if seen[r] != j:
                    seen[r], pattern[count], column[r] = j, r, 0.0
                    count += 1
                column[r] -= multiple * values[q]
            work += starts[k + 1] - first
            _link(k, first + 1, starts, rows, head, following, cursor)
            k = after

        # The last columns can at most fill a triangle, so each may take twice the mean of the room.
        room = len(factor.rows) - starts[j]
        most = min(most, room, int(2 * room / (size - j)))
        count, dropped = _thin(j, n, count, most, order, pattern, column, pivots, ranks)
        if not abs(pivots[j]) >= LEAST_PIVOT:
            pivots[j] = LEAST_PIVOT if own < n else -LEAST_PIVOT
        _sort(pattern, count)
        for p in range(count):
            i, entry = pattern[p], column[pattern[p]] / pivots[j]
            rows[starts[j] + p], values[starts[j] + p] = i, entry
            pivots[i] -= entry * column[i]
        starts[j + 1] = starts[j] + count
        _link(j, starts[j], starts, rows, head, following, cursor)
        progress[COLUMN] += 1
        progress[NEGATIVE] += pivots[j] < 0
        progress[DROPPED] += dropped
        if progress[NEGATIVE] > size - n:
            return


@helper
def _link(
    k: int,
    entry: int,
    starts: Indices,
    rows: Indices,
    head: Indices,
    following: Indices,
    cursor: Indices,
) -> None:
    if entry < starts[k + 1]:
        cursor[k], following[k] = entry, head[rows[entry]]
        head[rows[entry]] = k


@helper
def _thin(
    j: int,
    n: int,
    count: int,
    most: int,
    order: Indices,
    pattern: Indices,
    column: Vector,
    pivots: Vector,
    ranks: Vector,
) -> tuple[int, int]:
    """Keeps at most `most` entries, the largest against their pivots. Returns how many are kept,
    and how many others mattered.

    An entry dropped within a block is made up for on the diagonal (Ajiz and Jennings, 1984), so
    that a quasi-definite matrix stays so.
    """
    own = max(abs(pivots[j]), LEAST_PIVOT)
    least = tied = level = NEGLIGIBLE**2 * min(own, 1.0)
    spare = 0
    if count > most:  # all above `level` fit, and not all above `tied`
        for p in range(count):
            ranks[p] = column[pattern[p]] ** 2 / max(abs(pivots[pattern[p]]), LEAST_PIVOT)
        level, spare = 1e30, most
        for _ in range(BISECTIONS):
            middle, above = np.sqrt(tied * level), 0
            for p in range(count):
                above += ranks[p] > middle
            if above > most:
                tied = middle
            else:
                level, spare = middle, most - above
    kept = dropped = 0
    sign = 1.0 if order[j] < n else -1.0
    for p in range(count):
        i = pattern[p]
        other, square = max(abs(pivots[i]), LEAST_PIVOT), column[i] ** 2
        if kept < most and (square > level * other or (spare > 0 and square > tied * other)):
            spare -= not square > level * other
            pattern[kept] = i
            kept += 1
        elif square > least * other:
            dropped += 1
            if (order[i] < n) == (order[j] < n):
                ratio = np.sqrt(other / own)
                pivots[i] += sign * abs(column[i]) * ratio
                pivots[j] += sign * abs(column[i]) / ratio
    return kept, dropped


@helper
def _sort(items: Indices, count: int) -> None:
    """Shell's method, which compiles in a fraction of the time of NumPy's sort."""
    gap = 1
    while 9 * gap < count:
        gap = 3 * gap + 1
    while gap:
        for p in range(gap, count):
            item, q = items[p], p
            while q >= gap and items[q - gap] > item:
                items[q] = items[q - gap]
                q -= gap
            items[q] = item
        gap //= 3


@bare_kernel
def substitute(factor: Factor, rhs: Vector, work: Vector, out: Vector) -> None:
    keep_loops_plain()
    order, scale, starts, rows, values, pivots = factor
    for j in range(len(order)):
        work[j] = rhs[order[j]] * scale[order[j]]
    for j in range(len(order)):
        known = work[j]
        for p in range(np.uint32(starts[j]), np.uint32(starts[j + 1])):
            work[np.uint32(rows[p])] -= values[p] * known
    for j in range(len(order) - 1, -1, -1):
        total = work[j] / pivots[j]
        for p in range(np.uint32(starts[j]), np.uint32(starts[j + 1])):
            total -= values[p] * work[np.uint32(rows[p])]
        work[j] = total
        out[order[j]] = total * scale[order[j]]
