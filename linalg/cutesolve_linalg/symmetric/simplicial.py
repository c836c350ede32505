"""Static-pivot LDL^T, a column at a time, for light fill. Only unsafe pivots are changed."""

import numpy as np

from cutesolve_linalg.arrays import Indices, Vector
from cutesolve_linalg.compiled.decorators import jit
from cutesolve_linalg.compiled.pointers import bare_kernel, pointer
from cutesolve_linalg.compiled.scalar_loops import keep_loops_plain
from cutesolve_linalg.slotted import Slotted
from cutesolve_linalg.symmetric.column_update import UNROLLED, eliminate_tail
from cutesolve_linalg.symmetric.columns import Columns, all_columns
from cutesolve_linalg.symmetric.contract import Factorization, Inertia
from cutesolve_linalg.symmetric.ordering import Ordering
from cutesolve_linalg.symmetric.static_pivot import floor_and_limit, safe_pivot

ONE = np.uint64(1)


class Simplicial(Factorization):
    """Each column of L updates later ones through a list of places.

    That list is as long as the arithmetic, which is why this suits light fill only.
    """

    name = "simplicial"

    def __init__(self, ordering: Ordering) -> None:
        self.flops, self.entries = ordering.flops, ordering.entries
        self._factor = ColumnFactor(ordering.derived(all_columns))
        self._order = len(ordering.parent)

    def refactorize(self, data: Vector, floor: Vector | None = None) -> Inertia:
        return self._factor.refactorize(data, *floor_and_limit(floor, self._order))

    def solve(self, rhs: Vector) -> Vector:
        solution = np.array(rhs, float)
        self._factor.substitute(solution, True, True)
        return solution


class ColumnFactor(Slotted):
    """The numbers on a pattern of columns. If that has a core, `values` ends with the core's."""

    def __init__(self, columns: Columns) -> None:
        self._columns, self.values = columns, np.empty(len(columns.rows))
        self.pivots = len(columns.far_starts)
        self._links = np.empty(self.pivots)
        self._factor = self.values, self._links, columns.starts, columns.far_starts, columns.rows

    def refactorize(self, data: Vector, floor: Vector, most_negative: int) -> Inertia:
        numbers = self.values, self._links
        return Inertia(*_factorize(data, floor, most_negative, *numbers, *self._columns))

    def substitute(self, x: Vector, forwards: bool, backwards: bool) -> None:
        _substitute(x, forwards, backwards, *self._factor)


@bare_kernel
def _factorize(
    data: Vector,
    floor: Vector,
    most_negative: int,
    factor: Vector,
    links: Vector,
    starts: Indices,
    far_starts: Indices,
    rows: Indices,
    homes: Indices,
    targets: Indices,
    places: Indices,
) -> tuple[int, int, int]:
    """Leaves the pivots inverted, and counts them by sign. `links` gets L's first subdiagonal."""
    keep_loops_plain()
    n, positive, negative, at = len(links), 0, 0, np.int64(0)
    for p in range(len(factor)):
        factor[p] = 0.0
    for p in range(len(targets)):
        factor[targets[p]] = data[p]
    values, row_at, home_of = pointer(factor), pointer(rows), pointer(homes)
    place_at = pointer(places)
    for k in range(n):
        top, end = np.int64(starts[k]), np.int64(starts[k + 1])
        pivot, least, count = values[top], floor[row_at[top]], end - top - 1
        if abs(pivot) < abs(least):
            largest = 0.0
            for p in range(top + 1, end):
                largest = max(largest, values[p] ** 2 / abs(floor[row_at[p]]))
            pivot = safe_pivot(pivot, least, largest)
        positive, negative = positive + (pivot > 0), negative + (pivot < 0)
        if negative > most_negative or pivot == 0:
            return positive, negative, k + 1 - positive - negative
        inverse = values[top] = 1.0 / pivot
        for lower in range(count - 1, UNROLLED - 1, -1):
            own, first = end - 1 - lower, at + lower * (lower - 1) // 2
            weight, target = values[own] * inverse, np.int64(home_of[row_at[own]])
            values[target] -= weight * values[own]
            for q in range(lower):
                values[target + place_at[first + q]] -= weight * values[end - 1 - q]
            values[own] = weight
        eliminate_tail(values, row_at, home_of, place_at, at, end, count, inverse)
        at += count * (count - 1) // 2
        links[k] = values[top + 1] if far_starts[k] == top + 2 else 0.0
    return positive, negative, n - positive - negative


@jit(error_model="numpy", fastmath={"contract"}, _nrt=False)
def _substitute(
    x: Vector,
    forwards: bool,
    backwards: bool,
    values: Vector,
    links: Vector,
    starts: Indices,
    far_starts: Indices,
    rows: Indices,
) -> None:
    """In a banded matrix each unknown waits for the one before. That one is passed in a register,
    which takes a third of the time that memory does, and the sums are ordered to use it last."""
    keep_loops_plain()
    n, known, link = len(links), 0.0, 0.0
    for k in range(n if forwards else 0):
        top = starts[k]
        row = rows[top]
        known, link = x[row] - link * known, links[k]
        x[row] = known * values[top]
        p, end = np.uint64(far_starts[k]), np.uint64(starts[k + 1])
        while p < end:
            x[rows[p]] -= values[p] * known
            p += ONE
    for back in range(n if backwards else 0):
        j = np.uint64(n - 1 - back)
        row = rows[starts[j]]
        total, p, far = x[row], np.uint64(starts[j + ONE]), np.uint64(far_starts[j])
        while p > far:
            p -= ONE
            total -= values[p] * x[rows[p]]
        x[row] = known = total - links[j] * known
