"""Turns a graph into a program, in time that is linear in its size."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from cutesolve.expressions import operations as op
from cutesolve.expressions.graph import Graph, Nodes
from cutesolve.expressions.program import Program
from cutesolve.expressions.staged import cutting
from cutesolve.expressions.staged.emission import SUM, Cuts, Slots, emitted
from cutesolve.expressions.staged.ordering import ordered
from cutesolve.expressions.staged.shapes import compiled
from cutesolve_linalg.arrays import Indices, Mask

# Python differentiates each shape, at some 50 microseconds a token. The shapes that cover the
# most tokens are compiled: this many tokens in any model, and one more for each so many in all.
_FREE_TOKENS = 200
_TOKENS_THAT_EARN_ONE = 100
_MOST_COMPILED_TOKENS = 20_000


def lower(graph: Graph, objective: int, constraints: ArrayLike) -> Program:
    """The program that computes the given nodes. An objective of -1 is zero."""
    outputs = np.append(constraints, objective).astype(np.int32)
    if objective < 0:
        graph, outputs[-1] = _with_zero(graph), len(graph.operations)
    g, size = graph.nodes(), len(graph.operations)
    values = graph.evaluate(np.zeros(graph.n))
    uses = np.zeros(size, np.uint8)
    nodes, counts = np.unique(outputs, return_counts=True)
    uses[nodes] = np.minimum(counts, 2)
    cutting.count_uses(g, uses)
    degrees, additive, has_slot = np.zeros(size, np.uint8), _mask(size), _mask(size)
    cutting.classify(g, values, degrees, additive)
    cutting.cut(g, uses, degrees, additive, np.zeros((size, 4), np.int16), has_slot)
    room = _room(g, uses, additive, len(outputs))

    summed = _mask(size, outputs)

    def sliced(broken: Mask) -> tuple[Indices, Slots, Indices, Indices]:
        """The slot of each node that has one, the slots, and their shapes."""
        cutting.split_sums(g, degrees, additive, summed, broken, has_slot)
        places = np.full(size, -1, np.int32)
        places[: g.n] = np.arange(g.n)
        cuts = Cuts(values, degrees, additive, summed & (uses == 1), places)
        found = emitted(g, cuts, np.flatnonzero(has_slot).astype(np.int32), outputs, room)
        return places[has_slot] - g.n, *found

    slot_of, slots, starts, tokens = sliced(_mask(size))
    if (rare := _rare(slots.shapes, np.diff(starts))).any():
        _, slots, starts, tokens = sliced(_mask(size, np.flatnonzero(has_slot)[rare[slot_of]]))
    shapes = [compiled(tokens[start:end].tobytes()) for start, end in pairwise(starts)]
    return ordered(graph, values, degrees, outputs, slots, shapes)


def _mask(size: int, marked: Indices | None = None) -> Mask:
    mask = np.zeros(size, bool)
    if marked is not None:
        mask[marked] = True
    return mask


def _room(g: Nodes, uses: Indices, additive: Mask, outputs: int) -> int:
    """A bound on the visits to nodes: one for each use, and more where a small sum is repeated."""
    live = uses > 0
    sums = live & (g.operations == op.LINEAR)
    reads = int(op.ARITY[g.operations[live]].sum()) + int((g.second[sums] - g.first[sums]).sum())
    repeats = 2 * cutting.MOST_REPEATED if (additive & (uses > 1)).any() else 0
    return (reads + outputs) * (1 + repeats) + int(np.count_nonzero(live)) + 1


def _rare(shapes: Indices, lengths: Indices) -> Mask:
    """The elements whose shape is not worth compiling."""
    covered = np.bincount(shapes[shapes != SUM], minlength=len(lengths)) * lengths
    allowed = min(_FREE_TOKENS + covered.sum() // _TOKENS_THAT_EARN_ONE, _MOST_COMPILED_TOKENS)
    order = np.argsort(-covered / lengths, kind="stable")
    rare = np.zeros(len(lengths) + 1, bool)  # the last is that of the sums
    rare[order] = np.cumsum(lengths[order]) > allowed
    return rare[shapes]


def _with_zero(graph: Graph) -> Graph:
    first, second, third = (np.append(each, np.int32(0)) for each in graph.nodes()[2:5])
    operations = np.append(graph.operations, np.uint8(op.LINEAR))
    return replace(graph, operations=operations, first=first, second=second, third=third)
