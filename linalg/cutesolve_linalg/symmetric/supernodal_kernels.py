"""Compiled loops of the left-looking supernodal LDL^T.

Indices are made unsigned in the inner loops, which spares a test for negative ones.
"""

import numpy as np
from numpy import uint64

from cutesolve_linalg.arrays import Indices, Mask, Vector
from cutesolve_linalg.compiled import jit, kernel
from cutesolve_linalg.scalar_loops import keep_loops_scalar
from cutesolve_linalg.symmetric.static_pivot import safe_pivot
from cutesolve_linalg.symmetric.tiles import (
    BLOCK,
    LANES,
    dot,
    eliminate_block,
    subtract_product,
    subtract_row_product,
)

ROWS_AT_ONCE = 128  # of an update; so many stay in the second-level cache
FINISHED, BROKEN_OFF = -1, -2

# Allocates nothing, so arrays are passed without counting references.
bare_kernel = jit(error_model="numpy", fastmath={"reassoc", "contract"}, _nrt=False)


@bare_kernel
def factorize_range(
    progress: Indices,
    end: int,
    most_negative: int,
    task_of: Indices,
    ready: Mask,
    data: Vector,
    floor: Vector,
    values: Vector,
    pivots: Vector,
    local: Indices,
    places: Indices,
    right: Vector,
    first: Indices,
    row_starts: Indices,
    rows: Indices,
    offsets: Indices,
    strides: Indices,
    entry_starts: Indices,
    entry_sources: Indices,
    entry_places: Indices,
    update_starts: Indices,
    updates: Indices,
) -> int:
    """Factorizes the panels up to `end`, or returns a task that is needed and not `ready`.

    `progress` holds the next panel, its next update (-1 before it is begun), and how many negative
    pivots were found. A later call goes on from there.
    """
    keep_loops_scalar()
    for s in range(progress[0], end):
        at, start, stride, top = offsets[s], first[s], strides[s], row_starts[s]
        width, height = first[s + 1] - start, row_starts[s + 1] - top
        if progress[1] < 0:
            progress[1] = update_starts[s]
            for p in range(uint64(at), uint64(offsets[s + 1])):
                values[p] = 0.0
            for p in range(uint64(entry_starts[s]), uint64(entry_starts[s + 1])):
                values[uint64(at) + entry_places[p]] = data[entry_sources[p]]
        if progress[1] < update_starts[s + 1]:
            for i in range(height):
                local[rows[uint64(top + i)]] = at + i * stride
        for u in range(progress[1], update_starts[s + 1]):
            d, skipped, shared = updates[u, 0], updates[u, 1], updates[u, 2]
            if not ready[task_of[d]]:
                progress[0], progress[1] = s, u
                return task_of[d]
            tail, step, inner = row_starts[d] + skipped, strides[d], first[d + 1] - first[d]
            length, source = row_starts[d + 1] - tail, offsets[d] + skipped * step
            if stride < LANES or inner * shared <= 2:
                for j in range(shared):
                    column = np.int64(rows[uint64(tail + j)]) - start
                    if step < LANES:
                        for k in range(inner):
                            weight = values[uint64(source + j * step + k)] * pivots[first[d] + k]
                            for i in range(j, length):
                                place = uint64(local[rows[uint64(tail + i)]] + column)
                                values[place] -= weight * values[uint64(source + i * step + k)]
                        continue
                    for k in range(step):
                        right[k] = values[uint64(source + j * step + k)]
                        right[k] *= pivots[uint64(first[d] + min(k, inner - 1))]
                    for i in range(j, length):
                        place = uint64(local[rows[uint64(tail + i)]] + column)
                        values[place] -= dot(values, source + i * step, right, 0, step)
                continue
            for i in range(length):
                places[uint64(i)] = local[rows[uint64(tail + i)]]
            # Columns that are near each other form one product, with zeros for those between.
            j = 0
            while j < shared:
                low, stop = (np.int64(rows[tail + j]) - start) // LANES * LANES, j + 1
                while stop < shared and rows[tail + stop] - rows[tail + stop - 1] <= 2 * LANES:
                    stop += 1
                span = (np.int64(rows[tail + stop - 1]) - start) // LANES * LANES + LANES - low
                if span > stop - j:
                    for p in range(uint64(inner * span)):
                        right[p] = 0.0
                for t in range(j, stop):
                    column = np.int64(rows[tail + t]) - start - low
                    for k in range(inner):
                        entry = values[uint64(source + t * step + k)]
                        right[uint64(k * span + column)] = entry * pivots[uint64(first[d] + k)]
                below = source + j * step
                _subtract(values, places[j:], low, below, step, right, length - j, inner, span)
                j = stop
        own = rows[top : top + height]
        if stride < LANES:
            _factorize_narrow(values, at, width, own, floor, pivots)
        else:
            _factorize_panel(values, at, stride, width, own, floor, pivots, places, right)
        progress[1] = -1
        for k in range(start, start + width):
            progress[2] += pivots[k] < 0
            if progress[2] > most_negative or pivots[k] == 0:
                return BROKEN_OFF
    progress[0] = end
    return FINISHED


