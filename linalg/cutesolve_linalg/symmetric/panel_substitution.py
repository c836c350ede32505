"""Substitutions with the panels of a supernodal factor, in two halves if it is large.

The panels before a cut are whole subtrees. So are those after it, but for the
ancestors of the first half, which come last. The cut does not depend on the count of threads, and
so the rounding does not either.
"""

from functools import partial

import numpy as np

from cutesolve_linalg.arrays import Indices, Vector
from cutesolve_linalg.compiled.pointers import bare_kernel, pointer
from cutesolve_linalg.compiled.scalar_loops import keep_loops_plain, keep_loops_scalar
from cutesolve_linalg.symmetric.panels import Panels
from cutesolve_linalg.symmetric.tiles import LANES, advanced, dot, subtract_row_product
from cutesolve_linalg.threads import together

ROWS_AT_ONCE = 32
LEAST_SPARED = 3e5  # entries that the second thread must take over, to repay two hand-overs
_ORIGIN = np.zeros(1, np.int64)


class Substitution:
    def __init__(self, panels: Panels, values: Vector, pivots: Vector) -> None:
        self._order, self._factor = panels.order, (values, pivots, *panels.layout)
        self._all = np.arange(len(panels.parent))
        self._halves = _halves(panels.parent, panels.layout.offsets)
        # A padded row reaches past its last column.
        self._work = np.zeros((2 if self._halves else 1, len(panels.order) + LANES))
        self._spare = np.empty((2, ROWS_AT_ONCE))
        self._first = panels.layout.first

    def __call__(self, x: Vector) -> None:
        """Overwrites the right-hand side in the panels' rows with the solution."""
        work = self._work[0]
        _gather(x, self._order, work)
        if self._halves is None:
            self._forwards(self._all, work)
            self._backwards(self._all, work, 0)
        else:
            self._in_halves(*self._halves)
        _scatter(work, self._order, x)

    def _in_halves(self, early: Indices, late: Indices, last: Indices) -> None:
        """Each half has a vector of its own, since both add to the rows of their ancestors."""
        (one, other), cut = self._work, self._first[len(early)]
        other[cut:] = one[cut:]
        one[cut:] = 0.0
        together([partial(self._forwards, early, one), partial(self._forwards, late, other)])
        with np.errstate(all="ignore"):
            other[cut:] += one[cut:]
        self._forwards(last, other)
        self._backwards(last, other, 0)
        one[cut:] = other[cut:]
        together(
            [partial(self._backwards, early, one, 0), partial(self._backwards, late, other, 1)]
        )
        one[cut:] = other[cut:]

    def _forwards(self, chosen: Indices, work: Vector) -> None:
        _forwards(chosen, work, *self._factor)

    def _backwards(self, chosen: Indices, work: Vector, thread: int) -> None:
        _backwards(chosen, work, self._spare[thread], _ORIGIN, *self._factor)


def _halves(parent: Indices, offsets: Indices) -> tuple[Indices, Indices, Indices] | None:
    """The panels before the best cut, those beside them, and their ancestors."""
    if offsets[-1] < 2 * LEAST_SPARED:
        return None
    panels, sizes = np.arange(len(parent)), np.diff(offsets)
    lowest = panels.copy()
    _lowest_descendants(parent, lowest)
    # A panel is an ancestor of the first half if the cut comes after its lowest descendant.
    waiting = np.bincount(lowest, sizes, len(parent)).cumsum()
    spared = np.minimum(offsets[1:], offsets[-1] - waiting)
    cut = int(spared.argmax()) + 1
    if spared[cut - 1] < LEAST_SPARED:
        return None
    return panels[:cut], panels[lowest >= cut], panels[(lowest < cut) & (panels >= cut)]


@bare_kernel
def _lowest_descendants(parent: Indices, lowest: Indices) -> None:
    keep_loops_plain()
    for s in range(len(parent)):
        if parent[s] >= 0:
            lowest[parent[s]] = min(lowest[parent[s]], lowest[s])


@bare_kernel
def _gather(x: Vector, order: Indices, work: Vector) -> None:
    keep_loops_plain()
    for k in range(len(order)):
        work[k] = x[order[k]]
    for k in range(len(order), len(work)):
        work[k] = 0.0


@bare_kernel
def _scatter(work: Vector, order: Indices, x: Vector) -> None:
    keep_loops_plain()
    for k in range(len(order)):
        x[order[k]] = work[k]


@bare_kernel
def _forwards(
    chosen: Indices,
    work: Vector,
    factor: Vector,
    pivots: Vector,
    first: Indices,
    row_starts: Indices,
    all_rows: Indices,
    offsets: Indices,
    strides: Indices,
) -> None:
    """With L and then D, for the chosen panels."""
    keep_loops_scalar()
    x = pointer(work)
    for s in chosen:
        start, stride = first[s], strides[s]
        width, height = first[s + 1] - start, row_starts[s + 1] - row_starts[s]
        values, rows = (
            advanced(pointer(factor), offsets[s]),
            advanced(pointer(all_rows), row_starts[s]),
        )
        if stride < LANES:
            for j in range(width):
                known = x[start + j]
                for i in range(j + 1, height):
                    x[rows[i]] -= values[i * stride + j] * known
        else:
            for i in range(1, width):
                whole = (i - 1) & -LANES  # the latest entries are still being stored
                total = dot(values, i * stride, x, start, whole)
                for j in range(whole, i):
                    total += values[i * stride + j] * x[start + j]
                x[start + i] -= total
            for i in range(width, height):
                x[rows[i]] -= dot(values, i * stride, x, start, stride)
        for k in range(start, start + width):
            x[k] /= pivots[k]


@bare_kernel
def _backwards(
    chosen: Indices,
    work: Vector,
    spare: Vector,
    zero: Indices,
    factor: Vector,
    pivots: Vector,
    first: Indices,
    row_starts: Indices,
    all_rows: Indices,
    offsets: Indices,
    strides: Indices,
) -> None:
    keep_loops_scalar()
    x, gathered, origin = pointer(work), pointer(spare), pointer(zero)
    for back in range(len(chosen) - 1, -1, -1):
        s = chosen[back]
        start, stride = first[s], strides[s]
        width, height = first[s + 1] - start, row_starts[s + 1] - row_starts[s]
        values, rows = (
            advanced(pointer(factor), offsets[s]),
            advanced(pointer(all_rows), row_starts[s]),
        )
        if stride < LANES:
            for j in range(width - 1, -1, -1):
                total = 0.0
                for i in range(j + 1, height):
                    total += values[i * stride + j] * x[rows[i]]
                x[start + j] -= total
            continue
        for low in range(width, height, ROWS_AT_ONCE):
            high = min(height, low + ROWS_AT_ONCE)
            for i in range(high - low):
                gathered[i] = x[rows[low + i]]
            subtract_row_product(
                x,
                origin,
                start,
                gathered,
                0,
                0,
                values,
                low * stride,
                stride,
                1,
                high - low,
                stride,
            )
        for low in range((width - 1) & -LANES, -1, -LANES):
            count = min(LANES, width - low)
            for i in range(low + count - 1, low, -1):
                for j in range(low, i):
                    x[start + j] -= values[i * stride + j] * x[start + i]
            subtract_row_product(
                x, origin, start, x, start + low, 0, values, low * stride, stride, 1, count, low
            )
