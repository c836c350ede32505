"""Decides which nodes of a graph get a slot. All others dissolve into a sum or into an element."""

import numpy as np

from cutesolve.expressions import operations as op
from cutesolve.expressions.graph import Nodes, operand, operand_count
from cutesolve_linalg.arrays import Indices, Mask, Vector
from cutesolve_linalg.compiled.decorators import jit

# What a node depends on: nothing, parameters only, the variables linearly, or in any other way.
FIXED, DATA, AFFINE, CURVED = range(4)
# An element's second derivatives grow with the square of its inputs, so it is kept small.
MOST_OPERATIONS = 48
MOST_READS = 12
MOST_SUMMANDS = 4  # a longer sum inside an element is cheaper as a slot
MOST_REPEATED = 3  # a shared sum of so few operations, such as x - y, is cheaper to repeat
_HUGE = 1000


@jit(_nrt=False)
def count_uses(g: Nodes, uses: Indices) -> None:
    """Counts up to 2, starting from the outputs' counts. A square uses its operand once."""
    for node in range(len(uses) - 1, g.n - 1, -1):
        if uses[node]:
            square = g.operations[node] == op.MULTIPLY and g.first[node] == g.second[node]
            for which in range(1 if square else operand_count(g, node)):
                child = operand(g, node, which)
                if child >= 0 and uses[child] < 2:
                    uses[child] += 1


@jit(_nrt=False)
def classify(g: Nodes, values: Vector, degrees: Indices, additive: Mask) -> None:
    """A node is additive if it is a sum of its operands, with weights that never change."""
    for node in range(len(degrees)):
        operation, a, b = g.operations[node], g.first[node], g.second[node]
        degree = AFFINE if node < g.n else DATA if operation == op.PARAMETER else FIXED
        for which in range(operand_count(g, node)):
            child = operand(g, node, which)
            if child >= 0 and degrees[child] > degree:
                degree = degrees[child]
        if node >= g.n and degree >= AFFINE:
            if operation == op.MULTIPLY:
                factor = a if degrees[a] < degrees[b] else b
                additive[node] = degrees[factor] == FIXED and abs(values[factor]) < np.inf
                degree = CURVED if degrees[factor] >= AFFINE else degree
            elif operation == op.DIVIDE:
                additive[node] = degrees[b] == FIXED and abs(values[b]) > 1e-300
                degree = CURVED if degrees[b] >= AFFINE else degree
            elif operation == op.SELECT:
                degree = CURVED if degrees[a] >= AFFINE else degree
            elif operation == op.LINEAR or op.ADD <= operation <= op.NEGATE:
                additive[node] = True
            else:
                degree = CURVED
        degrees[node] = degree


@jit(_nrt=False)
def cut(
    g: Nodes, uses: Indices, degrees: Indices, additive: Mask, tally: Indices, slots: Mask
) -> None:
    """Gives a slot to what is shared, and to what would make an element too large.

    `tally` is room for each node's operations, reads and summands, and whether it is only sums.
    """
    for node in range(g.n, len(uses)):
        if not uses[node] or degrees[node] < AFFINE:
            continue
        size, reads, summands, only_sums = _HUGE, _HUGE, _HUGE, additive[node]
        square = g.operations[node] == op.MULTIPLY and g.first[node] == g.second[node]
        while g.operations[node] != op.LINEAR:
            size, reads, summands, largest = 1, 0, 0, -1
            for which in range(1 if square else operand_count(g, node)):
                child = operand(g, node, which)
                if degrees[child] < AFFINE:
                    continue
                if child >= g.n and not additive[node] and tally[child, 2] > MOST_SUMMANDS:
                    slots[child] = True
                if child < g.n or slots[child]:
                    reads, summands = reads + 1, summands + 1
                    continue
                size, reads = size + tally[child, 0], reads + tally[child, 1]
                summands += tally[child, 2]
                only_sums = only_sums and tally[child, 3] != 0
                if largest < 0 or tally[child, 0] > tally[largest, 0]:
                    largest = child
            if additive[node] or (size <= MOST_OPERATIONS and reads <= MOST_READS):
                break
            slots[largest] = True
        tally[node, 0], tally[node, 1] = min(size, _HUGE), min(reads, _HUGE)
        tally[node, 2], tally[node, 3] = min(summands, _HUGE) if additive[node] else 1, only_sums
        slots[node] = uses[node] > 1 and not (only_sums and size <= MOST_REPEATED)


@jit(_nrt=False)
def split_sums(
    g: Nodes, degrees: Indices, additive: Mask, summed: Mask, broken: Mask, slots: Mask
) -> None:
    """Makes an element of each nonlinear term of a sum. `summed` starts as the outputs.

    An element that is marked as `broken` falls apart into its single operations.
    """
    for node in range(len(slots) - 1, g.n - 1, -1):
        if degrees[node] < AFFINE:
            continue
        slots[node] |= summed[node] and not additive[node]
        is_sum = additive[node] and (summed[node] or slots[node])
        if is_sum or broken[node]:
            for which in range(operand_count(g, node)):
                child = operand(g, node, which)
                if child >= g.n and degrees[child] >= AFFINE and not slots[child]:
                    summed[child] |= is_sum
                    broken[child] |= broken[node]
                    slots[child] = not is_sum
