"""Kernels for longer linear rows: parallel ones, dependent ones, and those that define a variable.

They take the rows as they are after the substitutions, in which a row that is out of play is empty.
"""

from typing import NamedTuple

import numpy as np

from cutesolve.context.presolve.substitution import (
    CANCELLED,
    CONTRADICTION,
    LOWER,
    UPPER,
    Forest,
    LinearRows,
    Steps,
    tighten,
)
from cutesolve_linalg.arrays import Indices, Mask, Vector
from cutesolve_linalg.compiled.decorators import helper, jit

MOST_PROBES = 8  # in the table of hashes
HASH_DIGITS = 2.0**24  # far above rounding, so that parallel rows almost always hash alike
GOOD_PIVOT = 0.1  # of the row's largest entry
ROOM_PER_ENTRY, FREE_ROOM = 4, 1000  # for the rows that elimination stores
CONSISTENT = 1e-11  # the right side of a dependent row cancels to this share of its terms
LONGEST_DEFINITION = 4  # a longer row would fill the Hessian


class Ranges(NamedTuple):
    """Each row's bounds, the rows that they come from, and what each row is a multiple of."""

    lower: Vector
    upper: Vector
    lower_from: Indices
    upper_from: Indices
    like: Indices
    ratio: Vector


@helper
def _hash(rows: LinearRows, i: int) -> tuple[int, float]:
    """A number that parallel rows share, and the entry of the row's first variable."""
    first, total, size = rows.starts[i], 0.0, 0.0
    for p in range(rows.starts[i], rows.starts[i + 1]):
        mixed = ((np.int64(rows.columns[p]) + 1) * 0x9E3779B1) & 0xFFFFFFFF
        mixed = ((mixed ^ (mixed >> 15)) * 0x2C1B3C6D) & 0xFFFFFFFF
        total += rows.values[p] * (mixed ^ (mixed >> 12)) / 2.0**32
        size += abs(rows.values[p])
        if rows.columns[p] < rows.columns[first]:
            first = p
    return int(abs(total) / size * HASH_DIGITS), rows.values[first]


@helper
def _is_multiple(rows: LinearRows, i: int, k: int, ratio: float, work: Vector) -> bool:
    alike = rows.starts[i + 1] - rows.starts[i] == rows.starts[k + 1] - rows.starts[k]
    for p in range(rows.starts[k], rows.starts[k + 1]):
        work[rows.columns[p]] = ratio * rows.values[p]
    for p in range(rows.starts[i], rows.starts[i + 1]):
        alike &= abs(rows.values[p] - work[rows.columns[p]]) <= CANCELLED * abs(rows.values[p])
    for p in range(rows.starts[k], rows.starts[k + 1]):
        work[rows.columns[p]] = 0.0
    return alike


@jit(error_model="numpy")
def merge_parallel(rows: LinearRows, n: int, ranges: Ranges, kept: Mask) -> bool:
    """The first of parallel rows takes the tightest bounds. False if they contradict each other."""
    m = len(kept)
    table, hashes = np.zeros(2 * m + MOST_PROBES, np.int64), np.zeros(m, np.int64)
    leads, work = np.zeros(m), np.zeros(n)
    for i in range(m):
        if rows.starts[i] == rows.starts[i + 1]:
            continue
        code, lead = _hash(rows, i)
        hashes[i], leads[i], home = code, lead, code % (2 * m)
        for slot in range(home, home + MOST_PROBES):
            k = table[slot] - 1
            if k < 0:
                table[slot] = i + 1
                break
            ratio = leads[i] / leads[k]
            if hashes[k] != hashes[i] or not _is_multiple(rows, i, k, ratio, work):
                continue
            low, high, own = ranges.lower[i], ranges.upper[i], rows.constants[i]
            terms = (abs(own) + min(abs(low), abs(high))) / abs(ratio) + abs(rows.constants[k])
            low, high = (low - own) / ratio, (high - own) / ratio
            low, high = low + rows.constants[k], high + rows.constants[k]
            sides = tighten(ranges.lower, ranges.upper, k, low, high, CANCELLED * terms)
            if sides == CONTRADICTION:
                return False
            if sides & LOWER:
                ranges.lower_from[k] = i
            if sides & UPPER:
                ranges.upper_from[k] = i
            kept[i], ranges.like[i], ranges.ratio[i] = False, k, ratio
            break
    return True


@jit(error_model="numpy")
def peel(rows: LinearRows, core: Mask, counts: Indices) -> int:
    """Drops from `core` each row that has a variable to itself, since it depends on no others.

    `counts` gets the number of remaining rows that hold each variable. Returns their sum.
    """
    n, entries, top = len(counts), 0, 0
    row_sums, waiting = np.zeros(n, np.int64), np.zeros(n, np.int64)
    for i in range(len(core)):
        for p in range(rows.starts[i], rows.starts[i + 1] if core[i] else 0):
            counts[rows.columns[p]] += 1
            row_sums[rows.columns[p]] += i
            entries += 1
    for j in range(n):
        if counts[j] == 1:
            waiting[top], top = j, top + 1
    while top:
        top -= 1
        if counts[waiting[top]] != 1:
            continue
        i = row_sums[waiting[top]]
        core[i] = False
        for p in range(rows.starts[i], rows.starts[i + 1]):
            j = rows.columns[p]
            counts[j], row_sums[j], entries = counts[j] - 1, row_sums[j] - i, entries - 1
            if counts[j] == 1:
                waiting[top], top = j, top + 1
    return entries


