"""The graph of a file's constraints and of one of its objectives."""

import numpy as np

from cutesolve.expressions import operations as op
from cutesolve.expressions.graph import Graph
from cutesolve.nl.body import Body
from cutesolve.nl.header import Header
from cutesolve.nl.nodes import NODES, NUMBERS, TERMS, Integers, Tables, add_expressions
from cutesolve.nl.operators import CODES, CONSTANTS, COUNTED, OPERANDS, STEPS
from cutesolve.nl.scanner import NUMBER
from cutesolve_linalg.arrays import Indices


def build_graph(body: Body, header: Header, chosen: int, sign: float) -> tuple[Graph, int, Indices]:
    """The graph, the node of `sign` times objective `chosen`, and those of the constraints.

    With `chosen` at -1 the objective's node is -1.
    """
    n, m = header.n, header.m
    tables = _tables(body, header)
    stack = np.empty(len(body.records) + STEPS.shape[1], np.int32)
    variables = np.arange(n + header.defined_variables, dtype=np.int32)
    constraints, objectives = np.empty(m, np.int32), np.empty(header.objectives, np.int32)
    add_expressions(
        body.records, body.segments, tables, stack, variables, constraints, objectives, n
    )
    roots = constraints if chosen < 0 else np.append(constraints, objectives[chosen])
    rows = _add_linear_parts(tables, body, roots, m, chosen, sign)
    nodes, numbers, terms, weights, counts = tables
    operations, first, second, third = nodes[:, : counts[NODES]]
    graph = Graph(
        n,
        operations.astype(np.uint8),
        first,
        second,
        third,
        numbers[: counts[NUMBERS]],
        terms[: counts[TERMS]],
        weights[: counts[TERMS]],
        np.zeros(0),
    )
    return graph, -1 if chosen < 0 else int(rows[m]), rows[:m]


def _tables(body: Body, header: Header) -> Tables:
    """With room for all that the records can add, and with the variables and common constants."""
    n, codes = header.n, body.records["code"]
    is_operator = (codes >= 0) & (codes < CODES)
    operators, operands = codes[is_operator], body.records["index"][is_operator]
    steps = np.count_nonzero(STEPS >= 0, axis=1)
    inner = np.where(OPERANDS[operators] == COUNTED, operands, steps[operators]).sum()
    constants = len(CONSTANTS) + np.count_nonzero(codes == NUMBER)
    nodes = np.zeros((4, n + constants + inner + len(body.segments)), np.int32)
    nodes[0, :n], nodes[1, :n] = op.INPUT, np.arange(n)
    common = slice(n, n + len(CONSTANTS))
    nodes[0, common], nodes[1, common] = op.CONSTANT, np.arange(len(CONSTANTS))
    numbers = np.empty(constants)
    numbers[: len(CONSTANTS)] = CONSTANTS
    terms, weights = np.empty(len(codes), np.int32), np.empty(len(codes))
    return nodes, numbers, terms, weights, np.array([common.stop, len(CONSTANTS), 0], np.int64)


def _add_linear_parts(
    tables: Tables, body: Body, roots: Integers, m: int, chosen: int, sign: float
) -> Indices:
    """A sum for each row, of its nonlinear part and its J or G segment. The objective is row m."""
    nodes, _, terms, weights, counts = tables
    in_rows, jacobian = body.entries("J")
    in_objectives, gradients = body.entries("G")
    gradient = gradients[in_objectives == chosen]
    rows = np.concatenate([np.arange(len(roots)), in_rows, np.full(len(gradient), m)])
    order = np.argsort(rows, kind="stable")
    added = slice(counts[TERMS], counts[TERMS] + len(rows))
    terms[added] = np.concatenate([roots, jacobian["index"], gradient["index"]])[order]
    unsigned = np.concatenate([np.ones(len(roots)), jacobian["value"], gradient["value"]])
    weights[added] = np.where(rows == m, sign * unsigned, unsigned)[order]
    sizes = np.bincount(rows, minlength=len(roots))
    ends, sums = added.start + np.cumsum(sizes), counts[NODES] + np.arange(len(roots))
    nodes[0, sums], nodes[1, sums], nodes[2, sums] = op.LINEAR, ends - sizes, ends
    counts[NODES], counts[TERMS] = counts[NODES] + len(roots), added.stop
    return sums
