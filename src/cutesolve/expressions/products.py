"""Finds the complementarity pairs that a model's rows state as products."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from cutesolve.expressions import operations as op
from cutesolve.expressions.graph import Graph
from cutesolve.expressions.lowering import lower
from cutesolve.expressions.problem import ExpressionProblem
from cutesolve.expressions.program import Program
from cutesolve.expressions.sparse import owners, spans
from cutesolve.expressions.staged import cutting
from cutesolve.problem.pairs import Pairs
from cutesolve_linalg.arrays import Indices, Mask, Vector

Ranges = tuple[Vector, Vector]
# Sums that share their operands could be written out without end. The rows may take so many visits
# for each node of the graph, and sums within sums are followed to this depth.
MOST_VISITS, DEEPEST = 4, 1000
PROBES = 5  # points at which a factor is compared with the rows
SAME = 1e-11  # of the terms: what is left below this share is rounding


class _Gaps(NamedTuple):
    """Each factor as sign * (offset + its gaps). The sign is 0 if the bounds do not fix it."""

    signs: Vector
    offsets: Vector
    factors: Indices
    places: Indices
    slopes: Vector
    bounds: Vector


def find_pairs(graph: Graph, nodes: Indices, program: Program, x: Ranges, c: Ranges) -> Pairs:
    """`nodes` are those of the program's rows, and x and c the bounds of variables and rows."""
    levels = program.offsets[-1 - program.m : -1]
    candidates = ~program.linear & ((c[0] == levels) | (c[1] == levels))
    if not candidates.any() or not (candidates := candidates & ~_has_linear_part(program)).any():
        return Pairs.none()
    rows, weights, products = _products(graph, nodes, candidates)
    if not len(rows):
        return Pairs.none()
    factors = np.column_stack((graph.first[products], graph.second[products])).ravel()
    by_bounds = _by_bounds(graph, factors, x)
    others = np.setdiff1d(np.arange(program.m), rows)
    by_rows = _by_rows(graph, factors, by_bounds.signs == 0, nodes, others, x, c)
    signs, offsets = by_bounds.signs + by_rows.signs, by_bounds.offsets + by_rows.offsets
    weights = weights * signs[::2] * signs[1::2]
    gaps: list[Any] = list(map(np.concatenate, zip(by_bounds[2:], by_rows[2:], strict=True)))
    pairs = Pairs(graph.n, rows, weights, levels[rows], offsets, *gaps)
    rising = np.bincount(rows, weights > 0)[rows] > 0
    bounded = np.where(rising, c[1][rows], c[0][rows]) == levels[rows]
    never_closed = (offsets.reshape(-1, 2) > 0).all(axis=1)
    return pairs.without_rows_of(~bounded | (weights * (2 * rising - 1) <= 0) | never_closed)


def _has_linear_part(program: Program) -> Mask:
    starts = program.edges.starts[-2 - program.m : -1]
    is_variable = program.edges.columns[starts[0] : starts[-1]] < program.n
    return np.bincount(owners(starts)[is_variable], minlength=program.m) > 0


def _products(graph: Graph, roots: Indices, wanted: Mask) -> tuple[Indices, Vector, Indices]:
    """The row, weight and node of each term, for the rows that are nothing but sums of products."""
    g, size, values = graph.nodes(), len(graph.operations), graph.evaluate(np.zeros(graph.n))
    degrees, additive = np.zeros(size, np.uint8), np.zeros(size, bool)
    cutting.classify(g, values, degrees, additive)
    rows, wanted, visits = np.flatnonzero(wanted), wanted.copy(), 0
    weights, nodes = np.ones(len(rows)), np.asarray(roots)[rows]
    found: list[tuple[Indices, Vector, Indices]] = []
    while len(rows) and len(found) < DEEPEST:
        live = (degrees[nodes] != cutting.FIXED) & (weights != 0) & wanted[rows]
        rows, weights, nodes = rows[live], weights[live], nodes[live]
        is_sum, visits = additive[nodes], visits + len(rows)
        is_product = (g.operations[nodes] == op.MULTIPLY) & (g.first[nodes] != g.second[nodes])
        wanted[rows[~(is_sum | is_product) | (visits > MOST_VISITS * size)]] = False
        found.append((rows[~is_sum], weights[~is_sum], nodes[~is_sum]))
        parents, factors, nodes = _summands(graph, values, degrees, nodes[is_sum])
        rows, weights = rows[is_sum][parents], weights[is_sum][parents] * factors
    wanted[rows] = False
    rows, weights, nodes = map(np.concatenate, zip(*found, strict=True))
    order = np.argsort(rows, kind="stable")
    order = order[wanted[rows[order]]]
    return rows[order], weights[order], nodes[order]


def _summands(
    graph: Graph, values: Vector, degrees: Indices, sums: Indices
) -> tuple[Indices, Vector, Indices]:
    """For each operand of these additive nodes: its node's place among them, weight and node."""
    kinds, a, b = graph.operations[sums], graph.first[sums], graph.second[sums]
    long = np.flatnonzero(kinds == op.LINEAR)
    terms = spans(a[long], b[long] - a[long])
    parts = [(long.repeat(b[long] - a[long]), graph.weights[terms], graph.terms[terms])]
    signed = (op.ADD, a, 1.0), (op.ADD, b, 1.0), (op.SUBTRACT, a, 1.0), (op.SUBTRACT, b, -1.0)
    for kind, operands, sign in (*signed, (op.NEGATE, a, -1.0)):
        at = np.flatnonzero(kinds == kind)
        parts.append((at, np.full(len(at), sign), operands[at]))
    at = np.flatnonzero(kinds == op.DIVIDE)
    parts.append((at, 1 / values[b[at]], a[at]))
    at = np.flatnonzero(kinds == op.MULTIPLY)
    constant = np.where(degrees[a[at]] == cutting.FIXED, a[at], b[at])
    parts.append((at, values[constant], a[at] + b[at] - constant))
    parents, weights, operands = map(np.concatenate, zip(*parts, strict=True))
    return parents, weights, operands


