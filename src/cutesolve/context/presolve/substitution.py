"""Kernels for linear rows of at most two variables, and for the multipliers of removed rows.

Variables that equalities tie together form a tree, in which x[j] = factor[j] * x[parent[j]] +
offset[j]. The root stands for them all and carries all their bounds. The smaller tree is always
hung below the larger, so no path is longer than log2(n).
"""

from typing import Any, NamedTuple

import numpy as np

from cutesolve_linalg.arrays import Indices, Mask, Vector
from cutesolve_linalg.compiled.decorators import helper, jit

# Which of a variable's bounds a removed row has tightened.
LOWER, UPPER, CONTRADICTION = 1, 2, -1
# A sum of at most this share of its terms is zero, and one below the second share is no pivot.
CANCELLED, LEAST_PIVOT = 1e-13, 1e-6
# The root's unit must suit its whole tree, so the factors in one tree stay within this ratio.
WIDEST_FACTORS = 1e4
# A sweep follows a chain of fixings in its own direction to the end. Further turns are rare.
MOST_SWEEPS = 6


class LinearRows(NamedTuple):
    """A CSR matrix, and each row's value where all variables are zero."""

    starts: Indices
    columns: Indices
    values: Vector
    constants: Vector


class Forest(NamedTuple):
    parent: Indices  # -1 at a root
    factor: Vector
    offset: Vector
    lower: Vector
    upper: Vector


class Steps(NamedTuple):
    """The removed rows in order. Each has bounded a root, and may have hung a child below it."""

    row: Indices
    root: Indices
    child: Indices  # -1 if there is none
    sides: Indices
    root_entry: Vector
    child_entry: Vector


@helper
def tighten(lower: Vector, upper: Vector, k: int, a: float, b: float, noise: float) -> int:
    """Cuts range k to the one between a and b, and returns the sides that have moved."""
    low, high, sides = min(a, b), max(a, b), 0
    if low > upper[k] + noise or high < lower[k] - noise:
        return CONTRADICTION
    if low > lower[k]:
        lower[k], sides = min(low, upper[k]), LOWER
    if high < upper[k]:
        upper[k], sides = max(high, lower[k]), sides | UPPER
    if sides == LOWER and upper[k] - lower[k] <= noise:
        lower[k] = upper[k]
    elif sides and upper[k] - lower[k] <= noise:
        upper[k] = lower[k]
    return sides


@helper
def _resolved(forest: Forest, j: Any) -> tuple[int, float, float]:
    """The root, factor and offset of x[j]. The root is -1 if the variable is fixed."""
    factor, offset = 1.0, 0.0
    while forest.parent[j] >= 0:
        offset += factor * forest.offset[j]
        factor *= forest.factor[j]
        j = forest.parent[j]
    if forest.lower[j] == forest.upper[j]:
        return -1, 0.0, offset + factor * forest.lower[j]
    return j, factor, offset


@helper
def _short_row(
    rows: LinearRows, i: int, forest: Forest
) -> tuple[bool, int, float, int, float, float, float]:
    """Whether row i reads a x[j] + b x[k] + constant, then those, and the size of the constant.

    A missing root is -1, and k is missing if j is.
    """
    j = k = -1
    a = b = a_terms = b_terms = largest = 0.0
    constant, terms = rows.constants[i], abs(rows.constants[i])
    for p in range(rows.starts[i], rows.starts[i + 1]):
        if rows.values[p] == 0:
            continue
        root, factor, offset = _resolved(forest, np.int64(rows.columns[p]))
        entry, part = rows.values[p] * factor, rows.values[p] * offset
        constant, terms = constant + part, terms + abs(part)
        largest = max(largest, abs(entry), abs(rows.values[p]))
        if root < 0:
            continue
        if j < 0 or root == j:
            j, a, a_terms = root, a + entry, a_terms + abs(entry)
        elif k < 0 or root == k:
            k, b, b_terms = root, b + entry, b_terms + abs(entry)
        else:
            return False, j, a, k, b, constant, terms
    if abs(b) <= CANCELLED * b_terms:
        k = -1
    if abs(a) <= CANCELLED * a_terms:
        j, a, k = k, b, -1
    return j < 0 or abs(a) >= LEAST_PIVOT * largest, j, a, k, b, constant, terms


