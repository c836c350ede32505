"""The domains of a model's operations, as rows on their arguments."""

import numpy as np

from cutesolve.context.monitor import Monitor
from cutesolve.expressions import operations as op
from cutesolve.expressions.lowering import lower
from cutesolve.expressions.problem import ExpressionProblem
from cutesolve.lazy import lazy
from cutesolve.problem.base import Problem
from cutesolve.reformulation.pushing import pushed
from cutesolve.reformulation.ranges import DOMAINS
from cutesolve.reformulation.terms import Terms, edges_of, reached
from cutesolve_linalg.arrays import Indices, Mask, Vector

# Of each argument's size. The next is taken when one has brought no argument into its domain.
MARGINS = (1e-1, 1e-3, 1e-6, 1e-9, 1e-12)
# An exponential that has overflowed is brought down to this argument, so that its square and its
# multiples are finite too.
MODERATE = 30.0
_OVERFLOWING = (op.EXP, op.EXPM1, op.SINH, op.COSH)
_POLES = (op.LOG, op.LOG10, op.LOG1P, op.ATANH, op.POWER)  # an infinity need be no overflow here


class Domains:
    """`nodes` are the operations that are defined, and smooth, only inside a range."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        graph, self._outputs = problem._expressions._as_graph()
        self._graph, self._edges, kinds = graph, edges_of(graph), graph.operations
        ranges = DOMAINS[kinds]
        powers = np.flatnonzero(kinds == op.POWER)
        exponents = graph.second[powers]
        is_fixed = kinds[exponents] == op.CONSTANT
        is_whole = graph.evaluate(np.zeros(graph.n))[exponents] % 1 == 0
        ranges[powers[~(is_fixed & is_whole)], 0] = 0.0
        ranges[np.isin(kinds, _OVERFLOWING), 1] = MODERATE
        ranges[np.isin(kinds, (op.SINH, op.COSH)), 0] = -MODERATE
        self.nodes = np.flatnonzero(np.isfinite(ranges).any(axis=1))
        self._arguments, self._ranges = graph.first[self.nodes], ranges[self.nodes].T
        self._may_overflow = np.isin(kinds[self.nodes], _OVERFLOWING)

    @lazy
    def _rows(self) -> Problem:
        user, program = self._problem, lower(self._graph, -1, self._arguments)
        return ExpressionProblem(program, user.x0, user.xl, user.xu, *self._ranges)

    def approached(self, x: Vector, monitor: Monitor) -> Vector:
        """Each round reaches the operations that the last one has given an argument."""
        margins = list(MARGINS)
        held, outside = self._conditions(x)
        has_entered = np.zeros(len(self.nodes), bool)
        while margins and outside.any():
            x = pushed(self._rows, np.flatnonzero(held), x, margins[0], monitor)
            before, (held, outside) = outside, self._conditions(x)
            if not (entered := before & ~outside & ~has_entered).any():
                margins.pop(0)
            has_entered |= entered
        return x

    def _conditions(self, x: Vector) -> tuple[Mask, Mask]:
        """The operations that count and have a finite argument, and those out of range."""
        values = self._graph.evaluate(x)
        arguments = values[self._arguments]
        held = self._counting(values)[self.nodes] & np.isfinite(arguments)
        held &= ~self._may_overflow | np.isinf(values[self.nodes])
        return held, held & ~((self._ranges[0] < arguments) & (arguments < self._ranges[1]))

    def _counting(self, values: Vector, only_undefined: bool = False) -> Mask:
        """The nodes on which the objective or a bounded row depends, by the branches taken."""
        graph, problem, (users, used, which) = self._graph, self._problem, self._edges
        is_choice = graph.operations[users] == op.SELECT
        taken = np.where(values[graph.first[users[is_choice]]] != 0, 1, 2)
        kept = ~np.isfinite(values[users]) if only_undefined else np.ones(len(users), bool)
        kept[is_choice] &= which[is_choice] == taken
        bounded = np.append(np.isfinite(problem.cl) | np.isfinite(problem.cu), True)
        return reached(users[kept], used[kept], self._outputs[bounded], len(values))

    def fault(self, x: Vector) -> str:
        """Words for the first operation that is undefined at x, or else has no slope there."""
        graph, values = self._graph, self._graph.evaluate(x)
        undefined = self._counting(values, only_undefined=True) & ~np.isfinite(values)
        undefined &= graph.operations != op.CONSTANT
        nodes: Indices = np.flatnonzero(undefined)
        words = "is undefined"
        if not len(nodes):
            nodes, words = self.nodes[self._conditions(x)[1]], "has no finite slope"
        if not len(nodes):
            return ""
        node, kind = nodes[0], graph.operations[nodes[0]]
        term = Terms(self._problem, graph, self._outputs).described(node)
        if kind == op.DIVIDE:
            return f"{term} {words}, with the denominator {values[graph.second[node]]:.6g}"
        if np.isinf(values[node]) and kind not in _POLES:
            words = "overflows"
        at = f", with the argument {values[graph.first[node]]:.6g}" if node in self.nodes else ""
        return f"{term} {words}{at}"
