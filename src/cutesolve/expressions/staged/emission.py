"""Lists what each slot reads, and finds the elements that have the same shape.

A shape is an element's formula in prefix order. A token is an operation, ~k for the element's
k-th input, PARAMETER for its next number, or RAISED + k for the k-th power.
"""

from typing import NamedTuple

import numpy as np

from cutesolve.expressions import operations as op
from cutesolve.expressions.graph import Nodes, operand, operand_count
from cutesolve.expressions.staged.cutting import AFFINE, DATA, FIXED, MOST_OPERATIONS
from cutesolve_linalg.arrays import Indices, Mask, Vector
from cutesolve_linalg.compiled import jit

MOST_POWER = 16
RAISED = op.END + MOST_POWER
SUM = -1  # in place of a shape
MOST_TOKENS = 3 * MOST_OPERATIONS + 1


class Cuts(NamedTuple):
    values: Vector  # of the nodes that depend on no variable
    degrees: Indices
    additive: Mask
    places: Indices  # among the variables and the slots, or -1


class Slots(NamedTuple):
    """In the order of their nodes, then the outputs. A sum's numbers are its terms of data."""

    shapes: Indices
    levels: Indices  # also of the variables: how many elements lie on the longest path to it
    offsets: Vector
    offset_sizes: Vector
    edge_starts: Indices
    edge_places: Indices
    edge_weights: Vector
    number_starts: Indices
    number_nodes: Indices
    number_weights: Vector


class Shapes(NamedTuple):
    """A hash table, whose size is a power of two."""

    table: Indices
    starts: Indices
    tokens: Indices


@jit(_nrt=False, error_model="numpy")
def emit(
    g: Nodes, cuts: Cuts, roots: Indices, out: Slots, known: Shapes, stack: Indices, factors: Vector
) -> int:
    """Fills `out` and `known`, and returns the number of shapes."""
    count = 0
    for slot in range(len(roots)):
        root = roots[slot]
        own = cuts.places[root] == g.n + slot  # an output only reads its node
        if own and not cuts.additive[root]:
            length = _element(g, cuts, root, slot, out, known.tokens[known.starts[count] :], stack)
            out.shapes[slot] = _shape(known, count, length)
            count = max(count, out.shapes[slot] + 1)
        else:
            _sum(g, cuts, root, own, slot, out, stack, factors)
            out.shapes[slot] = SUM
        level = 0
        for k in range(out.edge_starts[slot], out.edge_starts[slot + 1]):
            level = max(level, out.levels[out.edge_places[k]])
        out.levels[g.n + slot] = level + (out.shapes[slot] != SUM)
    return count


@jit(_nrt=False, error_model="numpy")
def _sum(
    g: Nodes,
    cuts: Cuts,
    root: int,
    own: bool,
    slot: int,
    out: Slots,
    stack: Indices,
    factors: Vector,
) -> None:
    edge, number, offset = out.edge_starts[slot], out.number_starts[slot], 0.0
    stack[0], factors[0], top = root, 1.0, 1
    while top:
        top -= 1
        node, factor = stack[top], factors[top]
        if cuts.degrees[node] == FIXED:
            offset += factor * cuts.values[node]
            out.offset_sizes[slot] += abs(factor * cuts.values[node])
        elif cuts.degrees[node] == DATA:
            out.number_nodes[number], out.number_weights[number] = node, factor
            number += 1
        elif cuts.places[node] >= 0 and not (own and node == root):
            if factor != 0 or node >= g.n:
                out.edge_places[edge], out.edge_weights[edge] = cuts.places[node], factor
                edge += 1
        else:
            operation = g.operations[node]
            for which in range(operand_count(g, node) - 1, -1, -1):
                child, weight = operand(g, node, which), factor
                if operation == op.LINEAR:
                    weight *= g.weights[g.first[node] + which]
                elif operation == op.NEGATE or (operation == op.SUBTRACT and which):
                    weight = -factor
                elif operation in (op.MULTIPLY, op.DIVIDE):
                    if cuts.degrees[child] == FIXED:
                        continue
                    other = cuts.values[operand(g, node, 1 - which)]
                    weight = factor * other if operation == op.MULTIPLY else factor / other
                if child >= 0:
                    stack[top], factors[top] = child, weight
                    top += 1
    out.edge_starts[slot + 1], out.number_starts[slot + 1] = edge, number
    out.offsets[slot] = offset


@jit(_nrt=False)
def _element(
    g: Nodes, cuts: Cuts, root: int, slot: int, out: Slots, tokens: Indices, stack: Indices
) -> int:
    """Writes the element's shape to `tokens`, and returns its length."""
    first = edge = out.edge_starts[slot]
    number, length = out.number_starts[slot], 0
    stack[0], top = root, 1
    while top:
        top -= 1
        node = stack[top]
        if cuts.degrees[node] < AFFINE:
            token, out.number_nodes[number] = op.PARAMETER, node
            number += 1
        elif cuts.places[node] >= 0 and node != root:
            k = first
            while k < edge and out.edge_places[k] != cuts.places[node]:
                k += 1
            out.edge_places[k], out.edge_weights[k] = cuts.places[node], 0.0
            token, edge = ~(k - first), max(edge, k + 1)
        else:
            token, count, b = g.operations[node], operand_count(g, node), g.second[node]
            if token == op.MULTIPLY and g.first[node] == b:
                token, count = RAISED + 2, 1
            elif token == op.POWER and cuts.degrees[b] == FIXED:
                exponent = cuts.values[b]
                if abs(exponent) <= MOST_POWER and exponent == int(exponent):
                    token, count = RAISED + int(exponent), 1
                elif exponent == 0.5:
                    token, count = op.SQRT, 1
            for which in range(count - 1, -1, -1):
                stack[top] = operand(g, node, which)
                top += 1
        tokens[length] = token
        length += 1
    out.edge_starts[slot + 1], out.number_starts[slot + 1] = edge, number
    return length


@jit(_nrt=False)
def _shape(known: Shapes, count: int, length: int) -> int:
    """The number of the shape that was written behind the `count` known ones."""
    start, code, mask = known.starts[count], 0, len(known.table) - 1
    for k in range(length):
        code = (code * 1_000_003 + known.tokens[start + k]) & 0xFFFFFFFFFF
    place = (code ^ (code >> 20)) & mask
    while known.table[place]:
        shape = known.table[place] - 1
        other = known.starts[shape]
        same = known.starts[shape + 1] - other == length
        for k in range(length if same else 0):
            same &= known.tokens[other + k] == known.tokens[start + k]
        if same:
            return shape
        place = (place + 1) & mask
    known.table[place], known.starts[count + 1] = count + 1, start + length
    return count


def emitted(g: Nodes, cuts: Cuts, roots: Indices, room: int) -> tuple[Slots, Indices, Indices]:
    """The slots, and the starts and tokens of their shapes. `room` bounds the nodes visited."""
    count = len(roots)

    def zeros(size: int, dtype: type = np.int32) -> np.ndarray:
        return np.zeros(size, dtype)  # pages that are never written cost no memory

    lists = [(zeros(count + 1), zeros(room), zeros(room, np.float64)) for _ in range(2)]
    offsets = zeros(count, np.float64), zeros(count, np.float64)
    slots = Slots(zeros(count), zeros(g.n + count), *offsets, *lists[0], *lists[1])
    table = zeros(1 << (2 * count).bit_length())
    known = Shapes(table, zeros(count + 1), zeros(room + MOST_TOKENS, np.int8))
    shapes = emit(g, cuts, roots, slots, known, zeros(room), zeros(room, np.float64))
    return slots, known.starts[: shapes + 1], known.tokens
