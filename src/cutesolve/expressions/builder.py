"""Appends nodes to a graph, a whole array of them at a time."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cutesolve.errors import InputError
from cutesolve.expressions import operations as op
from cutesolve.expressions.graph import Graph
from cutesolve_linalg.arrays import Indices

MOST_NODES = 500_000_000  # well inside the 32 bits of a node's number


class _Column:
    """An array that doubles when it is full."""

    def __init__(self, dtype: type) -> None:
        self.data: np.ndarray = np.zeros(256, dtype)
        self.size = 0

    def reserve(self, count: int) -> int:
        """The place of `count` new entries, which are zero."""
        start = self.size
        self.size += count
        if self.size > len(self.data):
            if self.size > MOST_NODES:
                raise InputError(f"the model has more than {MOST_NODES:,} operations")
            old, self.data = self.data, np.zeros(2 * self.size, self.data.dtype)
            self.data[:start] = old[:start]
        return start

    def extend(self, values: np.ndarray) -> int:
        start = self.reserve(values.size)
        self.data[start : self.size] = values.reshape(-1)
        return start

    def filled(self) -> np.ndarray:
        return self.data[: self.size]


class Builder:
    """Each method takes and returns node numbers, in arrays of any shape. Operands broadcast."""

    def __init__(self, n: int) -> None:
        self.n = n
        self._operations = _Column(np.uint8)
        self._first, self._second, self._third = (_Column(np.int32) for _ in range(3))
        self._numbers, self._parameters = _Column(np.float64), _Column(np.float64)
        self._terms, self._weights = _Column(np.int32), _Column(np.float64)
        self.variables = self.apply(op.INPUT, np.arange(n))

    @property
    def size(self) -> int:
        """The number that the next node gets."""
        return self._operations.size

    def _reserve(self, count: int) -> int:
        start = self._operations.reserve(count)
        if len(self._first.data) != len(self._operations.data):
            for column in (self._first, self._second, self._third):
                column.size = start
                column.reserve(count)
        return start

    def node(self, operation: int, first: Any, second: Any = 0, third: Any = 0) -> Any:
        """One node. Python loops come here for every operation."""
        place = self._reserve(1)
        self._operations.data[place], self._first.data[place] = operation, first
        self._second.data[place], self._third.data[place] = second, third
        return np.int32(place)

    def apply(self, operation: int, *operands: ArrayLike) -> Indices:
        joint = np.broadcast(*operands)
        if not joint.shape:
            return self.node(operation, *operands)
        start = self._reserve(joint.size)
        block = slice(start, start + joint.size)
        self._operations.data[block] = operation
        for column, nodes in zip((self._first, self._second, self._third), operands, strict=False):
            column.data[block].reshape(joint.shape)[...] = nodes
        return np.arange(block.start, block.stop, dtype=np.int32).reshape(joint.shape)

    def accumulate(self, operation: int, nodes: Indices) -> Indices:
        """The running results of a binary operation along the first axis."""
        running = nodes.copy()
        later = running[1:]
        later[...] = self._operations.size + np.arange(later.size).reshape(later.shape)
        self.apply(operation, running[:-1], nodes[1:])
        return running

    def constant(self, value: float) -> Any:
        place = self._numbers.reserve(1)
        self._numbers.data[place] = value
        return self.node(op.CONSTANT, place)

    def known(self, node: int) -> float | None:
        """The node's value, if it is a CONSTANT."""
        is_constant = self._operations.data[node] == op.CONSTANT
        return float(self._numbers.data[self._first.data[node]]) if is_constant else None

    def constants(self, values: ArrayLike) -> Indices:
        return self._leaves(op.CONSTANT, self._numbers, values)

    def parameters(self, values: ArrayLike) -> Indices:
        """They take the next places in the graph's vector of parameters."""
        return self._leaves(op.PARAMETER, self._parameters, values)

    def _leaves(self, operation: int, column: _Column, values: ArrayLike) -> Indices:
        array = np.asarray(values, np.float64)
        start = column.extend(array)
        places = np.arange(start, column.size).reshape(array.shape) if array.ndim else start
        return self.apply(operation, places)

    def linear(self, starts: ArrayLike, terms: ArrayLike, weights: ArrayLike) -> Indices:
        """A weighted sum for each row of a CSR matrix whose columns are nodes."""
        terms = np.asarray(terms)
        bounds = np.asarray(starts, np.int64) + self._terms.extend(terms)
        self._weights.extend(np.broadcast_to(weights, terms.shape))
        return self.apply(op.LINEAR, bounds[:-1], bounds[1:])

    def include(self, graph: Graph, replaced: Indices, by: Indices) -> Indices:
        """Copies a graph on the first variables, in which earlier nodes stand in for some.

        Returns the number here of each of its nodes.
        """
        n = graph.n
        moved = np.arange(len(graph.operations), dtype=np.int32)
        moved[n:] += self.size - n
        moved[replaced] = by
        operations = graph.operations[n:]
        fields = [each[n:].astype(np.int32) for each in (graph.first, graph.second, graph.third)]
        for which, field in enumerate(fields):
            is_node = op.ARITY[operations] > which
            field[is_node] = moved[field[is_node]]
        fields[0][operations == op.CONSTANT] += self._numbers.extend(graph.numbers)
        fields[0][operations == op.PARAMETER] += self._parameters.extend(graph.parameters)
        self._weights.extend(graph.weights)
        shift = self._terms.extend(moved[graph.terms])
        for field in fields[:2]:
            field[operations == op.LINEAR] += shift
        start = self._reserve(len(operations))
        columns = (self._operations, self._first, self._second, self._third)
        for column, values in zip(columns, (operations, *fields), strict=True):
            column.data[start : self.size] = values
        return moved

    def graph(self) -> Graph:
        columns = (self._first, self._second, self._third)
        first, second, third = (column.data[: self._operations.size] for column in columns)
        return Graph(
            n=self.n,
            operations=self._operations.filled(),
            first=first,
            second=second,
            third=third,
            numbers=self._numbers.filled(),
            terms=self._terms.filled(),
            weights=self._weights.filled(),
            parameters=self._parameters.filled(),
        )
