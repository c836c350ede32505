"""The symbolic part of the supernodal factorization: where each panel lies, and what updates it."""

from typing import NamedTuple

import numpy as np

from cutesolve_linalg import interrupts
from cutesolve_linalg.arrays import Indices, Vector
from cutesolve_linalg.compiled.decorators import kernel
from cutesolve_linalg.compiled.scalar_loops import keep_loops_plain
from cutesolve_linalg.symmetric.amalgamation import panel_order
from cutesolve_linalg.symmetric.ordering import Elimination
from cutesolve_linalg.symmetric.symbolic_kernels import permuted_upper
from cutesolve_linalg.symmetric.tiles import LANES

UNPADDED = 2  # panels up to this wide are not padded to whole vectors
BOOKKEEPING_FLOPS = 2000.0  # what could be computed in the time that it takes to begin an update


class Layout(NamedTuple):
    """A panel is a run of columns of L with one row pattern. It is stored by rows, its own first.

    Each array of starts has one entry for each panel, and one more.
    """

    first: Indices  # the starts of the columns
    row_starts: Indices
    rows: Indices
    offsets: Indices  # the starts of the values
    strides: Indices  # from one row to the next


class Contributions(NamedTuple):
    """What each panel receives: entries of the matrix, then updates from earlier panels."""

    entry_starts: Indices
    entry_sources: Indices
    entry_places: Indices
    update_starts: Indices
    updates: (
        Indices  # rows of: the earlier panel, its first row here, and how many are columns here
    )


class Panels:
    def __init__(self, ordering: Elimination) -> None:
        order, first = panel_order(ordering.parent, ordering.below)
        self.order = ordering.permutation[order].astype(np.uint32)
        interrupts.check()
        indptr, indices, source = permuted_upper(ordering.indptr, ordering.indices, order)
        widths = np.diff(first)
        panel_of = np.repeat(np.arange(len(widths), dtype=np.int32), widths)
        self.parent, heights, entry_counts = _panel_tree(indptr, indices, panel_of, len(widths))
        interrupts.check()
        heights += widths
        strides = np.where(widths > UNPADDED, -(-widths // LANES) * LANES, widths)
        row_starts, entry_starts = _starts(heights), _starts(entry_counts)
        rows = np.empty(row_starts[-1], np.uint32)
        self.layout = Layout(first, row_starts, rows, _starts(heights * strides), strides)
        entries = _fill_rows(
            indptr,
            indices,
            ordering.source[source],
            panel_of,
            self.parent,
            entry_starts,
            *self.layout,
        )
        interrupts.check()
        *updates, work = _updates(panel_of, first, row_starts, rows)
        self.contributions = Contributions(entry_starts, *entries, *updates)
        self.work_before: Vector = np.concatenate(([0.0], work.cumsum()))
        self.tallest = int(heights.max())


def _starts(counts: Indices) -> Indices:
    return np.concatenate(([0], counts.cumsum()))


@kernel
def _panel_tree(
    indptr: Indices, indices: Indices, panel_of: Indices, panels: int
) -> tuple[Indices, Indices, Indices]:
    """Each panel's parent (-1 at a root), and its counts of lower rows and of matrix entries."""
    keep_loops_plain()
    parent, seen = np.empty(panels, np.int64), np.empty(panels, np.int64)
    below, entries = np.zeros(panels, np.int64), np.zeros(panels, np.int64)
    for k in range(len(panel_of)):
        parent[panel_of[k]], seen[panel_of[k]] = -1, k
        for p in range(indptr[k], indptr[k + 1]):
            s = np.int64(panel_of[indices[p]])
            entries[s] += 1
            while seen[s] != k:
                if parent[s] < 0:
                    parent[s] = panel_of[k]
                below[s] += 1
                seen[s], s = k, parent[s]
    return parent, below, entries


@kernel
def _fill_rows(
    indptr: Indices,
    indices: Indices,
    source: Indices,
    panel_of: Indices,
    parent: Indices,
    entry_starts: Indices,
    first: Indices,
    row_starts: Indices,
    rows: Indices,
    offsets: Indices,
    strides: Indices,
) -> tuple[Indices, Indices]:
    """Returns, by panel, where each matrix entry comes from and where in the panel it goes."""
    keep_loops_plain()
    panels = len(parent)
    sources, places = np.empty(len(source), np.uint32), np.empty(len(source), np.uint32)
    filled, seen = np.zeros(panels, np.int64), np.zeros(panels, np.int64)
    received = np.zeros(panels, np.int64)
    for k in range(len(panel_of)):
        own = panel_of[k]
        seen[own], rows[row_starts[own] + filled[own]] = k, k
        filled[own] += 1
        for p in range(indptr[k], indptr[k + 1]):
            home = s = np.int64(panel_of[indices[p]])
            while seen[s] != k:
                seen[s], rows[row_starts[s] + filled[s]] = k, k
                filled[s] += 1
                s = parent[s]
            at = entry_starts[home] + received[home]
            received[home] += 1
            sources[at] = source[p]
            places[at] = (filled[home] - 1) * strides[home] + indices[p] - first[home]
    return sources, places


@kernel
def _updates(
    panel_of: Indices, first: Indices, row_starts: Indices, rows: Indices
) -> tuple[Indices, Indices, Vector]:
    """The updates by target, in the order of their sources, and each target's flops."""
    keep_loops_plain()
    panels = len(first) - 1
    starts, work = np.zeros(panels + 2, np.int64), np.zeros(panels)
    for d in range(panels):
        previous = d
        for p in range(row_starts[d] + first[d + 1] - first[d], row_starts[d + 1]):
            if panel_of[rows[p]] != previous:
                previous = panel_of[rows[p]]
                starts[previous + 2] += 1
    for s in range(panels):
        starts[s + 2] += starts[s + 1]
    updates = np.empty((starts[panels + 1], 3), np.int32)
    for d in range(panels):
        inner, end = first[d + 1] - first[d], row_starts[d + 1]
        work[d] += BOOKKEEPING_FLOPS + 2.0 * inner * inner * (end - row_starts[d])
        p = row_starts[d] + inner
        while p < end:
            s, shared = panel_of[rows[p]], 1
            while p + shared < end and rows[p + shared] < first[s + 1]:
                shared += 1
            at = starts[s + 1]
            updates[at, 0], updates[at, 1], updates[at, 2] = d, p - row_starts[d], shared
            starts[s + 1] += 1
            work[s] += BOOKKEEPING_FLOPS + 2.0 * inner * shared * (end - p)
            p += shared
    return starts[: panels + 1], updates, work
