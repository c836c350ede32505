"""Assembles the Jacobian and the Hessian on patterns that are worked out once."""

from typing import NamedTuple

import numpy as np

from cutesolve.errors import InputError
from cutesolve.expressions import kernels
from cutesolve.expressions.merging import merged_pattern, sorted_by
from cutesolve.expressions.separable import patterns
from cutesolve.expressions.separable.layout import Layout
from cutesolve.expressions.separable.point import SeparablePoint
from cutesolve.expressions.sparse import MATRIX_ENTRIES, owners
from cutesolve_linalg.arrays import Indices, Sparse, Vector
from cutesolve_linalg.slotted import Slotted

# A kernel that is given no room for its list only counts.
_NO_PLACES, _NO_FACTORS = np.empty((0, 0), np.uint32), np.empty(0)


def _refuse_above_limit(count: float) -> None:
    if count > MATRIX_ENTRIES:
        raise InputError(
            f"this problem's derivatives have about {count:.1e} terms, above the limit of "
            f"{MATRIX_ENTRIES:.0e} for a matrix; use a method that needs only products"
        )


class _ByColumn(NamedTuple):
    """Where each column starts, and the row and the place of each of its entries."""

    starts: Indices
    rows: Indices
    places: Indices


class GroupGradients(Slotted):
    """The gradients of the arguments of some groups, as the rows of a matrix."""

    def __init__(self, layout: Layout, groups: Indices) -> None:
        starts, columns = layout.element_rows
        given = (groups, *layout.arguments, layout.n, starts, columns)
        varying, linear = patterns.gradient_terms(*given, 0, _NO_PLACES, _NO_FACTORS)
        _refuse_above_limit(max(varying, linear))
        terms, factors = np.empty((3, varying + linear), np.uint32), np.empty(varying + linear)
        patterns.gradient_terms(*given, varying, terms, factors)
        self.pattern, places = merged_pattern(terms[0], terms[1], (len(groups), layout.n))
        self._constant = np.zeros(len(self.pattern.columns))
        self._constant[places[varying:]] = factors[varying:]
        self._terms = places[:varying].copy(), terms[2, :varying].copy(), factors[:varying].copy()
        self._varies = varying > 0

    def data(self, point: SeparablePoint) -> Vector:
        point.find_slopes()
        data = self._constant.copy()
        if self._varies:
            kernels.scatter(*self._terms, point.element_gradients, data)
        return data

    def by_column(self) -> _ByColumn:
        starts, order = sorted_by(self.pattern.columns, self.pattern.shape[1])
        return _ByColumn(starts, owners(self.pattern.starts)[order], order)


class Jacobian(Slotted):
    def __init__(self, layout: Layout) -> None:
        self.gradients = GroupGradients(layout, np.arange(layout.m))
        self.rows = owners(self.gradients.pattern.starts) if layout.has_typed_constraints else None

    def at(self, point: SeparablePoint) -> Sparse:
        data = self.gradients.data(point)
        if self.rows is not None:
            kernels.weigh(point.slopes, self.rows, data, data)
        return self.gradients.pattern.matrix(data)


class Hessian(Slotted):
    """The elements' second derivatives, plus an outer product for each typed group."""

    def __init__(self, layout: Layout) -> None:
        first, second, _ = layout.second_derivatives
        n, given = layout.n, (first, second, *layout.internals)
        count = patterns.hessian_terms(*given, _NO_PLACES, _NO_FACTORS)
        _refuse_above_limit(count)
        terms, factors = np.empty((4, count), np.uint32), np.empty(count)
        patterns.hessian_terms(*given, terms, factors)
        self.typed = layout.model.typed
        self.gradients = GroupGradients(layout, self.typed) if layout.has_typed else None
        cliques = None
        if self.gradients:
            inner, self._by_column = self.gradients.pattern, self.gradients.by_column()
            if n * n > MATRIX_ENTRIES:
                _refuse_above_limit(min(n * n, (np.diff(inner.starts).astype(float) ** 2).sum()))
            cliques = (*self._by_column[:2], inner.starts, inner.columns)
        self.pattern, places = merged_pattern(
            terms[:2].ravel(), terms[1:3].ravel(), (n, n), cliques
        )
        self._terms = places[:count], places[count:], terms[3].copy(), factors

    def at(self, point: SeparablePoint) -> Sparse:
        """It needs the point's `find_lagrangian`."""
        curvatures = point.weighted_curvatures[self.typed] if self.gradients else None
        data = self._outer_products(point, curvatures)
        kernels.scatter_symmetric(*self._terms, point.weighted_seconds, data)
        return self.pattern.matrix(data)

    def gauss_newton(self, point: SeparablePoint) -> Sparse:
        point.find_seconds()
        weights = np.where(self.typed >= point.layout.m, point.curvatures[self.typed], 0.0)
        return self.pattern.matrix(self._outer_products(point, weights))

    def _outer_products(self, point: SeparablePoint, weights: Vector | None) -> Vector:
        pattern = self.pattern
        data = np.zeros(len(pattern.columns))
        if self.gradients and weights is not None:
            inner = self.gradients.pattern
            rows = (inner.starts, inner.columns, self.gradients.data(point))
            kernels.outer_products(
                *rows, weights, *self._by_column, pattern.starts, pattern.columns, data
            )
        return data
