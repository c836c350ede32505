"""Assembles the Jacobian and the Hessian on patterns that are worked out once."""

import numpy as np
import scipy.sparse as sp

from cutesolve.errors import InputError
from cutesolve.expressions import kernels
from cutesolve.expressions.separable.layout import Layout
from cutesolve.expressions.separable.point import Lagrangian, Point
from cutesolve.expressions.sparse import MATRIX_ENTRIES, Pattern, marks_at, owners, spans, unsigned
from cutesolve_linalg.arrays import Indices, Sparse, Vector


def _refuse_above_limit(count: float) -> None:
    if count > MATRIX_ENTRIES:
        raise InputError(
            f"this problem's derivatives have about {count:.1e} terms, above the limit of "
            f"{MATRIX_ENTRIES:.0e} for a matrix; use a method that needs only products"
        )


def _entries(starts: Indices, rows: Indices) -> tuple[Indices, Indices]:
    """For all entries of the given rows: which of `rows` it is in, and its place in the matrix."""
    firsts = starts[rows].astype(np.int64)
    counts = starts[1:][rows] - firsts
    _refuse_above_limit(counts.sum())
    which = np.repeat(np.arange(len(rows), dtype=np.int32), counts)
    return which, spans(firsts, counts)


class GroupGradients:
    """The gradients of the arguments of some groups, as the rows of a matrix."""

    def __init__(self, layout: Layout, groups: Indices) -> None:
        n, arguments = layout.n, layout.model.arguments
        rows, places = _entries(arguments.starts, groups)
        rows, terms, weights = unsigned(rows), arguments.columns[places], arguments.values[places]
        linear = terms < n
        use, sources = _entries(layout.gradient_starts, terms[~linear] - n)
        self.sources, self.factors = unsigned(sources), weights[~linear][use]
        element_places = (rows[~linear][use], layout.model.internals.columns[sources])
        linear_places = (rows[linear], terms[linear])
        shape = (len(groups), n)
        self.marks = marks_at(*linear_places, shape) + marks_at(*element_places, shape)
        self.pattern = Pattern(self.marks)
        self.targets = self.pattern.locate(*element_places)
        self.constant = np.zeros(len(self.pattern.columns))
        self.constant[self.pattern.locate(*linear_places)] = weights[linear]

    def data(self, point: Point) -> Vector:
        data = self.constant.copy()
        if len(self.targets):
            kernels.scatter(self.targets, self.sources, self.factors, point.element_gradients, data)
        return data


class Jacobian:
    def __init__(self, layout: Layout) -> None:
        self.gradients = GroupGradients(layout, np.arange(layout.m))
        self.rows = owners(self.gradients.pattern.starts) if layout.has_typed_constraints else None

    def at(self, point: Point) -> Sparse:
        data = self.gradients.data(point)
        if self.rows is not None:
            data = kernels.weighted(point.slopes, self.rows, data)
        return self.gradients.pattern.matrix(data)


class Hessian:
    """The elements' second derivatives, plus an outer product for each typed group."""

    def __init__(self, layout: Layout) -> None:
        n = layout.n
        rows, columns, self.sources, self.factors = _element_terms(layout)
        marks = marks_at(rows, columns, (n, n))
        marks = marks + marks.T
        self.typed = layout.model.typed
        self.gradients = GroupGradients(layout, self.typed) if layout.has_typed else None
        if self.gradients:
            inner = self.gradients.marks
            _refuse_above_limit(
                min(float(n) ** 2, (np.diff(inner.indptr).astype(float) ** 2).sum())
            )
            transposed = sp.csr_array(
                (np.arange(inner.nnz), inner.indices, inner.indptr), inner.shape
            ).tocsc()
            self.by_column = (
                unsigned(transposed.indptr),
                unsigned(transposed.indices),
                unsigned(transposed.data),
            )
            # The product is symmetric, and transposing it is the quickest way to sort it.
            marks = marks + (inner.T.tocsr() @ inner).T.tocsr()
        self.pattern = Pattern(marks)
        self.upper, self.lower = (
            self.pattern.locate(rows, columns),
            self.pattern.locate(columns, rows),
        )

    def at(self, lagrangian: Lagrangian) -> Sparse:
        curvatures = lagrangian.curvatures[self.typed] if self.gradients else None
        data = self._outer_products(lagrangian.point, curvatures)
        terms = (self.upper, self.lower, self.sources, self.factors)
        kernels.scatter_symmetric(*terms, lagrangian.seconds, data)
        return self.pattern.matrix(data)

    def gauss_newton(self, point: Point) -> Sparse:
        weights = np.where(self.typed >= point.layout.m, point.curvatures[self.typed], 0.0)
        return self.pattern.matrix(self._outer_products(point, weights))

    def _outer_products(self, point: Point, weights: Vector | None) -> Vector:
        pattern = self.pattern
        data = np.zeros(len(pattern.columns))
        if self.gradients and weights is not None:
            inner = self.gradients.pattern
            rows = (inner.starts, inner.columns, self.gradients.data(point))
            kernels.outer_products(
                *rows, weights, *self.by_column, pattern.starts, pattern.columns, data
            )
        return data


def _element_terms(layout: Layout) -> tuple[Indices, Indices, Indices, Vector]:
    """Row, column, second derivative and factor of each term in the upper triangle."""
    internals = layout.model.internals
    first, second = layout.second_pairs
    sources, left = _entries(internals.starts, first)
    which, right = _entries(internals.starts, second[sources])
    sources, left = sources[which], left[which]
    mixed = (first != second)[sources]
    kept = mixed | (left <= right)
    sources, left, right, mixed = sources[kept], left[kept], right[kept], mixed[kept]
    rows, columns = internals.columns[left], internals.columns[right]
    factors = internals.values[left] * internals.values[right]
    factors[mixed & (rows == columns)] *= 2
    return np.minimum(rows, columns), np.maximum(rows, columns), unsigned(sources), factors
