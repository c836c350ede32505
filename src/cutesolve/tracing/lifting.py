"""A traced problem with its Parameters as further variables, to differentiate by them."""

from weakref import WeakKeyDictionary

import numpy as np

from cutesolve.expressions import operations as op
from cutesolve.expressions.builder import Builder
from cutesolve.expressions.graph import Graph
from cutesolve.expressions.lowering import lower
from cutesolve.expressions.problem import ExpressionProblem
from cutesolve.lazy import lazy
from cutesolve.tracing.parameter import Parameter
from cutesolve.tracing.problem import TracedProblem

# Lowering costs as much as several iterations, and serves every later solution of that trace.
_LOWERED: WeakKeyDictionary[TracedProblem, tuple[Graph, ExpressionProblem]] = WeakKeyDictionary()


class Lifted:
    """`values` are those of all Parameters when this was made. They follow the variables."""

    def __init__(self, traced: TracedProblem) -> None:
        self._traced = traced
        self._graph, self._outputs, self._m = traced._graph, traced._outputs, traced.m
        self._parameters, self.values = list(traced._parameters), traced._parameter_values()

    def place_of(self, parameter: Parameter) -> slice | None:
        """Among the lifted problem's variables. None if the functions do not use it."""
        start = self._graph.n
        for each in self._parameters:
            if each is parameter:
                return slice(start, start + each.array.size)
            start += each.array.size
        return None

    @lazy
    def problem(self) -> ExpressionProblem:
        known = _LOWERED.get(self._traced)
        if known is None or known[0] is not self._graph:
            known = _LOWERED[self._traced] = self._graph, self._lowered()
        return known[1]

    def _lowered(self) -> ExpressionProblem:
        graph, n, count = self._graph, self._graph.n, len(self.values)
        builder, leaves = Builder(n + count), np.flatnonzero(graph.operations == op.PARAMETER)
        outputs = builder.include(graph, leaves, n + graph.first[leaves])[self._outputs]
        program = lower(builder.graph(), int(outputs[self._m]), outputs[: self._m])
        free, rows = np.full(n + count, np.inf), np.full(self._m, np.inf)
        return ExpressionProblem(program, np.zeros(n + count), -free, free, -rows, rows)
