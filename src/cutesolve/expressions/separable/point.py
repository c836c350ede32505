"""Everything that is known at one x, and at one (x, y). Each part is computed once, on demand."""

from typing import Any

import numpy as np

from cutesolve.expressions import kernels
from cutesolve.expressions.separable import sweeps
from cutesolve.expressions.separable.layout import Layout
from cutesolve.lazy import lazy
from cutesolve_linalg.arrays import Vector
from cutesolve_linalg.slotted import Slotted

_NONE: Vector = np.empty(0)


class SeparablePoint(Slotted):
    """It moves, and then overwrites its arrays. Each `find` method fills those that it names."""

    def __init__(self, layout: Layout, x: Vector) -> None:
        self.layout, self.model = layout, layout.model
        model, n, groups = self.model, layout.n, layout.group_count
        self.key, self._y_key = bytearray(8 * n), bytearray(8 * layout.m)
        self._y, self._weight = np.frombuffer(self._y_key), 0.0
        terms, self._internals = np.empty(layout.term_count), np.empty(layout.internal_count)
        self._elements, self.values = terms[n:], np.empty(groups)
        self.constraints, self.objective = self.values[: layout.m], 0.0
        # Of the typed groups: their arguments, and the latest derivatives of their functions.
        self._typed, self._outer = np.empty(len(model.typed)), np.empty(len(model.typed))
        # Of all groups, if any is typed: by the argument, and the second times the multiplier.
        count = groups if layout.has_typed else 0
        self.slopes, self.curvatures = np.empty(count), np.empty(count)
        self.weighted_curvatures = np.empty(count)
        self._gradients = np.empty(layout.internal_count)
        entries = len(model.internals.columns)
        self.element_gradients = self._gradients if layout.selects else np.empty(entries)
        self._seconds = self.weighted_seconds = _NONE
        self._halved_seconds: Vector | None = None
        self._moving = np.frombuffer(self.key), terms, *layout.internals, layout.selects
        self._summing = *layout.arguments, model.constants, terms, model.typed, self._typed
        self._spreading = model.typed, model.scales, self._outer
        self.given = x  # the last array that was checked and found to hold this point
        self.move(x)

    def move(self, x: Vector) -> None:
        self._has_values = self._has_slopes = self._has_seconds = self._has_weights = False
        sweeps.move(x, *self._moving, self._internals)

    def find_values(self) -> None:
        """`values` of the groups, `constraints` and `objective`."""
        if self._has_values:
            return
        layout = self.layout
        layout.elements(0, self._internals, self._elements)
        self.objective = sweeps.group_arguments(*self._summing, layout.m, self.values)
        if layout.has_typed:
            layout.groups(0, self._typed, self._outer)
            self.objective = sweeps.group_values(*self._spreading, layout.m, self.values)
        self._has_values = True

    def find_slopes(self) -> None:
        """`slopes`, and `element_gradients` by x, on the pattern of the model's `internals`."""
        if self._has_slopes:
            return
        layout = self.layout
        if layout.has_typed:
            self.find_values()
            layout.groups(1, self._typed, self._outer)
            sweeps.group_derivatives(*self._spreading, 1.0, self.slopes)
        layout.elements(1, self._internals, self._gradients)
        if not layout.selects:
            spread = layout.internal_of_entry, layout.internals[2]
            kernels.weigh(self._gradients, *spread, self.element_gradients)
        self._has_slopes = True

    def find_seconds(self) -> None:
        """`curvatures`, and the second derivatives of the elements."""
        if self._has_seconds:
            return
        layout = self.layout
        if layout.has_typed:
            self.find_slopes()
            typed, scales, _ = self._spreading
            seconds = layout.groups.seconds(self._typed)
            sweeps.group_derivatives(typed, scales, seconds, 0.0, self.curvatures)
        self._seconds = layout.elements.seconds(self._internals)
        self._has_seconds = True

    def find_lagrangian(self, y: Vector, weight: float) -> None:
        """`weighted_seconds` of the elements and `weighted_curvatures`, times the multipliers."""
        if self._has_weights and weight == self._weight and self._y_key == y:
            return
        self.find_seconds()
        self._has_weights, self._halved_seconds = False, None
        self._y[:], self._weight = y, float(weight)
        sweeps.weighted_seconds(self._weight, self._seconds, *self._weighing)
        self._has_weights = True

    @lazy
    def _weighing(self) -> tuple[Any, ...]:
        layout, owners = self.layout, self.layout.second_derivatives[2]
        self.weighted_seconds = np.empty(len(owners))
        structure = *layout.arguments, layout.term_count, owners
        results = self.weighted_curvatures, self.weighted_seconds
        return *structure, self._y, self.slopes, self.curvatures, *results

    def forward(self, v: Vector, count: int) -> Vector:
        """The derivatives along v of the first `count` arguments. It needs `find_slopes`."""
        layout, terms = self.layout, v
        if layout.element_count:
            terms = np.empty(layout.term_count)
            terms[: layout.n] = v
            starts, columns = layout.element_rows
            kernels.multiply(starts, columns, self.element_gradients, v, terms[layout.n :])
        out = np.empty(count)
        kernels.multiply(*layout.arguments, terms, out)
        return out

    def backward(self, weights: Vector, first: int = 0) -> Vector:
        """The gradient of a weighted sum of the arguments from `first` on. Likewise."""
        layout = self.layout
        out = np.empty(layout.n)
        starts, columns = layout.element_rows
        gradients = self.element_gradients
        sweeps.backward(*layout.arguments, starts, columns, gradients, weights, first, out)
        return out

    def hessian_times(self, v: Vector) -> Vector:
        """It needs `find_lagrangian`."""
        layout = self.layout
        if layout.has_typed:
            along = self.forward(v, layout.group_count)
            out = self.backward(kernels.product(self.weighted_curvatures, along))
        else:
            out = np.zeros(layout.n)
        first, second, halves = layout.product_terms
        if self._halved_seconds is None:
            self._halved_seconds = self.weighted_seconds * halves
        if layout.selects:
            kernels.add_symmetric_product(first, second, self._halved_seconds, v, out)
        else:
            along, inner = np.empty(layout.internal_count), np.zeros(layout.internal_count)
            kernels.multiply(*layout.internals, v, along)
            kernels.add_symmetric_product(first, second, self._halved_seconds, along, inner)
            kernels.add_transposed(*layout.internals, inner, out)
        return out
