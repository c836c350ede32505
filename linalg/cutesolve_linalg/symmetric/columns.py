"""The symbolic part of a factorization by single columns: of all of L, or of its short columns.

In the second case the later columns, the core, hold only the Schur complement that the short ones
leave. That is a sparse matrix again, which panels then factorize.
"""

from typing import NamedTuple

import numpy as np

from cutesolve_linalg.arrays import Indices, Mask
from cutesolve_linalg.compiled.pointers import bare_kernel, pointer
from cutesolve_linalg.compiled.scalar_loops import keep_loops_plain
from cutesolve_linalg.symmetric.ordering import Elimination
from cutesolve_linalg.symmetric.symbolic_kernels import permuted_upper

SHORT = 20  # entries below the diagonal; up to here a column costs less alone than in a panel


class Columns(NamedTuple):
    """L by columns, each led by its pivot. Rows keep the numbers that they have in the matrix."""

    starts: Indices
    # Past the pivot, and past the entry in the next pivot's row, if any. The core has none.
    far_starts: Indices
    rows: Indices
    homes: Indices  # by row: the start of the column whose pivot is there
    targets: Indices  # where each entry of the matrix goes
    # For each product of two entries of a column, its place in the column that it updates. 16 bits
    # suffice, since a longer column means a full block of its order, and that is heavy fill.
    places: Indices


def all_columns(whole: Elimination) -> Columns:
    no_core = np.zeros(1, np.int64), np.zeros(0, np.int32)
    return _columns(whole, len(whole.parent), whole.below, *no_core)[0]


def short_columns(whole: Elimination) -> Mask:
    """Those that are short, and wait for no long one."""
    short = whole.below <= SHORT
    _clear_ancestors(whole.parent, short)
    return short


def columns_and_core(whole: Elimination, short: Mask) -> tuple[Columns, Elimination]:
    """The core's values are taken from those of the columns."""
    n, count = len(short), int(np.count_nonzero(short))
    order = np.concatenate((short.nonzero()[0], (~short).nonzero()[0])).astype(np.int32)
    position = np.full(n + 1, -1, np.int32)
    position[order] = np.arange(n)
    indptr, indices, source = permuted_upper(whole.indptr, whole.indices, order)
    parent, below = position[whole.parent[order]], whole.below[order]
    moved = Elimination(
        whole.permutation[order], indptr, indices, whole.source[source], parent, below
    )

    lengths = below.copy()
    handed = below[:count] * (parent[:count] >= count)  # the rows that each passes to the core
    most = int(handed @ handed) // 2 + len(indices)
    core_indptr, core_indices = np.empty(n - count + 1, np.int64), np.empty(most, np.int32)
    work = np.empty((3, n), np.int32), np.empty(handed.sum(), np.int32)
    _core_pattern(indptr, indices, parent, handed, *work, lengths, core_indptr, core_indices)
    core = core_indptr, core_indices[: core_indptr[-1]]
    columns, core_source = _columns(moved, count, lengths, *core)
    core_parent = np.maximum(parent[count:] - np.int32(count), np.int32(-1))
    return columns, Elimination(
        moved.permutation[count:], *core, core_source, core_parent, below[count:]
    )


def _columns(
    whole: Elimination, count: int, lengths: Indices, core_indptr: Indices, core_indices: Indices
) -> tuple[Columns, Indices]:
    n, own = len(lengths), lengths[:count]
    sizes = n + 1, count, int(lengths.sum()) + n, n, len(whole.source)
    products = int(own @ (own - 1)) // 2
    columns = Columns._make(
        [*(np.empty(k, np.uint32) for k in sizes), np.empty(products, np.uint16)]
    )
    pattern = whole.indptr, whole.indices, whole.source, whole.permutation, whole.parent
    core = core_indptr, core_indices, np.empty(len(core_indices), np.uint32)
    work = np.empty((4, n), np.int32), np.empty(count, np.int64)
    _fill(*pattern, lengths, *core, *work, *columns)
    return columns, core[2]


@bare_kernel
def _clear_ancestors(parent: Indices, marked: Mask) -> None:
    keep_loops_plain()
    for k in range(len(parent)):
        if parent[k] >= 0 and not marked[k]:
            marked[parent[k]] = False


