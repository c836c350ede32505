"""Lists what each slot reads, and finds the elements that have the same shape or are the same.

A shape is an element's formula in prefix order. A token is an operation, ~k for the element's
k-th input, PARAMETER for its next number, or RAISED + k for the k-th power.
"""

from typing import Any, NamedTuple

import numpy as np

from cutesolve.expressions import operations as op
from cutesolve.expressions.graph import Nodes, operand, operand_count
from cutesolve.expressions.staged.cutting import AFFINE, DATA, FIXED, MOST_OPERATIONS
from cutesolve_linalg.arrays import Indices, Mask, Vector
from cutesolve_linalg.compiled.decorators import helper, jit

MOST_POWER = 16
RAISED = op.END + MOST_POWER
SUM = -1  # in place of a shape
MOST_TOKENS = 3 * MOST_OPERATIONS + 1
_MOST_FACTOR = 1e30  # a constant factor beyond this, or its inverse, stays where it is
_MOST_LOOKS = 32  # for an equal element. A hash table of all elements misses the cache.
_MULTIPLIER = -0x61C8864680B583EB  # Knuth's, for hashing


class Cuts(NamedTuple):
    """`values` has those of the nodes that depend on no variable. A node with a slot gets there
    the factor that it has over the slot's value, and in `places` the number of that value."""

    values: Vector
    degrees: Indices
    additive: Mask
    terms: Mask  # the nodes that nothing reads but one sum
    places: Indices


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


class Known(NamedTuple):
    """Shapes and elements are held as their numbers plus one, so that zero means none."""

    shape_table: Indices  # a hash table, whose size is a power of two
    starts: Indices
    tokens: Indices
    latest: Indices  # for each value, the latest element of which it is the last input
    earlier: Indices  # for each element, the one that was the latest before it, and its hash


class Stack(NamedTuple):
    nodes: Indices
    factors: Vector


@jit(_nrt=False, error_model="numpy")
def emit(
    g: Nodes, cuts: Cuts, roots: Indices, outputs: int, out: Slots, known: Known, stack: Stack
) -> tuple[int, int]:
    """Fills `out` and `known`, and returns the numbers of slots and of shapes."""
    slot, shapes = 0, 0
    for k in range(len(roots)):
        root, own, same = int(roots[k]), k < len(roots) - outputs, slot
        if own and not cuts.additive[root]:
            length = _element(g, cuts, root, slot, out, known.tokens[known.starts[shapes] :], stack)
            out.shapes[slot] = _shape(known, shapes, length)
            shapes = max(shapes, out.shapes[slot] + 1)
            same = _first_alike(cuts, out, slot, known)
        else:
            _sum(g, cuts, root, slot, out, stack)
            out.shapes[slot] = SUM
        if own:
            cuts.places[root] = g.n + same
            cuts.values[root] = 1.0 if cuts.additive[root] else cuts.values[root]
        if same == slot:
            level = 0
            for edge in range(out.edge_starts[slot], out.edge_starts[slot + 1]):
                level = max(level, out.levels[out.edge_places[edge]])
            out.levels[g.n + slot] = level + (out.shapes[slot] != SUM)
            slot += 1
    return slot, shapes


