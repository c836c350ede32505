"""Appends nodes to a graph, a whole array of them at a time."""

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
        self.data, self.size = np.zeros(256, dtype), 0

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
        self._operands = [_Column(np.int32) for _ in range(3)]
        self._numbers, self._parameters = _Column(np.float64), _Column(np.float64)
        self._terms, self._weights = _Column(np.int32), _Column(np.float64)
        self.variables = self.apply(op.INPUT, np.arange(n))

    def apply(self, operation: int, *operands: ArrayLike) -> Indices:
        shape = np.broadcast(*operands).shape
        count = 1
        for length in shape:
            count *= length
        start = self._operations.reserve(count)
        for column in self._operands:
            column.reserve(count)
        if not shape:  # Python loops come here for every operation
            self._operations.data[start] = operation
            for column, nodes in zip(self._operands, operands, strict=False):
                column.data[start] = nodes
            return np.array(start, np.int32)
        block = slice(start, start + count)
        self._operations.data[block] = operation
        for column, nodes in zip(self._operands, operands, strict=False):
            column.data[block].reshape(shape)[...] = nodes
        return np.arange(start, start + count, dtype=np.int32).reshape(shape)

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

    def graph(self) -> Graph:
        first, second, third = (column.filled() for column in self._operands)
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
