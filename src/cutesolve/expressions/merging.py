"""The sorted pattern of a matrix whose terms come in any order, several for an entry."""

from typing import Any

import numpy as np

from cutesolve.expressions.sparse import Pattern
from cutesolve_linalg.arrays import Indices
from cutesolve_linalg.scans import scan

_NO_INDICES = np.empty(0, np.uint32)
# A matrix C, for the pattern of C.T @ C: starts and rows by column, starts and columns by row.
Cliques = tuple[Indices, Indices, Indices, Indices]


def sorted_by(keys: Indices, count: int) -> tuple[Indices, Indices]:
    starts, order = np.zeros(count + 1, np.uint32), np.empty(len(keys), np.uint32)
    _sort_by_key(keys, starts, order)
    return starts, order


def merged_pattern(
    rows: Indices, columns: Indices, shape: tuple[int, int], cliques: Cliques | None = None
) -> tuple[Pattern, Indices]:
    """The pattern of these terms and of any cliques, and the place of each term in it."""
    cliques = cliques or (np.zeros(shape[1] + 1, np.uint32), _NO_INDICES, _NO_INDICES, _NO_INDICES)
    by_column, order = sorted_by(columns, shape[1])
    entries: tuple[Any, ...] = (rows, by_column, order, *cliques)
    last, starts = np.zeros(shape[0], np.uint32), np.zeros(shape[0] + 1, np.uint32)
    places = np.empty(len(rows), np.uint32)
    _merge_columns(last, starts[1:], _NO_INDICES, places, *entries)
    np.add.accumulate(starts, out=starts)
    merged = np.empty(starts[-1], np.uint32)
    last.fill(0)
    _merge_columns(last, starts.copy(), merged, places, *entries)
    return Pattern(starts, merged, shape), places


@scan
def _sort_by_key(keys: Indices, starts: Indices, order: Indices) -> None:
    """A stable counting sort. `starts` comes as zeros, and leaves as where each key begins."""
    for k in range(len(keys)):
        starts[keys[k]] += 1
    for key in range(1, len(starts)):
        starts[key] += starts[key - 1]
    for k in range(len(keys) - 1, -1, -1):
        starts[keys[k]] -= 1
        order[starts[keys[k]]] = k


@scan
def _merge_columns(
    last: Indices,
    ends: Indices,
    columns: Indices,
    places: Indices,
    rows: Indices,
    by_column: Indices,
    order: Indices,
    clique_by_column: Indices,
    clique_rows: Indices,
    clique_starts: Indices,
    clique_columns: Indices,
) -> None:
    """Appends column after column to each row that has an entry in it, so rows come out sorted.

    The entries are the listed terms, and those of C.T @ C for the clique matrix C. `ends` moves on
    as a row grows. Unless `columns` has room, that is all. `last` comes as zeros.
    """
    listing = len(columns) > 0
    for j in range(len(by_column) - 1):
        for q in range(clique_by_column[j], clique_by_column[j + 1]):
            for p in range(clique_starts[clique_rows[q]], clique_starts[clique_rows[q] + 1]):
                i = clique_columns[p]
                if last[i] <= j:
                    if listing:
                        columns[ends[i]] = j
                    last[i], ends[i] = j + 1, ends[i] + 1
        for q in range(by_column[j], by_column[j + 1]):
            i = rows[order[q]]
            if last[i] <= j:
                if listing:
                    columns[ends[i]] = j
                last[i], ends[i] = j + 1, ends[i] + 1
            places[order[q]] = ends[i] - 1
