"""The epigraph form of a minimax problem, which every method and the verdict understand."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from cutesolve.problem.base import Problem
from cutesolve_linalg.arrays import Mask, Sparse, Vector, max_abs


class Epigraph(Problem):
    """Minimize scale * level subject to f_i(x) <= scale * level, over x and then the level.

    The f_i are the last `count` constraints of `inner`, in blocks of their own. With `absolute`,
    each such block is followed by its negative.
    """

    def __init__(self, inner: Problem, count: int, absolute: bool) -> None:
        self.inner, self.name, self.kept = inner, inner.name, inner.m - count
        self.derivatives = replace(inner.derivatives, differenced_gradient=False)
        sources: list[int] = []
        signs, blocks = [], []
        for block in inner.constraint_blocks:
            sides = [1.0, -1.0] if absolute and block.start >= self.kept else [1.0]
            start = len(sources)
            sources += len(sides) * list(range(block.start, block.stop))
            signs += np.repeat(sides, block.stop - block.start).tolist()
            blocks.append(slice(start, len(sources)))
        self._sources, self._signs, self._blocks = np.array(sources), np.array(signs), tuple(blocks)
        self._selection = sp.csr_array((signs, (range(len(signs)), sources)))
        self.minimax_rows = len(sources) - self.kept
        self._pieces = 1.0 * (self._sources >= self.kept)
        self.xl, self.xu = np.append(inner.xl, -np.inf), np.append(inner.xu, np.inf)
        self.cl, self.cu = inner.cl[self._sources], inner.cu[self._sources]
        with np.errstate(all="ignore"):
            largest, self.scale = self._size_at_start()
        self.x0 = np.append(inner.x0, largest / self.scale)

    def _size_at_start(self) -> tuple[float, float]:
        """The scale makes the verdict as strict as for minimizing the largest objective alone."""
        x = np.clip(self.inner.x0, self.inner.xl, self.inner.xu)
        values = (self._selection @ self.inner.constraints(x))[self.kept :]
        if not np.isfinite(values).all():
            return 0.0, 1.0
        leader = np.eye(1, self.inner.m, self._sources[self.kept + np.argmax(values)])[0]
        steepness = max_abs(self.inner.jacobian_transpose_product(x, leader))
        return values.max(), min(steepness / 100, 1e5) if 100 < steepness < np.inf else 1.0

    @property
    def linear(self) -> Mask:
        return self.inner.linear[self._sources] & (self._pieces == 0)

    @property
    def constraint_blocks(self) -> tuple[slice, ...]:
        return self._blocks

    def constraint_name(self, index: int) -> str:
        return self.inner.constraint_name(int(self._sources[index]))

    def folded(self, y: Vector) -> Vector:
        """Multipliers of these constraints as multipliers of the inner ones."""
        return np.bincount(self._sources, self._signs * y, self.inner.m).astype(float)

    def objective(self, x: Vector) -> float:
        return float(self.scale * x[-1])

    def gradient(self, x: Vector) -> Vector:
        return np.append(np.zeros(self.inner.n), self.scale)

    def constraints(self, x: Vector) -> Vector:
        return self._selection @ self.inner.constraints(x[:-1]) - self._pieces * self.objective(x)

    def constraint_block(self, index: int, x: Vector) -> Vector:
        rows = self._blocks[index]
        values = np.resize(self.inner.constraint_block(index, x[:-1]), rows.stop - rows.start)
        return self._signs[rows] * values - self._pieces[rows] * self.objective(x)

    def jacobian(self, x: Vector) -> Sparse:
        rows = self.inner.jacobian(x[:-1])[self._sources]
        rows.data *= np.repeat(self._signs, np.diff(rows.indptr))
        return sp.hstack([rows, sp.csr_array(-self.scale * self._pieces[:, None])], format="csr")

    def jacobian_product(self, x: Vector, v: Vector) -> Vector:
        inner = self.inner.jacobian_product(x[:-1], v[:-1])
        return self._selection @ inner - self._pieces * self.objective(v)

    def jacobian_transpose_product(self, x: Vector, w: Vector) -> Vector:
        inner = self.inner.jacobian_transpose_product(x[:-1], self.folded(w))
        return np.append(inner, -self.scale * (self._pieces @ w))

    def hessian(self, x: Vector, y: Vector, weight: float = 1.0) -> Sparse:
        inner = self.inner.hessian(x[:-1], self.folded(y), 0.0)
        starts = np.append(inner.indptr, inner.indptr[-1])
        return sp.csr_array((inner.data, inner.indices, starts), (self.n, self.n))

    def hessian_product(self, x: Vector, y: Vector, v: Vector, weight: float = 1.0) -> Vector:
        return np.append(self.inner.hessian_product(x[:-1], self.folded(y), v[:-1], 0.0), 0.0)

    def confirm(self, x: Vector) -> None:
        self.inner.confirm(x[:-1])

    def refine_differences(self, x: Vector, y: Vector, weight: float = 1.0) -> Vector:
        return np.append(self.inner.refine_differences(x[:-1], self.folded(y), 0.0), 0.0)
