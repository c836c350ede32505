"""Sparse Gaussian elimination with Markowitz's pivot rule, on a matrix of any shape and rank.

SciPy's SuperLU cannot say which columns of a singular or oblong matrix are independent, and a
crash basis and a repair both need that. The search follows Suhl and Suhl (1990).

Rows are the nodes 0..m-1 and columns the nodes from m on. Each node lists its neighbours in one
shared pool, a row with its entries and a column as a pattern that may name finished rows.
"""

import numpy as np

from cutesolve_linalg.arrays import Indices, Integer, Vector
from cutesolve_linalg.basis.columns import Columns
from cutesolve_linalg.compiled.decorators import kernel

# The rows of the table of nodes. STEP is a pivot's number, or one of the two values below.
BEGIN, LENGTH, ROOM, COUNT, STEP, NEXT, PREVIOUS, SEEN = range(8)
ACTIVE, DEPENDENT = -1, -2
CANDIDATES = 4  # rows and columns searched for a pivot; more seldom lessen the fill


@kernel
def _unlink(nodes: Indices, node: Integer) -> None:
    nodes[NEXT, nodes[PREVIOUS, node]] = nodes[NEXT, node]
    nodes[PREVIOUS, nodes[NEXT, node]] = nodes[PREVIOUS, node]
    nodes[NEXT, node] = nodes[PREVIOUS, node] = node


@kernel
def _relink(nodes: Indices, node: Integer, m: int, size: int) -> None:
    """File a node under its count. The heads of these circular lists follow the `size` nodes."""
    _unlink(nodes, node)
    head = size + 2 * nodes[COUNT, node] + (node < m)
    nodes[NEXT, node], nodes[PREVIOUS, node] = nodes[NEXT, head], head
    nodes[PREVIOUS, nodes[NEXT, head]] = node
    nodes[NEXT, head] = node


@kernel
def _move(
    nodes: Indices, node: Integer, room: int, index: Indices, entry: Vector, used: int
) -> int:
    """Move a node's list to the end of the pool. Returns the new end, or -1 if it is full."""
    if used + room > len(index):
        return -1
    for p in range(nodes[LENGTH, node]):
        index[used + p] = index[nodes[BEGIN, node] + p]
        entry[used + p] = entry[nodes[BEGIN, node] + p]
    nodes[BEGIN, node], nodes[ROOM, node] = used, room
    return used + room


@kernel
def load(
    columns: Columns, chosen: Indices, nodes: Indices, index: Indices, entry: Vector, large: Vector
) -> int:
    """Fill the zeroed table, the pool and each row's largest entry. Returns the pool's end."""
    start, rows, values = columns
    m = len(large)
    size = m + len(chosen)
    for c in range(len(chosen)):
        for p in range(start[chosen[c]], start[chosen[c] + 1]):
            if values[p] != 0.0:
                nodes[COUNT, rows[p]] += 1
                nodes[COUNT, m + c] += 1
    used = 0
    for node in range(nodes.shape[1]):
        nodes[NEXT, node] = nodes[PREVIOUS, node] = node
    for node in range(size):
        nodes[BEGIN, node], nodes[ROOM, node] = used, nodes[COUNT, node] + 2
        used += nodes[ROOM, node]
        nodes[STEP, node] = DEPENDENT if node < m and nodes[COUNT, node] == 0 else ACTIVE
        _relink(nodes, node, m, size)
    for c in range(m, size):
        for p in range(start[chosen[c - m]], start[chosen[c - m] + 1]):
            if values[p] != 0.0:
                i = rows[p]
                index[nodes[BEGIN, i] + nodes[LENGTH, i]] = c
                entry[nodes[BEGIN, i] + nodes[LENGTH, i]] = values[p]
                index[nodes[BEGIN, c] + nodes[LENGTH, c]] = i
                nodes[LENGTH, i] += 1
                nodes[LENGTH, c] += 1
                large[i] = max(large[i], abs(values[p]))
    return used


@kernel
def _search(
    nodes: Indices,
    index: Indices,
    entry: Vector,
    large: Vector,
    size: int,
    threshold: float,
    lone_threshold: float,
) -> tuple[int, int]:
    """The pivot of least fill among the first candidates that are large within their rows."""
    row, column, least, examined = -1, -1, np.inf, 0
    for head in range(size + 2, nodes.shape[1]):
        count = (head - size) // 2
        node = nodes[NEXT, head]
        while node != head:
            following, usable = nodes[NEXT, node], False
            for p in range(nodes[BEGIN, node], nodes[BEGIN, node] + nodes[LENGTH, node]):
                i, j, q = node, np.int64(index[p]), p
                if node >= len(large):
                    i, j = j, node
                    if nodes[STEP, i] != ACTIVE:
                        continue
                    q = nodes[BEGIN, i]
                    while index[q] != j:
                        q += 1
                share = abs(entry[q]) / large[i]
                if share >= (lone_threshold if nodes[COUNT, j] == 1 else threshold):
                    usable = True
                    fill = (nodes[COUNT, i] - 1) * (nodes[COUNT, j] - 1) - 0.5 * share
                    if fill < least:
                        row, column, least = int(i), int(j), fill
            if usable:
                examined += 1
            else:
                _unlink(nodes, node)  # until its count changes; its rows can still choose it
            if examined >= CANDIDATES or least < (count - 1) ** 2:
                return row, column
            node = following
    return row, column


