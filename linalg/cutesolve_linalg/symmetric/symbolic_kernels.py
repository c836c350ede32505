"""Compiled symbolic analysis. The algorithms are in Davis, Direct Methods for Sparse Systems."""

import numpy as np

from cutesolve_linalg.arrays import Indices
from cutesolve_linalg.compiled.pointers import bare_kernel, pointer
from cutesolve_linalg.compiled.scalar_loops import keep_loops_plain

# Walking through L is the quicker way to count it while it has at most this much fill.
MOST_FILL_TO_WALK = 6


def permuted_upper(
    indptr: Indices, indices: Indices, permutation: Indices
) -> tuple[Indices, Indices, Indices]:
    """The pattern of the permuted upper triangle, and each entry's place in the original."""
    n, entries = len(permutation), len(indices)
    permuted = np.zeros(n + 2, np.int64), np.empty(entries, np.int32), np.empty(entries, np.uint32)
    _permute(indptr, indices, permutation, np.empty(n, np.int32), *permuted)
    return permuted[0][:-1], *permuted[1:]


@bare_kernel
def _permute(
    indptr: Indices,
    indices: Indices,
    permutation: Indices,
    positions: Indices,
    starts: Indices,
    rows: Indices,
    sources: Indices,
) -> None:
    keep_loops_plain()
    n, index, position = len(permutation), pointer(indices), pointer(positions)
    count, cursor, row, source = (
        pointer(starts[2:]),
        pointer(starts[1:]),
        pointer(rows),
        pointer(sources),
    )
    for k in range(n):
        position[permutation[k]] = k
    for j in range(n):
        own, staying = position[j], 0
        for p in range(indptr[j], indptr[j + 1]):
            other = position[index[p]]
            count[other] += other > own
            staying += other <= own
        count[own] += staying
    for j in range(1, n):
        count[j] += count[j - 1]
    for j in range(n):
        own = position[j]
        for p in range(indptr[j], indptr[j + 1]):
            other = position[index[p]]
            at = cursor[max(own, other)]
            row[at], source[at], cursor[max(own, other)] = min(own, other), p, at + 1


def tree_and_counts(indptr: Indices, indices: Indices) -> tuple[Indices, Indices]:
    """Each column's parent (-1 at a root), and its count of entries below the diagonal of L.

    The time is nearly linear in the matrix's entries, however many L has.
    """
    n = len(indptr) - 1
    parent, below, spare = np.empty(n, np.int32), np.empty(n, np.int64), np.empty(n, np.int32)
    if not _walk(indptr, indices, MOST_FILL_TO_WALK * len(indices), parent, below, spare):
        _elimination_tree(indptr, indices, parent, spare)
        work = np.zeros((7, n + 2), np.int64)
        _column_counts(indptr, indices, parent, work, np.empty_like(indices), below)
    return parent, below


@bare_kernel
def _walk(
    indptr: Indices, indices: Indices, most: int, parents: Indices, counts: Indices, marks: Indices
) -> bool:
    """The tree and the counts from each row's subtree, unless L has more than `most` entries."""
    keep_loops_plain()
    n, index = len(indptr) - 1, pointer(indices)
    parent, seen, below = pointer(parents), pointer(marks), pointer(counts)
    for k in range(n):
        parent[k], seen[k], below[k] = -1, k, 0
        for p in range(indptr[k], indptr[k + 1]):
            i = index[p]
            while seen[i] != k:
                if parent[i] < 0:
                    parent[i] = k
                below[i] += 1
                seen[i], i, most = k, parent[i], most - 1
        if most < 0:
            return False
    return True


@bare_kernel
def _elimination_tree(indptr: Indices, indices: Indices, parents: Indices, work: Indices) -> None:
    """Liu's algorithm: `shortcut` leads from a column to the highest ancestor yet known."""
    keep_loops_plain()
    n, index, parent, shortcut = len(indptr) - 1, pointer(indices), pointer(parents), pointer(work)
    for k in range(n):
        parent[k], shortcut[k] = -1, k
        for p in range(indptr[k], indptr[k + 1]):
            i = index[p]
            while shortcut[i] != k:
                above, shortcut[i] = shortcut[i], k
                if above == i:
                    parent[i] = k
                i = above


@bare_kernel
def _column_counts(
    indptr: Indices,
    indices: Indices,
    parents: Indices,
    zeros: Indices,
    transposed: Indices,
    counts: Indices,
) -> None:
    """After Gilbert, Ng and Peyton (SIAM J. Matrix Anal. 15, 1994).

    Row k of L is the union of the paths from row k's entries up to k. With those entries in
    postorder, mark +1 at each, -1 where each meets the one before, and -1 above k. The marks in a
    column's subtree then add up to the number of rows that hold the column.
    """
    keep_loops_plain()
    n, index, parent, rows = len(parents), pointer(indices), pointer(parents), pointer(transposed)
    size, cursor, visit = pointer(zeros[0][1:]), pointer(zeros[1][1:]), pointer(zeros[2])
    starts, marks = pointer(zeros[3]), pointer(zeros[4])
    latest, joined = pointer(zeros[5]), pointer(zeros[6])
    for j in range(n):
        size[j] += 1
        size[parent[j]] += size[j]  # place -1 stands for the parent of the roots
    cursor[-1] = n
    for j in range(n - 1, -1, -1):
        cursor[j] = cursor[parent[j]] - 1
        cursor[parent[j]] -= size[j]
        visit[cursor[j]] = j
    for p in range(len(indices)):
        starts[index[p] + 2] += 1
    for j in range(n):
        starts[j + 2] += starts[j + 1]
    for k in range(n):
        for p in range(indptr[k], indptr[k + 1]):
            rows[starts[index[p] + 1]] = k
            starts[index[p] + 1] += 1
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
        counts[j] = marks[j] - 1  # without the diagonal