@helper
def _sum(g: Nodes, cuts: Cuts, root: int, slot: int, out: Slots, stack: Stack) -> None:
    edge, number, offset = out.edge_starts[slot], out.number_starts[slot], 0.0
    stack.nodes[0], stack.factors[0], top = root, 1.0, 1
    while top:
        top -= 1
        node, factor = int(stack.nodes[top]), stack.factors[top]
        if cuts.degrees[node] == FIXED:
            offset += factor * cuts.values[node]
            out.offset_sizes[slot] += abs(factor * cuts.values[node])
        elif cuts.degrees[node] == DATA:
            out.number_nodes[number], out.number_weights[number] = node, factor
            number += 1
        elif cuts.places[node] >= 0:
            if factor != 0 or node >= g.n:
                out.edge_places[edge] = cuts.places[node]
                out.edge_weights[edge] = factor if node < g.n else factor * cuts.values[node]
                edge += 1
        else:
            operation = g.operations[node]
            for which in range(operand_count(g, node) - 1, -1, -1):
                child, weight = operand(g, node, which), factor
                if operation == op.LINEAR:
                    weight *= g.weights[g.first[node] + which]
                elif operation == op.NEGATE or (operation == op.SUBTRACT and which):
                    weight = -factor
                elif operation == op.MULTIPLY or operation == op.DIVIDE:
                    if cuts.degrees[child] == FIXED:
                        continue
                    other = cuts.values[g.first[node] if which else g.second[node]]
                    weight = factor * other if operation == op.MULTIPLY else factor / other
                if child >= 0:
                    stack.nodes[top], stack.factors[top] = child, weight
                    top += 1
    out.edge_starts[slot + 1], out.number_starts[slot + 1] = edge, number
    out.offsets[slot] = offset


@helper
def _element(
    g: Nodes, cuts: Cuts, root: int, slot: int, out: Slots, tokens: Indices, stack: Stack
) -> int:
    """Writes the element's shape to `tokens`, and returns its length.

    A term leaves its constant factors to its sum, so that (2 * x) * y and (3 * x) * y are one
    element. The stack has the power, 1 or -1, to which a node is a factor of the term, or else 0.
    """
    first = edge = out.edge_starts[slot]
    number, length, scale = out.number_starts[slot], 0, 1.0
    stack.nodes[0], stack.factors[0], top = root, 1.0 * cuts.terms[root], 1
    while top:
        top -= 1
        node, power = int(stack.nodes[top]), stack.factors[top]
        if cuts.degrees[node] < AFFINE:
            token, out.number_nodes[number] = op.PARAMETER, node
            number += 1
        elif cuts.places[node] >= 0:
            k = first
            while k < edge and out.edge_places[k] != cuts.places[node]:
                k += 1
            out.edge_places[k], out.edge_weights[k] = cuts.places[node], 0.0
            token, edge = ~(k - first), max(edge, k + 1)
        else:
            token, a, b = int(g.operations[node]), g.first[node], g.second[node]
            is_product = token == op.MULTIPLY or token == op.DIVIDE
            powers = power * is_product, -power if token == op.DIVIDE else power * is_product
            low, high = 0, operand_count(g, node)
            if token == op.MULTIPLY and a == b:
                token, high, powers = RAISED + 2, 1, (0.0, 0.0)
            elif powers[0] and _is_factor(cuts, a):
                scale = scale * cuts.values[a] if power > 0 else scale / cuts.values[a]
                token, low = RAISED - 1 if token == op.DIVIDE else RAISED + 1, 1
            elif powers[1] and _is_factor(cuts, b):
                scale = scale * cuts.values[b] if powers[1] > 0 else scale / cuts.values[b]
                token, high = RAISED + 1, 1
            elif token == op.POWER and cuts.degrees[b] == FIXED:
                exponent = cuts.values[b]
                if abs(exponent) <= MOST_POWER and exponent == int(exponent):
                    token, high = RAISED + int(exponent), 1
                elif exponent == 0.5:
                    token, high = op.SQRT, 1
            for which in range(high - 1, low - 1, -1):
                stack.nodes[top] = operand(g, node, which)
                stack.factors[top] = powers[1] if which else powers[0]
                top += 1
        tokens[length] = token
        length += token != RAISED + 1 or node == root
    out.edge_starts[slot + 1], out.number_starts[slot + 1] = edge, number
    cuts.values[root] = scale
    return length


@helper
def _is_factor(cuts: Cuts, node: int) -> bool:
    return cuts.degrees[node] == FIXED and 1 / _MOST_FACTOR < abs(cuts.values[node]) < _MOST_FACTOR