@kernel
def eliminate(
    nodes: Indices,
    index: Indices,
    entry: Vector,
    used: int,
    large: Vector,
    floor: Vector,
    work: Vector,
    pivots: Vector,
    pairs: Indices,
    factor: Vector,
    threshold: float,
    lone_threshold: float,
) -> tuple[int, int]:
    """Eliminate until every row is a pivot row or has fallen to its `floor`.

    Entries of the unit triangles go to `factor`, with the nodes of their places in `pairs`:
    (row, pivot row) for L and (pivot row, column) for U. Returns their number, or -1 if an array
    is too short, and the operations spent.
    """
    m, size = len(large), len(work)
    stored, operations, stamp = 0, 0, 0
    for step in range(m):
        r, c = _search(nodes, index, entry, large, size, threshold, lone_threshold)
        if r < 0:
            break
        if stored + nodes[COUNT, r] + nodes[COUNT, c] > len(factor):
            return -1, operations
        nodes[STEP, r] = nodes[STEP, c] = step
        _unlink(nodes, r)
        _unlink(nodes, c)
        first = stored
        for p in range(nodes[BEGIN, r], nodes[BEGIN, r] + nodes[LENGTH, r]):
            j = index[p]
            nodes[COUNT, j] -= 1
            if j == c:
                pivots[step] = entry[p]
            elif entry[p] != 0.0:
                pairs[0, stored], pairs[1, stored], factor[stored] = r, j, entry[p]
                work[j] = entry[p]
                stored += 1
        last = stored
        for t in range(nodes[BEGIN, c], nodes[BEGIN, c] + nodes[LENGTH, c]):
            i = np.int64(index[t])
            if nodes[STEP, i] != ACTIVE:
                continue
            if nodes[LENGTH, i] + last - first > nodes[ROOM, i] + 1:
                used = _move(nodes, i, 2 * (nodes[LENGTH, i] + last - first), index, entry, used)
                if used < 0:
                    return -1, operations
            p, end = nodes[BEGIN, i], nodes[BEGIN, i] + nodes[LENGTH, i] - 1
            while index[p] != c:
                p += 1
            multiplier = entry[p] / pivots[step]
            index[p], entry[p] = index[end], entry[end]
            stamp += 1
            largest = 0.0
            for p in range(nodes[BEGIN, i], end):
                entry[p] -= multiplier * work[index[p]]
                nodes[SEEN, index[p]] = stamp
                largest = max(largest, abs(entry[p]))
            if multiplier != 0.0:
                pairs[0, stored], pairs[1, stored], factor[stored] = i, r, multiplier
                stored += 1
                for q in range(first, last):
                    fill = np.int64(pairs[1, q])
                    if nodes[SEEN, fill] == stamp:
                        continue
                    if nodes[LENGTH, fill] == nodes[ROOM, fill]:
                        used = _move(nodes, fill, 2 * nodes[ROOM, fill], index, entry, used)
                        if used < 0:
                            return -1, operations
                    index[nodes[BEGIN, fill] + nodes[LENGTH, fill]] = i
                    nodes[LENGTH, fill] += 1
                    nodes[COUNT, fill] += 1
                    index[end], entry[end] = fill, -multiplier * factor[q]
                    largest = max(largest, abs(entry[end]))
                    end += 1
            nodes[LENGTH, i] = nodes[COUNT, i] = end - nodes[BEGIN, i]
            operations += nodes[LENGTH, i]
            large[i] = largest
            if floor[i] < largest < np.inf:
                _relink(nodes, i, m, size)
            else:
                nodes[STEP, i] = DEPENDENT
                _unlink(nodes, i)
                for p in range(nodes[BEGIN, i], end):
                    nodes[COUNT, index[p]] -= 1
                    _relink(nodes, np.int64(index[p]), m, size)
        for q in range(first, last):
            factor[q] /= pivots[step]
        for p in range(nodes[BEGIN, r], nodes[BEGIN, r] + nodes[LENGTH, r]):
            work[index[p]] = 0.0
            if index[p] != c:
                _relink(nodes, np.int64(index[p]), m, size)
    return stored, operations
