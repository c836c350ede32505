"""Assembles the Hessian of the Lagrangian on a pattern that is worked out once.

An element's second derivative by two variables is an entry. One by a slot stands for the outer
product of two gradients; those are summed sparsely, or as one dense block where they fill it.
"""

import math

import numpy as np
import scipy.sparse as sp

from cutesolve.expressions import kernels
from cutesolve.expressions.merging import merged_pattern
from cutesolve.expressions.program import Program
from cutesolve.expressions.sparse import Pattern, marks_at, owners, spans, starts_of, unsigned
from cutesolve.expressions.staged import outer_kernels
from cutesolve.expressions.staged.gradients import Gradients, Unaffordable, most_entries
from cutesolve.expressions.staged.point import StagedPoint
from cutesolve_linalg.arrays import Dense, Indices, Sparse, Vector

# Costs, in multiplications of the sparse sum.
_BLAS_COST = 0.1  # of a multiplication in a dense product
_PRODUCT_COST = 4  # of an edge in a product with the Hessian
_BLOCK_COST = 50_000  # of the calls that a dense block takes, however small
_MOST_COST_PER_ENTRY = 100  # of the entries that are affordable


class Hessian:
    def __init__(self, program: Program) -> None:
        n, pairs = program.n, program.pairs
        is_direct = (pairs.left < n) & (pairs.right < n)
        self._sources = unsigned(np.flatnonzero(is_direct))
        left, right = pairs.left[self._sources], pairs.right[self._sources]
        rows, columns = np.minimum(left, right), np.maximum(left, right)
        self._outer: _SparseSum | _DenseBlock | None = None
        self._ones = np.ones(count := len(rows))
        if count == len(is_direct):
            terms = unsigned(np.concatenate((rows, columns, rows)))
            self.pattern, places = merged_pattern(terms[: 2 * count], terms[count:], (n, n))
            self._places = places[:count], places[count:]
            return
        self._outer = _outer_products(program, np.flatnonzero(~is_direct))
        marks = marks_at(rows, columns, (n, n)) + self._outer.marks()
        self.pattern = Pattern.of(marks + marks.T)
        self._places = self.pattern.locate(rows, columns), self.pattern.locate(columns, rows)
        self._outer.settle(self.pattern)

    def at(self, point: StagedPoint, seconds: Vector) -> Sparse:
        data = np.zeros(len(self.pattern.columns))
        if self._outer:
            self._outer.fill(point, seconds, data)
        kernels.scatter_symmetric(*self._places, self._sources, self._ones, seconds, data)
        return self.pattern.matrix(data)


def _outer_products(program: Program, sources: Indices) -> "_SparseSum | _DenseBlock":
    n, limit = program.n, most_entries(program)
    left, right = program.pairs.left[sources], program.pairs.right[sources]
    allowed = np.zeros(n + len(program.offsets), np.int32)
    allowed[left] = allowed[right] = n + 1
    allowed[left[left == right]] = math.isqrt(limit)
    gradients = Gradients(program, allowed, n)
    widths = gradients.ends - gradients.begins
    swap = widths[left] > widths[right]
    left, right = np.where(swap, right, left), np.where(swap, left, right)
    sizes = widths[left].astype(np.float64) * widths[right]
    if sizes.max() > limit:
        raise Unaffordable
    cost = sizes.sum()
    if cost > _BLOCK_COST:
        block = _DenseBlock(program, gradients, sources, np.flatnonzero(allowed))
        fills = 2 * sizes.max() >= block.order**2
        if fills and block.cost < min(cost, _MOST_COST_PER_ENTRY * limit):
            return block
    if cost > _MOST_COST_PER_ENTRY * limit or widths[left].sum() > limit:
        raise Unaffordable
    return _SparseSum(program, gradients, sources, left, right, min(int(cost), limit))