@helper
def _shape(known: Known, count: int, length: int) -> int:
    """The number of the shape that was written behind the `count` known ones."""
    start, code, mask = known.starts[count], 0, len(known.shape_table) - 1
    for k in range(length):
        code = (code + known.tokens[start + k]) * _MULTIPLIER
    place = (code >> 32) & mask
    while known.shape_table[place]:
        shape = known.shape_table[place] - 1
        other = known.starts[shape]
        same = known.starts[shape + 1] - other == length
        for k in range(length if same else 0):
            same &= known.tokens[other + k] == known.tokens[start + k]
        if same:
            return shape
        place = (place + 1) & mask
    known.shape_table[place], known.starts[count + 1] = count + 1, start + length
    return count


@helper
def _first_alike(cuts: Cuts, out: Slots, slot: int, known: Known) -> int:
    """An earlier element that has this one's shape, inputs and numbers, or else this one."""
    edge, number = out.edge_starts[slot], out.number_starts[slot]
    inputs, numbers = out.edge_starts[slot + 1] - edge, out.number_starts[slot + 1] - number
    code, last = out.shapes[slot] * _MULTIPLIER, 0
    for k in range(inputs):
        code = (code + out.edge_places[edge + k]) * _MULTIPLIER
        last = max(last, out.edge_places[edge + k])
    for k in range(numbers):
        bits = _identity(cuts, out.number_nodes[number + k])
        code = (code + (bits ^ (bits >> 32))) * _MULTIPLIER
    other = known.latest[last] - 1
    for _ in range(_MOST_LOOKS):
        if other < 0:
            break
        same = known.earlier[other, 1] == code >> 32 and out.shapes[other] == out.shapes[slot]
        for k in range(inputs if same else 0):
            same &= out.edge_places[out.edge_starts[other] + k] == out.edge_places[edge + k]
        for k in range(numbers if same else 0):
            mine, theirs = (
                out.number_nodes[number + k],
                out.number_nodes[out.number_starts[other] + k],
            )
            same &= cuts.degrees[mine] == cuts.degrees[theirs]
            same &= _identity(cuts, mine) == _identity(cuts, theirs)
        if same:
            return other
        other = known.earlier[other, 0] - 1
    known.earlier[slot, 0], known.earlier[slot, 1] = known.latest[last], code >> 32
    known.latest[last] = slot + 1
    return slot


@helper
def _identity(cuts: Cuts, node: int) -> Any:
    """A constant's bits. Data that is equal now may differ later, so it goes by its node."""
    if cuts.degrees[node] == FIXED:
        return np.float64(cuts.values[node]).view(np.int64)
    return np.int64(node)


def emitted(
    g: Nodes, cuts: Cuts, roots: Indices, outputs: Indices, room: int
) -> tuple[Slots, Indices, Indices]:
    """The slots, and the starts and tokens of their shapes. `room` bounds the nodes visited."""
    size = len(roots) + len(outputs)

    def zeros(size: int, dtype: type = np.int32) -> np.ndarray:
        return np.zeros(size, dtype)  # pages that are never written cost no memory

    def entries() -> tuple[np.ndarray, np.ndarray]:
        return np.empty(room, np.int32), np.empty(room)

    offsets = zeros(size, np.float64), zeros(size, np.float64)
    lists = zeros(size + 1), *entries(), zeros(size + 1), *entries()
    slots = Slots(zeros(size), zeros(g.n + size), *offsets, *lists)
    buckets = 1 << (3 * len(roots) // 2).bit_length()
    tokens, earlier = zeros(room + MOST_TOKENS, np.int8), np.empty((size, 2), np.int32)
    known = Known(zeros(buckets), zeros(size + 1), tokens, zeros(g.n + size), earlier)
    roots = np.concatenate([roots, outputs])
    count, shapes = emit(g, cuts, roots, len(outputs), slots, known, Stack(*entries()))
    slots = slots._replace(
        shapes=slots.shapes[:count],
        levels=slots.levels[: g.n + count],
        edge_starts=slots.edge_starts[: count + 1],
        number_starts=slots.number_starts[: count + 1],
    )
    return slots, known.starts[: shapes + 1], known.tokens