@bare_kernel
def _subtract(
    values: Vector,
    places: Indices,
    column: int,
    source: int,
    step: int,
    right: Vector,
    height: int,
    inner: int,
    span: int,
) -> None:
    """Takes the rows from `source` on, times `right`, from the rows that begin at `places`."""
    keep_loops_scalar()
    for top in range(0, height, ROWS_AT_ONCE):
        count, at = min(ROWS_AT_ONCE, height - top), source + top * step
        subtract_product(
            values, places[top:], column, values, at, step, right, 0, span, count, inner, span
        )


@bare_kernel
def _safe_pivot(values: Vector, at: int, stride: int, rows: Indices, floor: Vector) -> float:
    """For the column that begins with its pivot at `at`, and has these rows."""
    keep_loops_scalar()
    largest = 0.0
    for i in range(1, len(rows)):
        largest = max(largest, values[uint64(at + i * stride)] ** 2 / abs(floor[rows[uint64(i)]]))
    return safe_pivot(values[at], floor[rows[0]], largest)


@bare_kernel
def _factorize_narrow(
    values: Vector, at: int, width: int, rows: Indices, floor: Vector, pivots: Vector
) -> None:
    """For one column or two."""
    keep_loops_scalar()
    for j in range(width):
        corner = at + j * width + j
        pivot = values[uint64(corner)]
        if abs(pivot) < abs(floor[rows[j]]):
            pivot = _safe_pivot(values, corner, width, rows[j:], floor)
        pivots[rows[j]], inverse = pivot, 1.0 / pivot
        weight = values[uint64(corner + width)] if j + 1 < width else 0.0
        for i in range(1, len(rows) - j):
            place = corner + i * width
            values[uint64(place)] *= inverse
            if j + 1 < width:
                values[uint64(place + 1)] -= weight * values[uint64(place)]


@bare_kernel
def _factorize_panel(
    values: Vector,
    at: int,
    stride: int,
    width: int,
    rows: Indices,
    floor: Vector,
    pivots: Vector,
    places: Indices,
    right: Vector,
) -> None:
    """Each block of columns gets the update of those before it, and is then factorized."""
    keep_loops_scalar()
    start = np.int64(rows[0])
    if width > BLOCK:
        for i in range(len(rows)):
            places[uint64(i)] = at + i * stride
    for c in range(0, width, BLOCK):
        count, span, top = min(BLOCK, width - c), min(BLOCK, stride - c), at + c * stride
        if c:
            for j in range(span):
                for k in range(c):
                    entry = values[uint64(top + j * stride + k)] if j < count else 0.0
                    right[uint64(k * span + j)] = entry * pivots[uint64(start + k)]
            _subtract(values, places[c:], c, top, stride, right, len(rows) - c, c, span)
        _factorize_block(values, top + c, stride, count, span, rows[c:], floor, pivots, right)


