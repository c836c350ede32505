"""Compiled loops of the left-looking supernodal LDL^T."""

import numpy as np

from cutesolve_linalg.arrays import Indices, Mask, Vector
from cutesolve_linalg.compiled.pointers import bare_kernel, pointer
from cutesolve_linalg.compiled.scalar_loops import keep_loops_scalar
from cutesolve_linalg.symmetric.static_pivot import safe_pivot
from cutesolve_linalg.symmetric.tiles import (
    BLOCK,
    LANES,
    advanced,
    dot,
    eliminate_block,
    subtract_product,
)

ROWS_AT_ONCE = 128  # of an update; so many stay in the second-level cache
FINISHED, BROKEN_OFF = -1, -2


@bare_kernel
def factorize_range(
    progress: Indices,
    end: int,
    most_negative: int,
    task_of: Indices,
    ready: Mask,
    data: Vector,
    floors: Vector,
    factor: Vector,
    diagonal: Vector,
    row_places: Indices,
    update_places: Indices,
    packed: Vector,
    column_starts: Indices,
    panel_row_starts: Indices,
    panel_rows: Indices,
    panel_offsets: Indices,
    panel_strides: Indices,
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
    floor, values, pivots, right = (
        pointer(floors),
        pointer(factor),
        pointer(diagonal),
        pointer(packed),
    )
    local, places, first = pointer(row_places), pointer(update_places), pointer(column_starts)
    row_starts, rows = pointer(panel_row_starts), pointer(panel_rows)
    offsets, strides = pointer(panel_offsets), pointer(panel_strides)
    sources, targets = pointer(entry_sources), pointer(entry_places)
    for s in range(progress[0], end):
        at, start, stride, top = offsets[s], first[s], strides[s], row_starts[s]
        width, height = first[s + 1] - start, row_starts[s + 1] - top
        if progress[1] < 0:
            progress[1] = update_starts[s]
            for p in range(at, offsets[s + 1]):
                values[p] = 0.0
            for p in range(entry_starts[s], entry_starts[s + 1]):
                values[at + targets[p]] = data[sources[p]]
        if progress[1] < update_starts[s + 1]:
            for i in range(height):
                local[rows[top + i]] = at + i * stride
        for u in range(progress[1], update_starts[s + 1]):
            d, skipped, shared = updates[u, 0], updates[u, 1], updates[u, 2]
            if not ready[task_of[d]]:
                progress[0], progress[1] = s, u
                return task_of[d]
            tail, step, inner = row_starts[d] + skipped, strides[d], first[d + 1] - first[d]
            length, source = row_starts[d + 1] - tail, offsets[d] + skipped * step
            if stride < LANES or inner * shared <= 2:
                for j in range(shared):
                    column = np.int64(rows[tail + j]) - start
                    if step < LANES:
                        for k in range(inner):
                            weight = values[source + j * step + k] * pivots[first[d] + k]
                            for i in range(j, length):
                                place = local[rows[tail + i]] + column
                                values[place] -= weight * values[source + i * step + k]
                        continue
                    for k in range(step):
                        right[k] = values[source + j * step + k]
                        right[k] *= pivots[first[d] + min(k, inner - 1)]
                    for i in range(j, length):
                        place = local[rows[tail + i]] + column
                        values[place] -= dot(values, source + i * step, right, 0, step)
                continue
            for i in range(length):
                places[i] = local[rows[tail + i]]
            # Columns that are near each other form one product, with zeros for those between.
            j = 0
            while j < shared:
                low, stop = (np.int64(rows[tail + j]) - start) & -LANES, j + 1
                while stop < shared and rows[tail + stop] - rows[tail + stop - 1] <= 2 * LANES:
                    stop += 1
                span = ((np.int64(rows[tail + stop - 1]) - start) & -LANES) + LANES - low
                if span > stop - j:
                    for p in range(inner * span):
                        right[p] = 0.0
                for t in range(j, stop):
                    column = np.int64(rows[tail + t]) - start - low
                    entries, scales = (
                        advanced(values, source + t * step),
                        advanced(pivots, first[d]),
                    )
                    for k in range(inner):
                        right[k * span + column] = entries[k] * scales[k]
                below = source + j * step
                _subtract(
                    values, advanced(places, j), low, below, step, right, length - j, inner, span
                )
                j = stop
        own = panel_rows[top : top + height]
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
            values,
            advanced(places, top),
            column,
            values,
            at,
            step,
            right,
            0,
            span,
            count,
            inner,
            span,
        )


@bare_kernel
def _safe_pivot(values: Vector, at: int, stride: int, rows: Indices, floor: Vector) -> float:
    """For the column that begins with its pivot at `at`, and has these rows."""
    keep_loops_scalar()
    largest = 0.0
    for i in range(1, len(rows)):
        largest = max(largest, values[at + i * stride] ** 2 / abs(floor[rows[i]]))
    return safe_pivot(values[at], floor[rows[0]], largest)


@bare_kernel
def _factorize_narrow(
    values: Vector, at: int, width: int, rows: Indices, floor: Vector, pivots: Vector
) -> None:
    """For one column or two."""
    keep_loops_scalar()
    for j in range(width):
        corner = at + j * width + j
        pivot = values[corner]
        if abs(pivot) < abs(floor[rows[j]]):
            pivot = _safe_pivot(values, corner, width, rows[j:], floor)
        pivots[rows[j]], inverse = pivot, 1.0 / pivot
        weight = values[corner + width] if j + 1 < width else 0.0
        for i in range(1, len(rows) - j):
            place = corner + i * width
            values[place] *= inverse
            if j + 1 < width:
                values[place + 1] -= weight * values[place]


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
            places[i] = at + i * stride
    for c in range(0, width, BLOCK):
        count, span, top = min(BLOCK, width - c), min(BLOCK, stride - c), at + c * stride
        if c:
            for j in range(span):
                for k in range(c):
                    entry = values[top + j * stride + k] if j < count else 0.0
                    right[k * span + j] = entry * pivots[start + k]
            _subtract(values, advanced(places, c), c, top, stride, right, len(rows) - c, c, span)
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
            pivot = values[diagonal]
            if abs(pivot) < abs(floor[rows[j]]):
                if j > began:
                    break
                pivot = _safe_pivot(values, diagonal, stride, rows[j:], floor)
            inverse = 1.0 / pivot
            pivots[rows[j]], steps[last + j] = pivot, inverse
            for i in range(j + 1, count):
                row = corner + i * stride
                entry = values[row + j]
                values[row + j] = steps[j * BLOCK + i] = entry * inverse
                for k in range(j + 1, i + 1):
                    values[row + k] -= entry * steps[j * BLOCK + k]
            j += 1
        eliminate_block(values, below, stride, height, span, steps)
