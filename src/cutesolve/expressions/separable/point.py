"""Everything that is known at one x, and at one (x, y). Each part is computed once, on demand."""

import numpy as np

from cutesolve.expressions import kernels
from cutesolve.expressions.remembering import lazy
from cutesolve.expressions.separable.layout import Layout
from cutesolve_linalg.arrays import Vector


class Point:
    def __init__(self, layout: Layout, x: Vector) -> None:
        self.layout, self.model, self.key = layout, layout.model, bytearray(x.data)
        self.x = np.frombuffer(self.key)

    @lazy
    def internals(self) -> Vector:
        return internal_values(self.layout, self.x)

    @lazy
    def arguments(self) -> Vector:
        layout, rows = self.layout, self.model.arguments
        terms = self.x
        if layout.element_count:
            terms = np.empty(layout.n + layout.element_count)
            terms[: layout.n] = self.x
            layout.elements(0, self.internals, terms[layout.n :])
        arguments = np.empty(layout.group_count)
        kernels.multiply(rows.starts, rows.columns, rows.values, terms, arguments)
        arguments -= self.model.constants
        return arguments

    @lazy
    def typed_arguments(self) -> Vector:
        return self.arguments[self.model.typed]

    def _group_derivatives(self, order: int, untyped: Vector) -> Vector:
        values = self.layout.groups(order, self.typed_arguments)
        kernels.place_scaled(self.model.typed, self.model.scales, values, untyped)
        return untyped

    @lazy
    def values(self) -> Vector:
        if not self.layout.has_typed:
            return self.arguments
        return self._group_derivatives(0, self.arguments.copy())

    @lazy
    def slopes(self) -> Vector:
        """The derivative of each group by its argument."""
        return self._group_derivatives(1, np.ones(self.layout.group_count))

    @lazy
    def curvatures(self) -> Vector:
        return self._group_derivatives(2, np.zeros(self.layout.group_count))

    @lazy
    def element_gradients(self) -> Vector:
        """The gradients of the elements by x, on the pattern of `internals`."""
        layout = self.layout
        gradients = layout.elements(1, self.internals)
        if layout.selects:
            return gradients
        return kernels.weighted(gradients, layout.internal_of_entry, self.model.internals.values)

    @lazy
    def element_seconds(self) -> Vector:
        return self.layout.elements(2, self.internals)

    def forward(self, v: Vector, count: int) -> Vector:
        """The derivatives along v of the first `count` arguments."""
        layout, rows = self.layout, self.model.arguments
        terms = v
        if layout.element_count:
            terms = np.empty(layout.n + layout.element_count)
            terms[: layout.n] = v
            pattern = (layout.gradient_starts, self.model.internals.columns)
            kernels.multiply(*pattern, self.element_gradients, v, terms[layout.n :])
        out = np.empty(count)
        kernels.multiply(rows.starts, rows.columns, rows.values, terms, out)
        return out

    def term_weights(self, weights: Vector, first: int = 0) -> Vector:
        """The weights on [x, elements] that follow from those on the arguments from `first` on."""
        rows, terms = self.model.arguments, np.zeros(self.layout.n + self.layout.element_count)
        kernels.add_transposed(rows.starts[first:], rows.columns, rows.values, weights, terms)
        return terms

    def backward(self, weights: Vector, first: int = 0) -> Vector:
        """The gradient of a weighted sum of the arguments from `first` on."""
        layout, terms = self.layout, self.term_weights(weights, first)
        if not layout.element_count:
            return terms
        out = terms[: layout.n].copy()
        pattern = (layout.gradient_starts, self.model.internals.columns)
        kernels.add_transposed(*pattern, self.element_gradients, terms[layout.n :], out)
        return out


class Lagrangian:
    """The second derivatives of the elements and the groups, each times its multiplier."""

    def __init__(self, point: Point, y: Vector, weight: float) -> None:
        self.point, self.key, self.weight = point, bytearray(y.data), weight
        layout = point.layout
        multipliers: Vector = np.empty(layout.group_count)
        multipliers[: layout.m], multipliers[layout.m :] = y, weight
        if layout.has_typed:
            self.curvatures = kernels.product(multipliers, point.curvatures)
            multipliers = kernels.product(multipliers, point.slopes)
        weights = point.term_weights(multipliers) if layout.elements.sizes[2] else multipliers
        self.seconds = kernels.weighted(weights, layout.element_of_second, point.element_seconds)

    @lazy
    def _halved_seconds(self) -> Vector:
        return self.seconds * self.point.layout.product_terms[2]

    def times(self, v: Vector) -> Vector:
        point, layout = self.point, self.point.layout
        if layout.has_typed:
            out = point.backward(
                kernels.product(self.curvatures, point.forward(v, layout.group_count))
            )
        else:
            out = np.zeros(layout.n)
        first, second, _ = layout.product_terms
        if layout.selects:
            kernels.add_symmetric_product(first, second, self._halved_seconds, v, out)
        else:
            rows, inner = layout.model.internals, np.zeros(layout.internal_count)
            along = internal_values(layout, v)
            kernels.add_symmetric_product(first, second, self._halved_seconds, along, inner)
            kernels.add_transposed(rows.starts, rows.columns, rows.values, inner, out)
        return out


def internal_values(layout: Layout, x: Vector) -> Vector:
    rows = layout.model.internals
    if layout.selects:
        return kernels.weighted(x, rows.columns, rows.values)
    out = np.empty(layout.internal_count)
    kernels.multiply(rows.starts, rows.columns, rows.values, x, out)
    return out