def _by_bounds(graph: Graph, factors: Indices, x: Ranges) -> _Gaps:
    """The affine factors that keep one sign within the bounds of their variables."""
    count, zero, program = len(factors), np.zeros(graph.n), lower(graph, -1, factors)
    functions = ExpressionProblem(program, zero, *x, np.zeros(count), np.zeros(count))
    affine = program.linear & functions.has_jacobian
    if len(graph.parameters):
        varied = replace(graph, parameters=np.full(len(graph.parameters), np.nan))
        affine &= np.isfinite(varied.evaluate(zero)[factors])
    if not affine.any():
        return _no_gaps(count)
    matrix, constants = functions.jacobian(zero).tocoo(), functions.constraints(zero)
    entries = affine[matrix.row] & (matrix.data != 0)
    owner, places, slopes = matrix.row[entries], matrix.col[entries], matrix.data[entries]
    signs, offsets = np.zeros(count), np.zeros(count)
    for sign in (-1.0, 1.0):
        terms = slopes * np.where(sign * slopes > 0, x[0][places], x[1][places])
        least = sign * (constants + np.bincount(owner, terms, count))
        rounding = SAME * (np.abs(constants) + np.bincount(owner, np.abs(terms), count))
        keeps = affine & np.isfinite(least) & (least >= -rounding)
        signs[keeps], offsets[keeps] = sign, np.where(least > rounding, least, 0.0)[keeps]
    slopes = slopes * signs[owner]
    bounds, kept = np.where(slopes > 0, x[0][places], x[1][places]), slopes != 0
    return _Gaps(signs, offsets, owner[kept], places[kept], slopes[kept], bounds[kept])


def _by_rows(
    graph: Graph,
    factors: Indices,
    wanted: Mask,
    nodes: Indices,
    rows: Indices,
    x: Ranges,
    c: Ranges,
) -> _Gaps:
    """The factors that are a multiple of a row's gap to its bound, as their values show."""
    ends = np.concatenate((c[0][rows], c[1][rows]))
    usable = np.flatnonzero(np.isfinite(ends))
    found = _no_gaps(len(factors))
    if not (wanted.any() and len(usable)):
        return found
    rows, ends, inward = np.tile(rows, 2)[usable], ends[usable], 1 - 2 * (usable >= len(rows))
    values = _probed(graph, x, np.concatenate((factors[wanted], np.asarray(nodes)[rows])))
    own, gaps = values[: wanted.sum()], inward[:, None] * (values[wanted.sum() :] - ends[:, None])
    with np.errstate(all="ignore"):
        # Multiples have the same ratio of two values. A factor's own sign is preferred.
        keys, own_keys = (np.arcsinh(each[:, 1] / each[:, 0]) for each in (gaps, own))
        keys, own_keys = keys + 1e3 * (gaps[:, 0] > 0), own_keys + 1e3 * (own[:, 0] > 0)
        order = np.argsort(keys)
        match, multiple = np.full(len(own), -1), np.zeros(len(own))
        for shift in (1e3 - 2e3 * (own[:, 0] > 0), 0.0):
            after = np.searchsorted(keys[order], own_keys + shift)
            for near in (order[after - 1], order[after % len(order)]):
                ratio = (own * gaps[near]).sum(axis=1) / (gaps[near] ** 2).sum(axis=1)
                error = np.abs(own - ratio[:, None] * gaps[near]).max(axis=1)
                fits = error < SAME * np.abs(own).max(axis=1)
                match[fits], multiple[fits] = near[fits], ratio[fits]
    matched, fits = np.flatnonzero(wanted)[match >= 0], match >= 0
    match, multiple = match[fits], multiple[fits]
    found.signs[matched] = np.sign(multiple)
    slopes = np.abs(multiple) * inward[match]
    return _Gaps(found.signs, found.offsets, matched, graph.n + rows[match], slopes, ends[match])


def _probed(graph: Graph, x: Ranges, nodes: Indices) -> Vector:
    """The nodes' values at seeded points within the bounds, with other parameters each time."""
    random, columns = np.random.default_rng(0), []
    centre = np.clip(0.0, *x)
    width = np.maximum(1.0, np.abs(centre))
    box = np.maximum(x[0], centre - width), np.minimum(x[1], centre + width)
    for _ in range(PROBES):
        parameters = graph.parameters + random.random(len(graph.parameters))
        columns.append(replace(graph, parameters=parameters).evaluate(random.uniform(*box))[nodes])
    values = np.column_stack(columns)
    # Where it is undefined, a node is still the same as itself.
    return np.where(np.isfinite(values), values, np.sin(np.outer(nodes, 1 + np.arange(PROBES))))


def _no_gaps(count: int) -> _Gaps:
    whole, real = np.zeros(0, np.intp), np.zeros(0)
    return _Gaps(np.zeros(count), np.zeros(count), whole, whole, real, real)