@jit(error_model="numpy")
def substitute(
    rows: LinearRows, cl: Vector, cu: Vector, usable: Mask, kept: Mask, forest: Forest, steps: Steps
) -> int:
    """Removes short rows from `kept`. Returns the number of steps, or CONTRADICTION."""
    n, m, count = len(forest.parent), len(cl), 0
    members, least, most = np.ones(n), np.ones(n), np.ones(n)
    for sweep in range(MOST_SWEEPS):
        before = count
        for place in range(m):
            i = m - 1 - place if sweep % 2 else place
            if not (usable[i] and kept[i]):
                continue
            short, j, a, k, b, constant, terms = _short_row(rows, i, forest)
            if not short:
                continue
            low, high = cl[i] - constant, cu[i] - constant
            noise = CANCELLED * (terms + min(abs(cl[i]), abs(cu[i])))
            if j < 0:
                if low > noise or high < -noise:
                    return CONTRADICTION
                kept[i] = False
                continue
            if k >= 0:
                if members[j] < members[k]:
                    j, a, k, b = k, b, j, a
                factor = -a / b
                smallest = min(least[j], abs(factor) * least[k])
                largest = max(most[j], abs(factor) * most[k])
                if cl[i] != cu[i] or largest > WIDEST_FACTORS * smallest:
                    continue
                members[j], least[j], most[j] = members[j] + members[k], smallest, largest
                forest.parent[k], forest.factor[k], forest.offset[k] = j, factor, low / b
                low, high = low - b * forest.lower[k], low - b * forest.upper[k]
            sides = tighten(forest.lower, forest.upper, j, low / a, high / a, noise / abs(a))
            if sides == CONTRADICTION:
                return CONTRADICTION
            steps.row[count], steps.root[count], steps.child[count] = i, j, k
            steps.sides[count], steps.root_entry[count], steps.child_entry[count] = sides, a, b
            kept[i], count = False, count + 1
        if count == before:
            break
    return count


@jit(error_model="numpy")
def flatten(forest: Forest, roots: Indices, factors: Vector, offsets: Vector) -> None:
    for j in range(len(roots)):
        roots[j], factors[j], offsets[j] = _resolved(forest, j)


@jit(error_model="numpy")
def rows_in_roots(
    rows: LinearRows,
    chosen: Mask,
    roots: Indices,
    factors: Vector,
    offsets: Vector,
    out: LinearRows,
) -> None:
    """The chosen rows after the substitutions, without zeros. The other rows are left empty."""
    sums, terms, end = np.zeros(len(roots)), np.zeros(len(roots)), 0
    for i in range(len(chosen)):
        first, constant = end, rows.constants[i]
        for p in range(rows.starts[i], rows.starts[i + 1] if chosen[i] else 0):
            j = rows.columns[p]
            root, entry = roots[j], rows.values[p] * factors[j]
            constant += rows.values[p] * offsets[j]
            if entry != 0:
                if terms[root] == 0:
                    out.columns[end], end = root, end + 1
                sums[root] += entry
                terms[root] += abs(entry)
        last, end = end, first
        for p in range(first, last):
            root = out.columns[p]
            if abs(sums[root]) > CANCELLED * terms[root]:
                out.columns[end], out.values[end], end = root, sums[root], end + 1
            sums[root] = terms[root] = 0.0
        out.starts[i], out.starts[i + 1], out.constants[i] = first, end, constant


@jit(error_model="numpy")
def restore_multipliers(
    rows: LinearRows, forest: Forest, steps: Steps, slopes: Vector, y: Vector
) -> None:
    """Undoes the steps, so that each root's slope falls to the row or bound that holds it.

    `slopes` starts as the Lagrangian's gradient without the removed rows, and is used up. While
    a variable has children, its entry is the slope along its whole tree.
    """
    parent = forest.parent.copy()
    for step in range(len(steps.row)):
        child = steps.child[step]
        if child >= 0:
            slopes[steps.root[step]] += forest.factor[child] * slopes[child]
    for step in range(len(steps.row) - 1, -1, -1):
        i, root, child = steps.row[step], steps.root[step], steps.child[step]
        held = steps.sides[step] & (LOWER if slopes[root] > 0 else UPPER)
        if child >= 0:
            slopes[root] -= forest.factor[child] * slopes[child]
            parent[child] = -1
        if held:
            y[i] = -slopes[root] / steps.root_entry[step]
        elif child >= 0:
            y[i] = -slopes[child] / steps.child_entry[step]
        else:
            continue
        for p in range(rows.starts[i], rows.starts[i + 1]):
            j, change = np.int64(rows.columns[p]), rows.values[p] * y[i]
            while j >= 0:
                slopes[j] += change
                j, change = parent[j], change * forest.factor[j]
