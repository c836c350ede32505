"""Pyomo's expressions as a graph, whose parameters are the mutable Params and fixed variables."""

from collections.abc import Sequence
from functools import cache, partial, reduce
from typing import Any

import numpy as np
from pyomo.common.numeric_types import native_numeric_types, native_types
from pyomo.core import expr

from cutesolve.expressions import operations as op
from cutesolve.expressions.graph import Graph
from cutesolve.nl.errors import Unsupported
from cutesolve_linalg.arrays import Indices, Vector

_FUNCTIONS = {
    name: getattr(op, name.upper())
    for name in """abs acos acosh asin asinh atan atanh ceil cos cosh exp floor log log10 sin sinh
        sqrt tan tanh""".split()  # noqa: SIM905
}
_PLAIN = {
    expr.ProductExpression: op.MULTIPLY,
    expr.DivisionExpression: op.DIVIDE,
    expr.PowExpression: op.POWER,
    expr.NegationExpression: op.NEGATE,
    expr.Expr_ifExpression: op.SELECT,
    expr.EqualityExpression: op.EQUAL,
}
_FOLDED = {expr.MaxExpression: op.MAX, expr.MinExpression: op.MIN}


class Translation:
    """Until `graph` is called the variables are not all known, so variable k is the node ~k."""

    def __init__(self) -> None:
        self.variables: list[Any] = []
        self.fixed: list[Any] = []
        self.parameters: list[Any] = []  # whatever has a value that may change between solves
        self.named: list[tuple[Any, Any]] = []  # each named expression, and what it stood for
        self._nodes: list[tuple[int, int, int, int]] = []
        self._varies: list[bool] = []
        self._numbers: list[float] = []
        self._terms: list[int] = []
        self._weights: list[float] = []
        self._known: dict[int, int] = {}  # by the id of Pyomo's object
        self._alive: list[Any] = []  # so that no id is used twice

    def varies(self, node: int) -> bool:
        return node < 0 or self._varies[node]

    def node_of(self, root: Any) -> int:
        """It does not recurse, since a model's expressions may be nested to any depth."""
        self._alive.append(root)
        known, waiting = self._known, [root]
        while waiting:
            top = waiting[-1]
            if id(top) in known:
                waiting.pop()
            elif type(top) in native_types or not top.is_potentially_variable():
                known[id(top)] = self._datum(top)
            elif top.is_variable_type():
                known[id(top)] = self._variable(top)
            else:
                operands, weights = _operands(top)
                if unknown := [each for each in operands if id(each) not in known]:
                    self._alive.append(operands)
                    waiting += reversed(unknown)
                else:
                    nodes = [known[id(each)] for each in operands]
                    known[id(top)] = (
                        self.sum(nodes, weights) if weights else self._apply(top, nodes)
                    )
        return known[id(root)]

    def sum(self, nodes: Sequence[int], weights: Sequence[float]) -> int:
        start = len(self._terms)
        self._terms += nodes
        self._weights += weights
        return self._append(op.LINEAR, start, len(self._terms), 0, any(map(self.varies, nodes)))

    def graph(self, parameters: Vector) -> Graph:
        n = len(self.variables)
        table = np.zeros((4, n + len(self._nodes)), np.int32)
        table[0, :n], table[1, :n] = op.INPUT, np.arange(n)
        table[:, n:] = np.reshape(self._nodes, (-1, 4)).T
        for k, column in enumerate(table[1:]):
            is_node = op.ARITY[table[0]] > k
            column[is_node] = self.final(column[is_node])
        data = (np.array(each, float) for each in (self._weights, parameters))
        numbers, terms = np.array(self._numbers, float), self.final(self._terms)
        return Graph(
            n, table[0].astype(np.uint8), table[1], table[2], table[3], numbers, terms, *data
        )

    def final(self, nodes: Any) -> Indices:
        """Their numbers in the graph."""
        given = np.asarray(nodes, np.int32)
        return np.where(given < 0, ~given, given + len(self.variables)).astype(np.int32)

    def _datum(self, datum: Any) -> int:
        if type(datum) not in native_types:
            self.parameters.append(datum)
            return self._append(op.PARAMETER, len(self.parameters) - 1, 0, 0, False)
        if type(datum) not in native_numeric_types and type(datum) is not bool:
            raise Unsupported(f"an expression holds {datum!r}, which is not a number")
        self._numbers.append(datum)
        return self._append(op.CONSTANT, len(self._numbers) - 1, 0, 0, False)

    def _variable(self, variable: Any) -> int:
        if variable.fixed:
            self.fixed.append(variable)
            return self._datum(variable)
        self.variables.append(variable)
        return ~(len(self.variables) - 1)

    def _apply(self, expression: Any, nodes: list[int]) -> int:
        if expression.is_named_expression_type():
            self.named.append((expression, expression.arg(0)))
            return nodes[0]
        kind = _kind(expression.__class__)
        if kind in _PLAIN:
            return self._operation(_PLAIN[kind], *nodes)
        if kind in _FOLDED:
            return reduce(partial(self._operation, _FOLDED[kind]), nodes)
        if kind is expr.UnaryFunctionExpression and expression.getname() in _FUNCTIONS:
            return self._operation(_FUNCTIONS[expression.getname()], *nodes)
        if kind is expr.InequalityExpression:
            return self._less(expression.strict, *nodes)
        if kind is expr.RangedExpression:
            low, high = expression.strict
            return self._operation(
                op.MIN, self._less(low, *nodes[:2]), self._less(high, *nodes[1:])
            )
        if kind is expr.ExternalFunctionExpression:
            raise Unsupported(f"the model calls the external function {expression.getname()}")
        raise Unsupported(f"the model has a {type(expression).__name__}, which is not supported")

    def _less(self, strict: bool, left: int, right: int) -> int:
        return self._operation(op.LESS if strict else op.LESS_EQUAL, left, right)

    def _operation(self, operation: int, *nodes: int) -> int:
        first, second, third, *_ = *nodes, 0, 0
        return self._append(operation, first, second, third, any(map(self.varies, nodes)))

    def _append(self, operation: int, first: int, second: int, third: int, varies: bool) -> int:
        self._nodes.append((operation, first, second, third))
        self._varies.append(varies)
        return len(self._nodes) - 1


def _operands(expression: Any) -> tuple[Sequence[Any], list[float]]:
    """With weights if it is a sum. Numbers that multiply a term become its weight."""
    if not isinstance(expression, expr.SumExpression):
        return expression.args, []
    pairs = [
        term.args
        if type(term) is expr.MonomialTermExpression and type(term.arg(0)) in native_numeric_types
        else (1.0, term)
        for term in expression.args
    ] or [(1.0, 0.0)]
    return [term for _, term in pairs], [weight for weight, _ in pairs]


@cache
def _kind(given: type) -> type | None:
    """The class among its ancestors that says what it computes."""
    others = expr.UnaryFunctionExpression, expr.ExternalFunctionExpression
    known = *_PLAIN, *_FOLDED, *others, expr.InequalityExpression, expr.RangedExpression
    return next((each for each in given.__mro__ if each in known), None)
