"""A model's expressions as one graph of scalar operations, held in flat arrays."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cutesolve.expressions import operations as op
from cutesolve.expressions.operations import ARITY
from cutesolve_linalg.arrays import Indices, Vector
from cutesolve_linalg.compiled.decorators import helper, jit

# A whole result is taken for exact, as an exponent must be, unless it is too large for a count or
# comes from one of these functions, whose last digit differs between libraries.
_LARGEST_COUNT = 2.0**40
_OF_LIBRARY = np.zeros(op.END, bool)
_OF_LIBRARY[[op.EXP, op.SIN, op.COS, op.COSH, op.TANH, op.EXPIT, op.ERF, op.ERFC]] = True


class Nodes(NamedTuple):
    """A graph's structure, in the types that the kernels are compiled for."""

    n: int
    operations: Indices
    first: Indices
    second: Indices
    third: Indices
    terms: Indices
    weights: Vector


@dataclass(frozen=True)
class Graph:
    """The first n nodes are the variables, and every node comes after its operands.

    A CONSTANT is numbers[first], and a PARAMETER is parameters[first]. A LINEAR node is the sum of
    weights[k] times the node terms[k], for k from first up to second. Any other node names its
    operands in first, second and third.
    """

    n: int
    operations: Indices
    first: Indices
    second: Indices
    third: Indices
    numbers: Vector
    terms: Indices
    weights: Vector
    parameters: Vector

    def nodes(self) -> Nodes:
        indices = (self.first, self.second, self.third, self.terms)
        first, second, third, terms = (_typed(each, np.int32) for each in indices)
        operations, weights = _typed(self.operations, np.uint8), _typed(self.weights, np.float64)
        return Nodes(int(self.n), operations, first, second, third, terms, weights)

    def evaluate(self, x: Vector, noise: float = 0.0) -> Vector:
        """The value of every node. With `noise`, each inexact result is off by up to that share."""
        values = np.empty(len(self.operations))
        values[: self.n] = x
        numbers, parameters = _typed(self.numbers, np.float64), _typed(self.parameters, np.float64)
        _evaluate(self.nodes(), numbers, parameters, noise, values)
        return values


def _typed(array: np.ndarray, dtype: type) -> np.ndarray:
    return np.require(array, dtype, ["C", "A", "W"])


@helper
def operand_count(g: Nodes, node: int) -> int:
    if g.operations[node] == op.LINEAR:
        return np.int64(g.second[node] - g.first[node])  # type: ignore[return-value]
    return np.int64(ARITY[g.operations[node]])  # type: ignore[return-value]


@helper
def operand(g: Nodes, node: int, which: int) -> int:
    """-1 for a variable whose weight in a sum is zero."""
    if g.operations[node] == op.LINEAR:
        k = g.first[node] + which
        return -1 if g.weights[k] == 0 and g.terms[k] < g.n else g.terms[k]
    return g.first[node] if which == 0 else g.second[node] if which == 1 else g.third[node]


@jit(error_model="numpy")
def _evaluate(g: Nodes, numbers: Vector, parameters: Vector, noise: float, values: Vector) -> None:
    for node in range(g.n, len(values)):
        operation, a, b = int(g.operations[node]), g.first[node], g.second[node]
        if operation == op.CONSTANT:
            value = numbers[a]
        elif operation == op.PARAMETER:
            value = parameters[a]
        elif operation == op.LINEAR:
            value = 0.0
            for k in range(a, b):
                if g.weights[k] != 0 or g.terms[k] >= g.n:
                    value += g.weights[k] * values[g.terms[k]]
        elif operation == op.SELECT:
            value = values[b] if values[a] != 0 else values[g.third[node]]
        else:
            value = op.calculate(operation, values[a], values[b if ARITY[operation] > 1 else a])
        is_whole = value == np.floor(value) and abs(value) < _LARGEST_COUNT
        if noise and operation > op.CONSTANT and (_OF_LIBRARY[operation] or not is_whole):
            value *= 1 + noise * math.sin(node / noise)  # another noise gives other signs
        values[node] = value
