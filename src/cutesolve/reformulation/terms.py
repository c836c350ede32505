"""Words for a node of a model's graph, such as "the log of x[0] and x[2] in c[5]"."""

import numpy as np
import scipy.sparse as sp

from cutesolve.expressions import operations as op
from cutesolve.expressions.graph import Graph
from cutesolve.expressions.sparse import spans
from cutesolve.lazy import lazy
from cutesolve.problem.base import Problem
from cutesolve.problem.culprits import NAMED
from cutesolve.problem.naming import listed, printable
from cutesolve_linalg.arrays import Indices, Mask, Sparse

_NAMES = {
    getattr(op, name.upper()): name
    for name in """abs max min sqrt cbrt log log10 log1p exp expm1 sinh cosh asin acos acosh atanh
        atan2 hypot power gamma floor ceil round rint sign mod""".split()  # noqa: SIM905
} | {
    op.ABS_LEFT: "abs",
    op.DIVIDE: "quotient",
    op.MULTIPLY: "product",
    op.SELECT: "if-then-else",
    op.LESS: "if-then-else",
    op.LESS_EQUAL: "if-then-else",
    op.TRUNCATE: "trunc",
    op.LOG_GAMMA: "gammaln",
    op.NORMAL_QUANTILE: "normal quantile",
}


def edges_of(graph: Graph) -> tuple[Indices, Indices, Indices]:
    """For each use of a node: the user, the node, and which operand it is (0 in a sum)."""
    arities, sums = op.ARITY[graph.operations], np.flatnonzero(graph.operations == op.LINEAR)
    counts = graph.second[sums] - graph.first[sums]
    users = [np.flatnonzero(arities > which) for which in range(3)]
    fields = (graph.first, graph.second, graph.third)
    used = [field[each] for field, each in zip(fields, users, strict=True)]
    return (
        np.concatenate([*users, sums.repeat(counts)]),
        np.concatenate([*used, graph.terms[spans(graph.first[sums], counts)]]),
        np.repeat([0, 1, 2, 0], [*map(len, users), counts.sum()]),
    )


def reached(users: Indices, used: Indices, sources: Indices, size: int) -> Mask:
    """The nodes to which these edges lead from any of the sources, and the sources."""
    ends = np.append(users, np.full(len(sources), size)), np.append(used, sources)
    links = sp.csr_array((np.ones(len(ends[0])), ends), (size + 1, size + 1))
    return _below(links, size)[:size]


def _below(links: Sparse, node: int) -> Mask:
    from scipy.sparse.csgraph import breadth_first_order

    found = np.zeros(links.shape[0], bool)
    found[breadth_first_order(links, node, return_predecessors=False)] = True
    return found


class Terms:
    def __init__(self, problem: Problem, graph: Graph, outputs: Indices) -> None:
        self._problem, self._graph, self._outputs = problem, graph, outputs

    @lazy
    def _links(self) -> Sparse:
        users, used, _ = edges_of(self._graph)
        size = len(self._graph.operations)
        return sp.csr_array((np.ones(len(users)), (users, used)), (size, size))

    def described(self, node: int, name: str = "") -> str:
        problem = self._problem
        name = name or _NAMES.get(int(self._graph.operations[node]), "function")
        variables = np.flatnonzero(_below(self._links, node)[: problem.n])
        row = int(np.argmax(_below(self._links.T.tocsr(), node)[self._outputs]))
        place = printable(problem.constraint_name(row)) if row < problem.m else "the objective"
        of = f" of {listed(problem, variables, NAMED)}" if len(variables) else ""
        return f"the {name}{of} in {place}"
