"""Kernels that work out where the derivatives' terms lie. Each runs once for a model."""

import numpy as np

from cutesolve.expressions import operations as op
from cutesolve_linalg.arrays import Indices, Mask, Vector
from cutesolve_linalg.scans import scan


@scan
def list_second_derivatives(
    plan: Indices, pairs: Indices, n: int, first: Indices, second: Indices, owners: Indices
) -> None:
    """For each, its two internal variables, and the place of its element in [x, elements]."""
    k, done, element = 0, 0, n
    for kind in range(len(plan)):
        for member in range(plan[kind, op.COUNT]):
            inputs = plan[kind, op.INPUT_START] + plan[kind, op.INPUTS] * member
            for pair in range(done, done + plan[kind, op.OUTPUTS]):
                first[k], second[k] = inputs + pairs[pair, 0], inputs + pairs[pair, 1]
                owners[k] = element
                k += 1
            element += 1
        done += plan[kind, op.OUTPUTS]


@scan
def mark_groups(starts: Indices, terms: Indices, chosen: Mask, marks: Mask) -> None:
    """Those that have one of the chosen terms."""
    for group in range(len(marks)):
        marks[group] = False
        for p in range(starts[group], starts[group + 1]):
            marks[group] |= chosen[terms[p]]


@scan
def gradient_terms(
    groups: Indices,
    starts: Indices,
    terms: Indices,
    weights: Vector,
    n: int,
    element_starts: Indices,
    element_columns: Indices,
    first_linear: int,
    places: Indices,
    factors: Vector,
) -> tuple[int, int]:
    """Counts the terms of the groups' gradients: those of the elements, and the linear ones.

    If `factors` has room, it lists them too, with the row, column and source of each in `places`.
    """
    count, linear, listing = 0, first_linear, len(factors) > 0
    for row in range(len(groups)):
        for p in range(starts[groups[row]], starts[groups[row] + 1]):
            element = np.int64(terms[p]) - n
            if element < 0:
                if listing:
                    places[0, linear], places[1, linear], factors[linear] = (
                        row,
                        terms[p],
                        weights[p],
                    )
                linear += 1
            elif listing:
                for source in range(element_starts[element], element_starts[element + 1]):
                    places[0, count], places[1, count] = row, element_columns[source]
                    places[2, count], factors[count] = source, weights[p]
                    count += 1
            else:
                count += int(np.int64(element_starts[element + 1] - element_starts[element]))
    return count, linear - first_linear


@scan
def hessian_terms(
    first: Indices,
    second: Indices,
    starts: Indices,
    columns: Indices,
    weights: Vector,
    places: Indices,
    factors: Vector,
) -> int:
    """Counts the terms of the elements' Hessians in the upper triangle.

    If `factors` has room, it lists them too, with the row, column, row and source of each in
    `places`. The first two of those give the upper triangle, and the middle two the lower one.
    """
    count = 0
    for source in range(len(first)):
        a, b = first[source], second[source]
        if not len(factors):
            length = np.int64(starts[a + 1]) - np.int64(starts[a])
            other = np.int64(starts[b + 1]) - np.int64(starts[b])
            count += int(length * (length + 1) // 2 if a == b else length * other)
            continue
        for left in range(np.int64(starts[a]), np.int64(starts[a + 1])):
            for right in range(left if a == b else np.int64(starts[b]), np.int64(starts[b + 1])):
                i, j = columns[left], columns[right]
                if i > j:
                    i, j = j, i
                places[0, count], places[1, count], places[2, count] = i, j, i
                places[3, count] = source
                factors[count] = weights[left] * weights[right] * (2 if a != b and i == j else 1)
                count += 1
    return count