@bare_kernel
def _factorize_block(
    values: Vector,
    corner: int,
    stride: int,
    count: int,
    span: int,
    rows: Indices,
    floor: Vector,
    pivots: Vector,
    steps: Vector,
) -> None:
    """Factorizes the square at the top, and notes the `steps` that the rows below it then take.

    They take them early if a pivot is small, since its safe size depends on its whole column.
    """
    keep_loops_scalar()
    below, height, last = corner + count * stride, len(rows) - count, (BLOCK - 1) * BLOCK
    j = 0
    while j < count:
        for p in range(BLOCK * BLOCK):
            steps[p] = 0.0 if p < last else 1.0
        began = j
        while j < count:
            diagonal = corner + j * stride + j
            pivot = values[uint64(diagonal)]
            if abs(pivot) < abs(floor[rows[uint64(j)]]):
                if j > began:
                    break
                pivot = _safe_pivot(values, diagonal, stride, rows[j:], floor)
            inverse = 1.0 / pivot
            pivots[rows[uint64(j)]], steps[uint64(last + j)] = pivot, inverse
            for i in range(j + 1, count):
                row = corner + i * stride
                entry = values[uint64(row + j)]
                values[uint64(row + j)] = steps[uint64(j * BLOCK + i)] = entry * inverse
                for k in range(j + 1, i + 1):
                    values[uint64(row + k)] -= entry * steps[uint64(j * BLOCK + k)]
            j += 1
        eliminate_block(values, below, stride, height, span, steps)


@kernel
def solve(
    rhs: Vector,
    order: Indices,
    values: Vector,
    pivots: Vector,
    first: Indices,
    row_starts: Indices,
    rows: Indices,
    offsets: Indices,
    strides: Indices,
) -> Vector:
    keep_loops_scalar()
    n, panels = len(order), len(strides)
    x, solution = np.zeros(n + LANES), np.empty(n)  # a padded row reaches past its last column
    for k in range(n):
        x[k] = rhs[order[k]]
    for s in range(panels):
        at, start, stride, top = offsets[s], first[s], strides[s], row_starts[s]
        width, height = first[s + 1] - start, row_starts[s + 1] - top
        if stride < LANES:
            for j in range(width):
                known = x[uint64(start + j)]
                for i in range(j + 1, height):
                    x[rows[uint64(top + i)]] -= values[uint64(at + i * stride + j)] * known
            continue
        for i in range(1, width):
            whole = (i - 1) // LANES * LANES  # the latest entries are still being stored
            total = dot(values, at + i * stride, x, start, whole)
            for j in range(whole, i):
                total += values[uint64(at + i * stride + j)] * x[uint64(start + j)]
            x[uint64(start + i)] -= total
        for i in range(width, height):
            x[rows[uint64(top + i)]] -= dot(values, at + i * stride, x, start, stride)
    for k in range(n):
        x[k] /= pivots[k]
    gathered, origin = solution, np.zeros(1, np.int64)
    for s in range(panels - 1, -1, -1):
        at, start, stride, top = offsets[s], first[s], strides[s], row_starts[s]
        width, height = first[s + 1] - start, row_starts[s + 1] - top
        if stride < LANES:
            for j in range(width - 1, -1, -1):
                total = 0.0
                for i in range(j + 1, height):
                    total += values[uint64(at + i * stride + j)] * x[rows[uint64(top + i)]]
                x[uint64(start + j)] -= total
            continue
        for low in range(width, height, ROWS_AT_ONCE // 4):
            count, block = min(ROWS_AT_ONCE // 4, height - low), at + low * stride
            for i in range(count):
                gathered[uint64(i)] = x[rows[uint64(top + low + i)]]
            subtract_row_product(
                x, origin, start, gathered, 0, 0, values, block, stride, 1, count, stride
            )
        for low in range((width - 1) // LANES * LANES, -1, -LANES):
            count, block = min(LANES, width - low), at + low * stride
            for i in range(low + count - 1, low, -1):
                for j in range(low, i):
                    x[uint64(start + j)] -= (
                        values[uint64(at + i * stride + j)] * x[uint64(start + i)]
                    )
            subtract_row_product(
                x, origin, start, x, start + low, 0, values, block, stride, 1, count, low
            )
    for k in range(n):
        solution[order[k]] = x[k]
    return solution
