"""AMPL's complementarity constraints, restated as product rows that follow the file's own rows.

A body F complements a variable x: F >= 0 where x is at its lower bound, F <= 0 where it is at its
upper bound, and else F = 0. With both bounds, F becomes F + q, for a further variable q >= 0.
"""

from dataclasses import dataclass, replace

import numpy as np

from cutesolve.expressions import operations as op
from cutesolve.expressions.graph import Graph
from cutesolve_linalg.arrays import Indices, Vector

Ranges = tuple[Vector, Vector]
LOWER, UPPER = 1, 2  # the flags for the bounds of x that take part


@dataclass(frozen=True)
class Complements:
    """Product k is (x[variables[k]] - bounds[k]) times a factor, and must not be positive.

    The factor is the row `rows[k]`. In the last `added` products it is minus a further variable.
    """

    rows: Indices
    variables: Indices
    bounds: Vector
    added: int

    def in_the_files_terms(
        self, x: Vector, c: Vector, y: Vector, z: Vector
    ) -> tuple[Vector, Vector, Vector]:
        """x, y and z, with each product's multiplier passed on to its body and its variable."""
        n, m, bodies = len(x) - self.added, len(y) - len(self.rows), len(self.rows) - self.added
        rows, gaps = self.rows[:bodies], x[self.variables] - self.bounds
        factors = np.append(c[rows], -x[n:])
        duals = y[:m] + np.bincount(rows, (y[m:] * gaps)[:bodies], m)
        return x[:n], duals, z[:n] + np.bincount(self.variables, y[m:] * factors, n)


def restated(
    graph: Graph,
    outputs: Indices,
    x: Ranges,
    c: Ranges,
    rows: Indices,
    variables: Indices,
    flags: Indices,
) -> tuple[Graph, Indices, Ranges, Ranges, Complements]:
    """`outputs` are the nodes of the rows, and last that of the objective or -1."""
    if not len(rows):
        return graph, outputs, x, c, Complements(rows, variables, np.zeros(0), 0)
    xl, xu, cl, cu = x[0][variables], x[1][variables], c[0].copy(), c[1].copy()
    lower, upper = (flags & LOWER > 0) & (xl > -np.inf), (flags & UPPER > 0) & (xu < np.inf)
    fixed = lower & upper & (xl == xu)  # then the body is free
    both, paired = lower & upper & ~fixed, (lower | upper) & ~fixed
    cl[rows] = np.where(fixed | (upper & ~lower), -np.inf, 0.0)
    cu[rows] = np.where(lower, np.inf, 0.0)
    found = Complements(
        np.append(rows[paired], rows[both]),
        np.append(variables[paired], variables[both]),
        np.append(np.where(lower, xl, xu)[paired], xu[both]),
        int(both.sum()),
    )
    count = len(found.rows)
    negative_parts, outputs = (
        graph.n + np.arange(found.added),
        _shifted(outputs, graph.n, found.added),
    )
    graph = _with_variables(graph, found.added)
    graph, outputs[rows[both]] = _appended(graph, op.ADD, outputs[rows[both]], negative_parts)
    graph, negated = _appended(graph, op.NEGATE, negative_parts, negative_parts)
    numbers = len(graph.numbers) + np.arange(count)
    graph = replace(graph, numbers=np.append(graph.numbers, found.bounds))
    graph, bounds = _appended(graph, op.CONSTANT, numbers, numbers)
    graph, gaps = _appended(graph, op.SUBTRACT, found.variables, bounds)
    graph, products = _appended(graph, op.MULTIPLY, gaps, np.append(outputs[rows[paired]], negated))
    x = np.append(x[0], np.zeros(found.added)), np.append(x[1], np.full(found.added, np.inf))
    c = np.append(cl, np.full(count, -np.inf)), np.append(cu, np.zeros(count))
    return graph, np.concatenate((outputs[:-1], products, outputs[-1:])), x, c, found


def _shifted(nodes: Indices, n: int, count: int) -> Indices:
    return np.where(nodes >= n, nodes + count, nodes)


def _with_variables(graph: Graph, count: int) -> Graph:
    n, arity = graph.n, op.ARITY[graph.operations]
    first, second, third = (
        np.insert(np.where(arity > k, _shifted(field, n, count), field), n, n + np.arange(count))
        for k, field in enumerate((graph.first, graph.second, graph.third))
    )
    operations = np.insert(graph.operations, n, np.full(count, op.INPUT))
    terms = _shifted(graph.terms, n, count)
    return replace(
        graph,
        n=n + count,
        operations=operations,
        first=first,
        second=second,
        third=third,
        terms=terms,
    )


def _appended(
    graph: Graph, operation: int, first: Indices, second: Indices
) -> tuple[Graph, Indices]:
    longer = replace(
        graph,
        operations=np.append(graph.operations, np.full(len(first), operation, np.uint8)),
        first=np.append(graph.first, first.astype(np.int32)),
        second=np.append(graph.second, second.astype(np.int32)),
        third=np.append(graph.third, np.zeros(len(first), np.int32)),
    )
    return longer, len(graph.operations) + np.arange(len(first))
