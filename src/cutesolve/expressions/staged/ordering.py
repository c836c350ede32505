"""Sorts the slots into stages, and lays out a program's arrays in that order."""

import numpy as np

from cutesolve.expressions import operations as op
from cutesolve.expressions.graph import Graph
from cutesolve.expressions.program import CURVATURES, SLOPES, VALUES, Data, Pairs, Program
from cutesolve.expressions.sparse import Rows, owners, spans, starts_of, unsigned
from cutesolve.expressions.staged import cutting
from cutesolve.expressions.staged.emission import SUM, Slots
from cutesolve.expressions.staged.shapes import Compiled
from cutesolve_linalg.arrays import Indices, Vector


def ordered(
    graph: Graph,
    values: Vector,
    degrees: Indices,
    outputs: Indices,
    slots: Slots,
    shapes: list[Compiled],
) -> Program:
    n, count = graph.n, len(slots.shapes)
    # Within a level the sums come last and keep their order, since one may read another.
    keys = slots.levels[n:].astype(np.int64) * (len(shapes) + 1) + slots.shapes % (len(shapes) + 1)
    keys[-len(outputs) :] = keys.max() + 1
    order = np.argsort(keys, kind="stable")
    kinds, firsts = slots.shapes[order], np.flatnonzero(np.diff(keys[order], prepend=-1))
    moved = np.arange(n + count, dtype=np.uint32)
    moved[n + order] = moved[n:].copy()

    starts, taken = _taken(slots.edge_starts, order)
    edges = Rows(unsigned(starts), moved[slots.edge_places[taken]], slots.edge_weights[taken])
    number_starts, taken = _taken(slots.number_starts, order)
    nodes, number_owners = slots.number_nodes[taken], owners(number_starts)
    code, constants, templates = _joined(shapes)
    pair_starts, pairs = _pairs(n, edges, kinds, shapes)

    plans = templates[:, kinds[firsts]].copy()
    plans[..., op.COUNT] = np.diff(firsts, append=count)
    plans[..., op.INPUT_START] = starts[firsts]
    plans[..., op.PARAMETER_START] = len(constants) + number_starts[firsts]
    plans[VALUES, :, op.OUTPUT_START] = n + firsts
    plans[SLOPES, :, op.OUTPUT_START] = starts[firsts]
    plans[CURVATURES:, :, op.OUTPUT_START] = pair_starts[firsts]

    is_sum = kinds == SUM
    in_sum = is_sum[number_owners]
    changing = np.flatnonzero((degrees[nodes] == cutting.DATA) & ~in_sum)
    data_graph, renumbered = _part(graph, np.concatenate([nodes[changing], nodes[in_sum]]))
    data = Data(
        graph=data_graph,
        number_places=len(constants) + changing,
        number_nodes=renumbered[: len(changing)],
        offset_slots=number_owners[in_sum],
        offset_nodes=renumbered[len(changing) :],
        offset_weights=slots.number_weights[taken[in_sum]],
    )
    return Program(
        n=n,
        m=len(outputs) - 1,
        edges=edges,
        is_sum=is_sum,
        offsets=slots.offsets[order],
        offset_sizes=slots.offset_sizes[order],
        plans=plans,
        code=code,
        numbers=np.concatenate([constants, values[nodes]]),
        pairs=pairs,
        data=data,
        linear=degrees[outputs[:-1]] <= cutting.AFFINE,
        sum_of_squares=_is_sum_of_squares(n, edges, kinds, shapes),
    )


def _taken(starts: Indices, order: Indices) -> tuple[Indices, Indices]:
    """The starts of the rows in their new order, and the old place of each entry."""
    counts = np.diff(starts)[order]
    return starts_of(counts), spans(starts[order], counts)


def _joined(shapes: list[Compiled]) -> tuple[Indices, Vector, Indices]:
    """All code, its constants, and each shape's row of each plan. The sums have the last row."""
    templates = np.zeros((4, len(shapes) + 1, 10), np.int64)
    codes: list[Indices] = [np.zeros((0, 5), np.uint32)]
    bases, length, constants = [0], 0, 0
    for kind, shape in enumerate(shapes):
        widths = (1, shape.inputs, len(shape.pairs), len(shape.pairs))
        for plan, code in enumerate(shape.codes):
            span = (length, length + len(code), shape.registers[plan])
            templates[plan, kind] = (
                0,
                *span,
                0,
                shape.inputs,
                0,
                shape.parameters,
                0,
                widths[plan],
            )
            codes.append(code)
            bases.append(constants)
            length += len(code)
        constants += len(shape.constants)
    code = np.concatenate(codes)
    shifts = np.repeat(np.array(bases, np.uint32), [len(each) for each in codes])
    code[:, 2] += shifts * (code[:, 0] == op.CONSTANT)
    return code, np.concatenate([np.zeros(0), *(shape.constants for shape in shapes)]), templates


def _pairs(n: int, edges: Rows, kinds: Indices, shapes: list[Compiled]) -> tuple[Indices, Pairs]:
    sizes = np.array([*(len(shape.pairs) for shape in shapes), 0], np.int32)
    inputs = np.concatenate([np.zeros((0, 2), np.int32), *(shape.pairs for shape in shapes)])
    starts = starts_of(sizes[kinds])
    which, slots = spans(starts_of(sizes)[:-1][kinds], sizes[kinds]), owners(starts)
    firsts = edges.starts.view(np.int32)[slots]
    left, right = (edges.columns[firsts + column[which]] for column in inputs.T)
    return starts, Pairs(slots + np.uint32(n), left, right)


def _is_sum_of_squares(n: int, edges: Rows, kinds: Indices, shapes: list[Compiled]) -> bool:
    terms, weights = edges.columns[edges.starts[-2] :], edges.values[edges.starts[-2] :]
    squares = np.array([*(shape.is_square for shape in shapes), False])
    if not weights.any() or terms.min() < n:
        return False
    return bool(squares[kinds[terms - n]].all() and (weights >= 0).all())


def _part(graph: Graph, wanted: Indices) -> tuple[Graph, Indices]:
    """The graph of nodes that depend on no variable, and their numbers in it.

    Its one variable stands for all those that a sum lists with the weight zero.
    """
    g = graph.nodes()
    uses = np.zeros(len(g.operations) if len(wanted) else 1, np.uint8)
    uses[wanted] = 1
    cutting.count_uses(g, uses)
    kept = np.flatnonzero(uses)
    renumbered = np.zeros(len(uses), np.int32)
    renumbered[kept] = np.arange(1, len(kept) + 1)
    operations, fields = g.operations[kept], [each[kept] for each in (g.first, g.second, g.third)]
    for which, field in enumerate(fields):
        used = op.ARITY[operations] > which
        field[used] = renumbered[field[used]]
    first, second, third = fields
    fixed, sums = operations == op.CONSTANT, operations == op.LINEAR
    numbers, first[fixed] = np.asarray(graph.numbers)[first[fixed]], np.arange(fixed.sum())
    counts = second[sums] - first[sums]
    taken, starts = spans(first[sums], counts), starts_of(counts)
    first[sums], second[sums] = starts[:-1], starts[1:]
    part = Graph(
        1,
        *(np.concatenate([np.zeros(1, a.dtype), a]) for a in (operations, first, second, third)),
        numbers=numbers,  # type: ignore[misc]
        terms=renumbered[g.terms[taken]],
        weights=g.weights[taken],
        parameters=np.array(graph.parameters, np.float64),
    )
    return part, renumbered[wanted]