@jit(error_model="numpy")
def drop_dependent(
    rows: LinearRows,
    targets: Vector,
    core: Mask,
    counts: Indices,
    entries: int,
    work: int,
    kept: Mask,
) -> None:
    """Gaussian elimination, row by row. An equality that cancels, right side and all, is dropped.

    It ends early when it has read `work` entries. The right side is column n of the row in hand,
    and the last entry of a stored row.
    """
    n, m = len(counts), len(core)
    room = min(ROOM_PER_ENTRY * entries + FREE_ROOM, work) + m
    starts, columns, values = np.zeros(m + 1, np.int64), np.zeros(room, np.int64), np.zeros(room)
    pivots, turns, right_terms = np.zeros(m, np.int64), np.zeros(n, np.int64), np.zeros(m)
    row, terms, held, stored = np.zeros(n + 1), np.zeros(n + 1), np.zeros(n, np.int64), 0
    for i in range(m):
        if not core[i] or rows.starts[i] == rows.starts[i + 1]:
            continue
        length = 0
        for p in range(rows.starts[i], rows.starts[i + 1]):
            j = rows.columns[p]
            row[j], terms[j], held[length], length = (
                rows.values[p],
                abs(rows.values[p]),
                j,
                length + 1,
            )
            counts[j] -= 1
        row[n], terms[n] = targets[i] - rows.constants[i], abs(targets[i]) + abs(rows.constants[i])
        while True:
            turn, largest, before, length = stored, 0.0, length, 0
            for place in range(before):
                j = held[place]
                if abs(row[j]) <= CANCELLED * terms[j]:
                    row[j] = terms[j] = 0.0
                    continue
                held[length], length, largest = j, length + 1, max(largest, abs(row[j]))
                if turns[j]:
                    turn = min(turn, turns[j] - 1)
            work -= before
            if work < 0:
                return
            if turn == stored:
                break
            weight = row[pivots[turn]]
            for p in range(starts[turn], starts[turn + 1]):
                j = columns[p]
                if terms[j] == 0 and j < n and weight * values[p] != 0:
                    held[length], length = j, length + 1
                row[j] -= weight * values[p]
                terms[j] += abs(weight * values[p])
            terms[n] += abs(weight) * right_terms[turn]
        if not length:
            kept[i] = abs(row[n]) > CONSISTENT * terms[n]
            continue
        end = starts[stored] + length
        if end >= room:
            return
        pivot = -1
        for place in range(length):
            j = held[place]
            if abs(row[j]) >= GOOD_PIVOT * largest and (pivot < 0 or counts[j] < counts[pivot]):
                pivot = j
        scale = 1.0 / row[pivot]
        for place in range(length):
            j, p = held[place], starts[stored] + place
            columns[p], values[p], row[j], terms[j] = j, scale * row[j], 0.0, 0.0
        columns[end], values[end], right_terms[stored] = n, scale * row[n], abs(scale) * terms[n]
        pivots[stored], stored = pivot, stored + 1
        starts[stored], turns[pivot] = end + 1, stored


@jit(error_model="numpy")
def define(
    rows: LinearRows,
    usable: Mask,
    met: Mask,
    pinned: Mask,
    uses: Vector,
    forest: Forest,
    kept: Mask,
    steps: Steps,
    count: int,
) -> int:
    """Solves equalities for variables without bounds, where that adds no entries to the Jacobian.

    `uses` counts the rows that hold each root. No definition reads a defined variable, since
    chains of them are dense and unstable. A root that is `pinned` by a nonlinear row must keep
    its start, so only a row that is `met` there may define it. Returns the new number of steps.
    """
    read, defined = np.zeros(len(uses), np.int64), np.zeros(len(uses), np.int64)
    for i in range(len(kept)):
        first, end = rows.starts[i], rows.starts[i + 1]
        if not (usable[i] and kept[i] and 2 < end - first <= LONGEST_DEFINITION):
            continue
        largest, blocked, pivot, fewest = 0.0, 0, -1, np.inf
        for p in range(first, end):
            largest, blocked = max(largest, abs(rows.values[p])), blocked + defined[rows.columns[p]]
        for p in range(first, end):
            j = rows.columns[p]
            free = forest.lower[j] == -np.inf and forest.upper[j] == np.inf and not read[j]
            free = free and (met[i] or not pinned[j])
            if free and abs(rows.values[p]) >= GOOD_PIVOT * largest and uses[j] < fewest:
                pivot, fewest = p, uses[j]
        if blocked or pivot < 0 or (fewest - 1) * (end - first - 2) > end - first:
            continue
        for p in range(first, end):
            read[rows.columns[p]] = 1
        steps.row[count], steps.root[count], steps.child[count] = i, rows.columns[pivot], -1
        steps.sides[count], steps.root_entry[count] = LOWER | UPPER, rows.values[pivot]
        defined[rows.columns[pivot]], kept[i], count = 1, False, count + 1
    return count