@bare_kernel
def _core_pattern(
    indptr: Indices,
    indices: Indices,
    parents: Indices,
    handed: Indices,
    work: Indices,
    handed_rows: Indices,
    lengths: Indices,
    core_indptr: Indices,
    core_indices: Indices,
) -> None:
    """The core's upper triangle, and the `lengths` of its columns in the lower one.

    Two rows of the core are coupled by the matrix, or by the root of a subtree of short columns.
    """
    keep_loops_plain()
    count, index, parent = len(handed), pointer(indices), pointer(parents)
    seen, begin, end = pointer(work[0]), pointer(work[1]), pointer(work[2])
    rows, length, found = pointer(handed_rows), pointer(lengths), pointer(core_indices)
    filled = 0
    for j in range(count):
        seen[j], begin[j], end[j], filled = -1, filled, filled, filled + handed[j]
    filled = core_indptr[0] = 0
    for k in range(count, len(parents)):
        seen[k], length[k], found[filled], filled = k, 0, k - count, filled + 1
        for p in range(indptr[k], indptr[k + 1]):
            j = index[p]
            while j < count and seen[j] != k and parent[j] < count:
                seen[j], j = k, parent[j]
            if seen[j] == k:
                continue
            seen[j] = k
            if j >= count:
                length[j], found[filled], filled = length[j] + 1, j - count, filled + 1
                continue
            for q in range(begin[j], end[j]):
                i = rows[q]
                if seen[i] != k:
                    seen[i], length[i], found[filled], filled = (
                        k,
                        length[i] + 1,
                        i - count,
                        filled + 1,
                    )
            rows[end[j]] = k
            end[j] += 1
        core_indptr[k - count + 1] = filled


@bare_kernel
def _fill(
    indptr: Indices,
    indices: Indices,
    sources: Indices,
    order: Indices,
    parents: Indices,
    lengths: Indices,
    core_indptr: Indices,
    core_indices: Indices,
    core_sources: Indices,
    work: Indices,
    first_products: Indices,
    starts: Indices,
    far_starts: Indices,
    rows: Indices,
    homes: Indices,
    targets: Indices,
    places: Indices,
) -> None:
    """Row k of L is the union of the tree's paths from the entries of the matrix's row k."""
    keep_loops_plain()
    count, index, parent = len(far_starts), pointer(indices), pointer(parents)
    seen, cursor, reached = pointer(work[0]), pointer(work[1]), pointer(work[2])
    latest = pointer(work[3])  # by row: how far the column of its pivot is filled
    start, row_at, place_at = pointer(starts), pointer(rows), pointer(places)
    top = products = 0
    for k in range(len(parents)):
        row, holders = order[k], 0
        seen[k], cursor[k], latest[row] = k, top, 0
        start[k], row_at[top], homes[row] = top, row, top
        if k < count:
            far_starts[k] = top + 1 + (parent[k] == k + 1 and k + 1 < count)
            first_products[k], products = products, products + lengths[k] * (lengths[k] - 1) // 2
        else:
            for p in range(core_indptr[k - count], core_indptr[k - count + 1]):
                j = core_indices[p] + count
                if j != k:
                    seen[j], cursor[j] = k, cursor[j] + 1
                    row_at[cursor[j]] = row
                    latest[order[j]] += 1
                core_sources[p] = cursor[j]
        top = start[k + 1] = top + 1 + lengths[k]
        for p in range(indptr[k], indptr[k + 1]):
            j = index[p]
            while seen[j] != k:
                seen[j], cursor[j], reached[holders] = k, cursor[j] + 1, j
                row_at[cursor[j]] = row
                latest[row_at[start[j]]] += 1
                j, holders = parent[j], holders + 1
            targets[sources[p]] = cursor[index[p]]
        # Products are listed from a column's last entry upwards, for both of their factors.
        for t in range(holders):
            j = reached[t]
            lower = np.int64(start[j + 1]) - 1 - cursor[j]
            at = first_products[j] + lower * (lower + 1) // 2 + lower
            for p in range(cursor[j] - 1, np.int64(start[j]), -1):
                place_at[at], lower = latest[row_at[p]], lower + 1
                at += lower
