"""Compiled symbolic analysis. The algorithms are in Davis, Direct Methods for Sparse Systems."""

import numpy as np

from cutesolve_linalg.arrays import Indices
from cutesolve_linalg.compiled import kernel

# Walking through L is the quicker way to count it while it has at most this much fill.
MOST_FILL_TO_WALK = 6


@kernel
def permuted_upper(
    indptr: Indices, indices: Indices, permutation: Indices
) -> tuple[Indices, Indices, Indices]:
    """The pattern of the permuted upper triangle, and each entry's place in the original."""
    n = len(permutation)
    position = np.empty(n, np.int32)
    starts = np.zeros(n + 1, np.int64)
    for k in range(n):
        position[permutation[k]] = k
    for j in range(n):
        for p in range(indptr[j], indptr[j + 1]):
            starts[max(position[j], position[indices[p]]) + 1] += 1
    cursor = np.empty(n, np.int64)
    for j in range(n):
        starts[j + 1] += starts[j]
        cursor[j] = starts[j]
    rows, source = np.empty(len(indices), np.int32), np.empty(len(indices), np.int64)
    for j in range(n):
        for p in range(indptr[j], indptr[j + 1]):
            a, b = position[j], position[indices[p]]
            column = max(a, b)
            rows[cursor[column]], source[cursor[column]] = min(a, b), p
            cursor[column] += 1
    return starts, rows, source


def tree_and_counts(indptr: Indices, indices: Indices) -> tuple[Indices, Indices]:
    """Each column's parent (-1 at a root), and its count of entries below the diagonal of L.

    The time is nearly linear in the matrix's entries, however many L has.
    """
    parent, below, finished = walked_counts(indptr, indices, MOST_FILL_TO_WALK * len(indices))
    if finished:
        return parent, below
    parent = _elimination_tree(indptr, indices)
    return parent, _column_counts(indptr, indices, parent)


@kernel
def walked_counts(indptr: Indices, indices: Indices, most: int) -> tuple[Indices, Indices, bool]:
    """The tree and the counts from each row's subtree, unless L has more than `most` entries."""
    n = len(indptr) - 1
    parent, seen, below = np.empty(n, np.int32), np.empty(n, np.int32), np.zeros(n, np.int64)
    for k in range(n):
        parent[k], seen[k] = -1, k
        for p in range(indptr[k], indptr[k + 1]):
            i = indices[p]
            while seen[i] != k:
                if parent[i] < 0:
                    parent[i] = k
                below[i] += 1
                seen[i], i, most = k, parent[i], most - 1
        if most < 0:
            return parent, below, False
    return parent, below, True


@kernel
def _elimination_tree(indptr: Indices, indices: Indices) -> Indices:
    """Liu's algorithm: `shortcut` leads from a column to the highest ancestor yet known."""
    n = len(indptr) - 1
    parent, shortcut = np.empty(n, np.int32), np.empty(n, np.int32)
    for k in range(n):
        parent[k], shortcut[k] = -1, k
        for p in range(indptr[k], indptr[k + 1]):
            i = indices[p]
            while shortcut[i] != k:
                above, shortcut[i] = shortcut[i], k
                if above == i:
                    parent[i] = k
                i = above
    return parent


@kernel
def _column_counts(indptr: Indices, indices: Indices, parent: Indices) -> Indices:
    """After Gilbert, Ng and Peyton (SIAM J. Matrix Anal. 15, 1994).

    Row k of L is the union of the paths from row k's entries up to k. With those entries in
    postorder, mark +1 at each, -1 where each meets the one before, and -1 above k. The marks in a
    column's subtree then add up to the number of rows that hold the column.
    """
    n = len(parent)
    size, cursor, visit = (
        np.zeros(n + 1, np.int64),
        np.empty(n + 1, np.int64),
        np.empty(n, np.int64),
    )
    for j in range(n):
        size[j] += 1
        size[parent[j]] += size[j]  # the last place stands for the parent of the roots
    cursor[n] = n
    for j in range(n - 1, -1, -1):
        cursor[j] = cursor[parent[j]] - 1
        cursor[parent[j]] -= size[j]
        visit[cursor[j]] = j
    starts, rows = np.zeros(n + 2, np.int64), np.empty(len(indices), np.int32)
    for p in range(len(indices)):
        starts[indices[p] + 2] += 1
    for j in range(n):
        starts[j + 2] += starts[j + 1]
    for k in range(n):
        for p in range(indptr[k], indptr[k + 1]):
            rows[starts[indices[p] + 1]] = k
            starts[indices[p] + 1] += 1
    marks, latest, joined = np.zeros(n + 1, np.int64), np.empty(n, np.int64), np.empty(n, np.int64)
    for j in range(n):
        latest[j], joined[j] = -1, j
    for step in range(n):
        j = visit[step]
        for p in range(starts[j], starts[j + 1]):
            meeting, latest[rows[p]] = latest[rows[p]], j
            marks[j] += 1
            if meeting >= 0:
                while joined[meeting] != meeting:
                    joined[meeting] = joined[joined[meeting]]
                    meeting = joined[meeting]
                marks[meeting] -= 1
        if parent[j] >= 0:
            joined[j] = parent[j]
            marks[parent[j]] += marks[j] - 1
        marks[j] -= 1  # without the diagonal
    return marks[:n]


@kernel
def factor_pattern(
    indptr: Indices, indices: Indices, source: Indices, parent: Indices, starts: Indices
) -> tuple[Indices, Indices, Indices, Indices]:
    """L's rows by column, each column led by its diagonal; its columns by row, with their starts;
    and where in L each entry of the matrix goes."""
    n = len(parent)
    rows, columns = np.empty(starts[n], np.uint32), np.empty(starts[n] - n, np.uint32)
    row_starts, cursor = np.zeros(n + 1, np.int64), np.empty(n, np.int64)
    seen, targets, filled = np.empty(n, np.int32), np.empty(len(source), np.uint32), 0
    for k in range(n):
        seen[k], rows[starts[k]], cursor[k] = k, k, starts[k]
        for p in range(indptr[k], indptr[k + 1]):
            j = indices[p]
            while seen[j] != k:
                cursor[j] += 1
                seen[j], rows[cursor[j]], columns[filled] = k, k, j
                j, filled = parent[j], filled + 1
            targets[source[p]] = cursor[indices[p]]
        row_starts[k + 1] = filled
    return rows, columns, row_starts, targets
