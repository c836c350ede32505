"""Static-pivot LDL^T, a column at a time, for light fill. Only unsafe pivots are changed."""

import numpy as np

from cutesolve_linalg.arrays import Indices, Vector
from cutesolve_linalg.compiled import kernel
from cutesolve_linalg.symmetric.contract import Factorization, Inertia
from cutesolve_linalg.symmetric.ordering import Ordering
from cutesolve_linalg.symmetric.scalar_loops import keep_loops_scalar
from cutesolve_linalg.symmetric.static_pivot import safe_pivot
from cutesolve_linalg.symmetric.symbolic_kernels import factor_pattern

ONE = np.uint64(1)  # unsigned indices spare the compiled loops a test for negative ones


def _columns(ordering: Ordering) -> tuple[Indices, ...]:
    starts = np.concatenate(([0], np.cumsum(ordering.below + 1)))
    rows, columns, row_starts, targets = factor_pattern(
        ordering.indptr, ordering.indices, ordering.source, ordering.parent, starts
    )
    starts, row_starts, targets = (each.view(np.uint64) for each in (starts, row_starts, targets))
    return ordering.permutation.view(np.uint32), starts, rows, targets, row_starts, columns


class Simplicial(Factorization):
    """Each column of L begins with its pivot."""

    name = "simplicial"

    def __init__(self, ordering: Ordering) -> None:
        self.flops, self.entries = ordering.flops, ordering.entries
        self._order, starts, rows, *self._plan = ordering.derived(_columns)
        self._factor = starts, rows, np.empty(len(rows))
        self._no_floor = np.zeros(len(self._order))

    def refactorize(self, data: Vector, floor: Vector | None = None) -> Inertia:
        given = self._no_floor if floor is None else floor
        return Inertia(*_factorize(data, given, self._order, *self._plan, *self._factor))

    def solve(self, rhs: Vector) -> Vector:
        return _solve(rhs, self._order, *self._factor)


@kernel
def _factorize(
    data: Vector,
    given_floor: Vector,
    order: Indices,
    targets: Indices,
    row_starts: Indices,
    columns: Indices,
    starts: Indices,
    rows: Indices,
    values: Vector,
) -> tuple[int, int, int]:
    """Counts the pivots by sign. Floors of zero ask for no perturbation, and no early end."""
    keep_loops_scalar()
    n = len(order)
    work, floor, cursor = np.empty(n), np.empty(n), np.empty(n, np.uint64)
    positive = negative = most_negative = 0
    for k in range(n):
        floor[k] = given_floor[order[k]]
        most_negative += floor[k] <= 0
    for p in range(len(values)):
        values[p] = 0.0
    for p in range(len(targets)):
        values[targets[p]] = data[p]
    for k in range(n):
        for p in range(starts[k], starts[k + 1]):
            work[rows[p]] = values[p]
        for t in range(row_starts[k], row_starts[k + 1]):
            j = columns[t]
            weight = values[cursor[j]] * values[starts[j]]
            for p in range(cursor[j], starts[j + ONE]):
                work[rows[p]] -= weight * values[p]
            cursor[j] += ONE
        pivot, cursor[k] = work[k], starts[k] + ONE
        if abs(pivot) < abs(floor[k]):
            largest = 0.0
            for p in range(cursor[k], starts[k + 1]):
                largest = max(largest, work[rows[p]] ** 2 / abs(floor[rows[p]]))
            pivot = safe_pivot(pivot, floor[k], largest)
        values[starts[k]] = pivot
        positive, negative = positive + (pivot > 0), negative + (pivot < 0)
        if negative > most_negative or pivot == 0:
            return positive, negative, k + 1 - positive - negative
        inverse = 1.0 / pivot
        for p in range(cursor[k], starts[k + 1]):
            values[p] = work[rows[p]] * inverse
    return positive, negative, n - positive - negative


@kernel
def _solve(rhs: Vector, order: Indices, starts: Indices, rows: Indices, values: Vector) -> Vector:
    keep_loops_scalar()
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