class _SparseSum:
    def __init__(
        self,
        program: Program,
        gradients: Gradients,
        sources: Indices,
        left: Indices,
        right: Indices,
        room: int,
    ) -> None:
        self._gradients, self._n, self._room = gradients, program.n, room
        self._variables = unsigned(gradients.variables)
        self._halves = np.where(program.pairs.left == program.pairs.right, 0.5, 1.0)
        counts = (gradients.ends - gradients.begins)[left]
        cells = spans(gradients.begins[left], counts)
        rows = gradients.variables[cells]
        order = np.argsort(rows, kind="stable")
        which = owners(starts_of(counts))[order]
        self._starts = unsigned(starts_of(np.bincount(rows, minlength=program.n)))
        self._terms = np.empty((len(cells), 4), np.uint32)
        self._terms[:, 0] = cells[order]
        for column, field in enumerate(
            (sources, gradients.begins[right], gradients.ends[right]), 1
        ):
            self._terms[:, column] = field[which]

    def marks(self) -> Sparse:
        n = self._n
        seen, starts = np.zeros(n, np.int32), np.zeros(n + 1, np.int32)
        columns = np.empty(self._room, np.int32)
        terms = (self._starts, self._terms, self._variables)
        if not outer_kernels.pattern(*terms, seen, starts, columns):
            raise Unaffordable
        marks = sp.csr_array((np.ones(starts[-1], bool), columns[: starts[-1]], starts), (n, n))
        return marks.T.tocsr()  # transposing is the quickest way to sort it

    def settle(self, pattern: Pattern) -> None:
        starts, columns = pattern.starts, pattern.columns
        places = np.arange(len(columns), dtype=np.int32)
        numbered = sp.csr_array(
            (places, columns.view(np.int32), starts.view(np.int32)), (self._n,) * 2
        )
        self._pattern = starts, columns, unsigned(numbered.tocsc().data)

    def fill(self, point: StagedPoint, seconds: Vector, data: Vector) -> None:
        terms = (self._starts, self._terms, self._halves, self._variables)
        outer_kernels.symmetric_sum(
            *terms, self._gradients.at(point), seconds, *self._pattern, data
        )


class _DenseBlock:
    """G.T @ S @ G by BLAS or, where the gradients are far larger than the model, by products."""

    def __init__(
        self, program: Program, gradients: Gradients, sources: Indices, values: Indices
    ) -> None:
        self._program, self._gradients = program, gradients
        self._sources, self._values = sources, values
        self._counts = (gradients.ends - gradients.begins)[values]
        self._cells = spans(gradients.begins[values], self._counts)
        present = np.zeros(program.n, bool)
        present[gradients.variables[self._cells]] = True
        self._variables = np.flatnonzero(present)
        self.order = order = len(self._variables)
        by_blas = _BLAS_COST * len(values) * order**2 + len(sources) * order
        by_products = order * (_PRODUCT_COST * len(program.edges.columns) + _BLOCK_COST / 10)
        self._by_blas = by_blas < by_products and len(values) * order <= most_entries(program)
        self.cost = _BLOCK_COST + (by_blas if self._by_blas else by_products)

    def marks(self) -> Sparse:
        n, counts = self._program.n, np.zeros(self._program.n, np.int32)
        counts[self._variables] = self.order
        columns = np.tile(self._variables.astype(np.int32), self.order)
        return sp.csr_array((np.ones(len(columns), bool), columns, starts_of(counts)), (n, n))

    def settle(self, pattern: Pattern) -> None:
        inside = np.zeros(self._program.n, bool)
        inside[self._variables] = True
        self._places = inside[owners(pattern.starts)] & inside[pattern.columns]
        columns = np.cumsum(inside)[self._gradients.variables[self._cells]] - 1
        if self._by_blas:
            self._flat = owners(starts_of(self._counts)).astype(np.int64) * self.order + columns

    def fill(self, point: StagedPoint, seconds: Vector, data: Vector) -> None:
        half = self._half_by_blas(point, seconds) if self._by_blas else None
        if half is None or not np.isfinite(half).all():  # BLAS lets a zero weight pass NaN on
            half = self._half_by_products(point, seconds)
        data[self._places] = (half + half.T).reshape(-1)

    def _half_by_blas(self, point: StagedPoint, seconds: Vector) -> Dense:
        pairs, size = self._program.pairs, len(self._values)
        rows = np.zeros((size, self.order))
        rows.reshape(-1)[self._flat] = self._gradients.at(point)[self._cells]
        left, right = (
            np.searchsorted(self._values, side[self._sources]) for side in (pairs.left, pairs.right)
        )
        weights = seconds[self._sources] * np.where(left == right, 0.5, 1.0)
        with np.errstate(all="ignore"):
            return rows.T @ (sp.csr_array((weights, (left, right)), (size, size)) @ rows)

    def _half_by_products(self, point: StagedPoint, seconds: Vector) -> Dense:
        own = np.zeros(len(seconds))
        own[self._sources] = seconds[self._sources]
        half, unit = np.empty((self.order, self.order)), np.zeros(self._program.n)
        for row, variable in enumerate(self._variables):
            unit[variable] = 0.5
            half[row] = point.curvature_times(own, unit)[self._variables]
            unit[variable] = 0.0
        return half
