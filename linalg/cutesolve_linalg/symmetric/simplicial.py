"""Static-pivot LDL^T, a column at a time, for light fill. Only unsafe pivots are changed."""

import numpy as np

from cutesolve_linalg.arrays import Indices, Vector
from cutesolve_linalg.compiled import kernel
from cutesolve_linalg.scalar_loops import keep_loops_plain
from cutesolve_linalg.symmetric.contract import Factorization, Inertia
from cutesolve_linalg.symmetric.ordering import Ordering
from cutesolve_linalg.symmetric.static_pivot import safe_pivot
from cutesolve_linalg.symmetric.symbolic_kernels import factor_pattern

ONE = np.uint64(1)  # unsigned indices spare the compiled loops a test for negative ones


def _columns(ordering: Ordering) -> tuple[Indices, ...]:
    below = ordering.below
    starts = np.concatenate(([0], np.cumsum(below + 1)))
    rows, columns, row_starts, targets = factor_pattern(
        ordering.indptr, ordering.indices, ordering.source, ordering.parent, starts
    )
    starts, row_starts = starts.view(np.uint64), row_starts.view(np.uint64)
    products = np.concatenate(([0], np.cumsum(below * (below + 1) // 2))).view(np.uint64)
    updated = _updated_entries(starts, rows, row_starts, columns, products)
    return ordering.permutation.view(np.uint32), starts, rows, targets, updated


@kernel
def _updated_entries(
    starts: Indices, rows: Indices, row_starts: Indices, columns: Indices, products: Indices
) -> Indices:
    """For each product of two entries of one column, in turn, its place in the column it updates.

    `products` has each column's start in that list, and is used up. 16 bits suffice, since a
    longer column means a full block of its order, and that is heavy fill.
    """
    keep_loops_plain()
    n = len(starts) - 1
    updated = np.empty(products[n], np.uint16)
    place, cursor = np.empty(n, np.uint16), np.empty(n, np.uint64)
    for k in range(n):
        cursor[k] = starts[k] + ONE
        for p in range(starts[k], starts[k + 1]):
            place[rows[p]] = p - starts[k]
        for t in range(row_starts[k], row_starts[k + 1]):
            j = columns[t]
            at = products[j]
            for p in range(cursor[j], starts[j + ONE]):
                updated[at] = place[rows[p]]
                at += ONE
            products[j] = at
            cursor[j] += ONE
    return updated


class Simplicial(Factorization):
    """Each column of L begins with its pivot, and updates later ones through a list of places.

    That list is as long as the arithmetic, which is why this suits light fill only.
    """

    name = "simplicial"

    def __init__(self, ordering: Ordering) -> None:
        self.flops, self.entries = ordering.flops, ordering.entries
        self._order, starts, rows, targets, updated = ordering.derived(_columns)
        self._plan = targets, updated
        self._factor = starts, rows, np.empty(len(rows))
        self._no_floor = np.zeros(len(self._order))

    def refactorize(self, data: Vector, floor: Vector | None = None) -> Inertia:
        given = self._no_floor if floor is None else floor
        targets, updated = self._plan
        return Inertia(*_factorize(data, given, self._order, targets, updated, *self._factor))

    def solve(self, rhs: Vector) -> Vector:
        return _solve(rhs, self._order, *self._factor)


@kernel
def _factorize(
    data: Vector,
    floor: Vector,
    order: Indices,
    targets: Indices,
    updated: Indices,
    starts: Indices,
    rows: Indices,
    values: Vector,
) -> tuple[int, int, int]:
    """Counts the pivots by sign. Floors of zero ask for no perturbation, and no early end."""
    keep_loops_plain()
    n = len(order)
    positive = negative = most_negative = 0
    for k in range(n):
        most_negative += floor[k] <= 0
    for p in range(len(values)):
        values[p] = 0.0
    for p in range(len(targets)):
        values[targets[p]] = data[p]
    at = np.uint64(0)
    for k in range(n):
        top, end = starts[k], starts[k + 1]
        pivot, least = values[top], floor[order[k]]
        if abs(pivot) < abs(least):
            largest = 0.0
            for p in range(top + ONE, end):
                largest = max(largest, values[p] ** 2 / abs(floor[order[rows[p]]]))
            pivot = values[top] = safe_pivot(pivot, least, largest)
        positive, negative = positive + (pivot > 0), negative + (pivot < 0)
        if negative > most_negative or pivot == 0:
            return positive, negative, k + 1 - positive - negative
        inverse = 1.0 / pivot
        for p in range(top + ONE, end):
            entry, target = values[p] * inverse, starts[rows[p]]
            for q in range(p, end):
                values[target + updated[at]] -= entry * values[q]
                at += ONE
            values[p] = entry
    return positive, negative, n - positive - negative


@kernel
def _solve(rhs: Vector, order: Indices, starts: Indices, rows: Indices, values: Vector) -> Vector:
    keep_loops_plain()
    n = len(order)
    work, solution = np.empty(n), np.empty(n)
    for k in range(n):
        work[k] = rhs[order[k]]
    for k in range(n):
        entry = work[k]
        work[k] = entry / values[starts[k]]
        for p in range(starts[k] + ONE, starts[k + 1]):
            work[rows[p]] -= values[p] * entry
    for k in range(n - 1, -1, -1):
        entry = work[k]
        for p in range(starts[k] + ONE, starts[k + 1]):
            entry -= values[p] * work[rows[p]]
        work[k] = solution[order[k]] = entry
    return solution
