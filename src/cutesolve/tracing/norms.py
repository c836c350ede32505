"""Remembers which nodes are multiples of a norm, so that a product of two keeps its curvature.

A norm has no derivative at zero, and is given the slope zero there. By the chain rule alone,
norm(x) * norm(x) would then have the Hessian 0, and not that of its sum of squares.
"""

from typing import Any

import numpy as np

from cutesolve.expressions import operations as op
from cutesolve.expressions.builder import Builder
from cutesolve_linalg.arrays import Indices

_NONE = 0  # this node is a variable, so it is neither a sum of squares nor a recorded factor


class Norms:
    """A noted node is its factor, or 1, times the root of its sum of squares."""

    def __init__(self, builder: Builder) -> None:
        self._builder = builder
        self._table = np.zeros((2, 1), np.int32)  # its last column stands for all later nodes
        self.any = False

    def note(self, nodes: Indices, squares: Indices, factors: Any = _NONE) -> None:
        old = self._table
        if (needed := np.max(nodes, initial=0) + 2) > old.shape[1]:
            self._table = np.zeros((2, 2 * needed), np.int32)
            self._table[:, : old.shape[1]] = old
        self._table[0, nodes], self._table[1, nodes], self.any = squares, factors, True

    def holds(self, node: Any) -> bool:
        return self.any and node < self._table.shape[1] and self._table[0, node] != _NONE

    def product(self, a: Indices, b: Indices) -> Indices:
        result = np.array(self._builder.apply(op.MULTIPLY, a, b))
        a, b = np.broadcast_arrays(a, b)
        in_a, in_b = self._squares(a) != _NONE, self._squares(b) != _NONE
        self._scaled(op.MULTIPLY, result, a, b, in_a & ~in_b)
        self._scaled(op.MULTIPLY, result, b, a, in_b & ~in_a)
        if (both := in_a & in_b).any():
            result[both] = self._of_two(a[both], b[both], result[both])
        return result[()]

    def quotient(self, a: Indices, b: Indices) -> Indices:
        result = np.array(self._builder.apply(op.DIVIDE, a, b))
        a, b = np.broadcast_arrays(a, b)
        self._scaled(op.DIVIDE, result, a, b, self._squares(a) != _NONE)
        return result[()]

    def among(self, nodes: Indices) -> bool:
        return self.any and bool(self._squares(nodes).any())

    def _squares(self, nodes: Indices) -> Any:
        return self._table[0].take(nodes, mode="clip")

    def _factors(self, nodes: Indices) -> Indices:
        factors = self._table[1, nodes]
        return np.where(factors == _NONE, self._builder.constant(1.0), factors)

    def _scaled(self, operation: int, result: Indices, a: Indices, b: Indices, where: Any) -> None:
        if where.any():
            factors = self._builder.apply(operation, self._factors(a[where]), b[where])
            self.note(result[where], self._squares(a[where]), factors)

    def _of_two(self, a: Indices, b: Indices, products: Indices) -> Indices:
        """Where both norms are zero, the mean of their squares stands in for their product."""
        apply, constant = self._builder.apply, self._builder.constant
        total = apply(op.ADD, self._squares(a), self._squares(b))
        factor = apply(op.MULTIPLY, self._factors(a), self._factors(b))
        at_zero = apply(op.MULTIPLY, factor, apply(op.MULTIPLY, total, constant(0.5)))
        either = apply(op.SELECT, total, products, at_zero)
        # The plain square has a sparser Hessian, and counts as a sum of squares.
        return np.where((a == b) & (self._table[1, a] == _NONE), self._squares(a), either)
