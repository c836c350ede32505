"""The Hessian of the Lagrangian at a point, from whatever the problem offers, at a bounded cost."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cutesolve.active_set.entries import Entries
from cutesolve.active_set.jacobian import scrambled
from cutesolve.lazy import lazy
from cutesolve.problem.row_curvature import hessian_by_rows
from cutesolve.problem.sample import UNDEFINED, Sample
from cutesolve.problem.values import full_pattern
from cutesolve.verdict.tolerances import FAST
from cutesolve_linalg import unchecked
from cutesolve_linalg.arrays import EPSILON, Dense, Vector, max_abs
from cutesolve_linalg.scans import reciprocal
from cutesolve_linalg.slotted import Slotted
from cutesolve_linalg.undefined import finite


class _Source(NamedTuple):
    name: str
    few: int  # up to so many variables the whole matrix is formed
    most_products: int  # beyond that, in one search
    step: float  # of a difference, relative to a variable's size
    error: float  # a curvature below this share of its terms may be rounding or truncation


EXACT = _Source("second derivatives", 200, 100, 0.0, 1e-12)
GRADIENTS = _Source("differences of gradients", 40, 30, 1e-7, 1e-5)
VALUES = _Source("differences of values", 20, 6, 2e-4, 1e-2)
STEP_CHANGE, MOST_STEP_CHANGES = 30.0, 10


class Curvature(Slotted):
    """`matrix` is None where there are only products. What is undefined counts as flat."""

    def __init__(
        self,
        sample: Sample,
        y: Vector,
        slope: Vector,
        sizes: Vector,
        noise: float,
        form_hessian: bool | None,
    ) -> None:
        """`slope` is the Lagrangian's gradient, and `noise` the rounding of its value.

        With None for `form_hessian`, the Lagrangian is known to be constant.
        """
        self._sample, self._y, self._slope, self._sizes = sample, y, slope, sizes
        problem = self._problem = sample.problem
        offered = problem.derivatives
        exact = offered.hessian or offered.hessian_product
        kind = self._kind = EXACT if exact else VALUES if offered.error else GRADIENTS
        self.source, self.most_products, self.error = kind.name, kind.most_products, kind.error
        # A large value may be a distant origin as well as a large unit.
        self._steps = kind.step * np.minimum(sizes, np.sqrt(sizes)) + 1e4 * EPSILON * sizes
        if kind is GRADIENTS and problem.n <= kind.few:  # a bound is often a singularity
            room = np.minimum(sample.x - problem.xl, problem.xu - sample.x)
            short = np.maximum(FAST * room, 1e4 * EPSILON * sizes)
            self._steps = np.where(room > 0, np.minimum(self._steps, short), self._steps)
        self.matrix: Entries | None = None
        self.known = True  # until a difference meets a point where a function is undefined
        self.is_differenced = kind is not EXACT
        self.is_zero, self.is_small = form_hessian is None, problem.n <= kind.few
        if self.is_zero:
            self.matrix = Entries(unchecked.zeros((problem.n, problem.n)))
        elif offered.hessian and (form_hessian or self.is_small):
            self.matrix = Entries(problem.hessian(sample.x, y, 1.0))
        elif self.is_small:
            self.matrix = self._from_values(noise) if kind is VALUES else self._from_products()
        elif kind is GRADIENTS and (sparse := hessian_by_rows(sample, y, self._steps)) is not None:
            self.matrix = Entries(sparse)

    def serves(self, x: Vector, y: Vector, sizes: Vector) -> bool:
        """Whether differences taken here are as good at (x, y), which is far inside their step."""
        if self._kind is EXACT or self.matrix is None:
            return False
        steps = np.abs(self._steps)
        near = ((np.abs(x - self._sample.x) <= steps) & (FAST * self._sizes <= sizes)).all()
        return bool(near and max_abs(y - self._y) <= self.error * max_abs(y))

    def times(self, v: Vector) -> Vector:
        if self.matrix is not None:
            return self.matrix.times(v)
        if self._kind is EXACT:
            return finite(self._problem.hessian_product(self._sample.x, self._y, v, 1.0))
        product = _or_nan(lambda: self._differenced_product(v)) + np.zeros(len(v))
        self.known &= bool(np.isfinite(product).all())
        return finite(product)

    def row_sums(self, lengths: Vector) -> Vector:
        """|H| @ lengths, or an estimate of it."""
        if self.matrix is not None:
            return self.matrix.row_sums(lengths)
        return self.diagonal * lengths

    @lazy
    def diagonal(self) -> Vector:
        """That of a definite Hessian. Otherwise it is raised to outweigh the rest of its row."""
        sizes = self._sizes
        if self.matrix is None:
            products = [np.abs(self.times(probe)) for probe in scrambled(sizes, 2)]
            return np.max(products, axis=0) * reciprocal(sizes)
        upper = self.matrix.row_sums(sizes) * reciprocal(sizes)
        coupling = self.matrix.row_sizes(np.sqrt(reciprocal(upper))) ** 2
        return np.maximum(np.abs(self.matrix.diagonal()), coupling) * (sizes > 0)

    def _differenced_product(self, v: Vector) -> Vector:
        problem, x = self._problem, self._sample.x
        if not (longest := max_abs(v * reciprocal(self._steps))):
            return np.zeros(len(v))
        # Variables that would cross a bound step backward instead, in a second evaluation.
        step = v * (self._steps > 0) / longest
        fits = (problem.xl <= x + step) & (x + step <= problem.xu)
        ahead = np.where(fits, x + step, x)
        behind = np.where(fits, x, np.clip(x - step, problem.xl, problem.xu))
        return (self._slope_at(ahead) - self._slope_at(behind)) * longest

    def _slope_at(self, x: Vector) -> Vector:
        if np.array_equal(x, self._sample.x):
            return self._slope
        there = Sample(self._problem, x)
        return np.where(self._sizes > 0, there.g + there.transpose_product(self._y), 0.0)

    def _from_products(self) -> Entries:
        columns = np.array([self.times(unit) for unit in np.eye(self._problem.n)])
        if self.is_differenced:
            self._lengthen_lost_steps(columns)
        return _full(0.5 * (columns + columns.T))

    def _lengthen_lost_steps(self, columns: Dense) -> None:
        """A step that is lost in the gradient's rounding leaves its column unlike its row.

        It is taken again, so long that it moves a coupled slope as that slope's own step does.
        """
        own, steps = np.abs(np.diag(columns)), self._steps
        coupling = np.maximum(np.abs(columns), np.abs(columns.T))
        # Entry (j, k) is the step that variable j needs for the sake of slope k.
        needed = own * steps / np.abs(columns.T)
        lost = (coupling**2 > FAST * np.outer(own, own)) & (FAST * needed > steps[:, None])
        lost &= np.abs(columns - columns.T) > self.error * coupling
        needed = np.where(lost, needed, np.inf)
        for j in np.flatnonzero(np.isfinite(needed).any(axis=1) & (steps > 0)):
            k, before, known = needed[j].argmin(), steps[j], self.known
            steps[j] = needed[j, k]
            column, self.known = self.times(np.eye(1, len(steps), int(j))[0]), known
            if abs(column[k] - columns[k, j]) < FAST * abs(columns[j, k] - columns[k, j]):
                columns[j] = column
            else:
                steps[j] = before

    def _from_values(self, noise: float) -> Entries:
        """Forward second differences, in about n (n + 3) / 2 evaluations."""
        n, moving = self._problem.n, np.flatnonzero(self._steps)
        matrix, single = np.zeros((n, n)), np.zeros(n)
        for j in moving:
            self._steps[j], single[j], matrix[j, j] = self._along_axis(int(j), noise)
        moves = np.diag(self._steps)
        for place, j in enumerate(moving):
            for k in moving[:place]:
                second = self._rise(moves[j] + moves[k]) - single[j] - single[k]
                matrix[j, k] = matrix[k, j] = second / self._steps[j] / self._steps[k]
        self.known = bool(np.isfinite(matrix).all())
        return _full(matrix)

    def _along_axis(self, j: int, noise: float) -> tuple[float, float, float]:
        """A step that shows the curvature above the noise and agrees with the slope, the rise
        over that step, and the curvature.
        """
        problem, x, unit = self._problem, self._sample.x[j], np.eye(1, self._problem.n, j)[0]
        up, down, wanted, trend = problem.xu[j] - x, x - problem.xl[j], self._steps[j], 0
        first = None
        for _ in range(MOST_STEP_CHANGES):
            step = min(wanted, up / 2) if up >= min(2 * wanted, down) else -min(wanted, down / 2)
            step = (x + step) - x
            once, twice = self._rise(step * unit), self._rise(2 * step * unit)
            second = twice - 2 * once
            first = first or (step, once, second / step**2)
            if flat := abs(second) * self.error < noise:
                change = int(
                    STEP_CHANGE * wanted < min(max(1.0, self._sizes[j]), max(up, down) / 2)
                )
            else:
                third = abs(second - 2 * (once - step * self._slope[j]))
                change = 0 if third <= self.error * abs(second) + noise * STEP_CHANGE**2 else -1
            if not change or change == -trend or wanted < STEP_CHANGE * 1e4 * EPSILON * abs(x):
                break
            wanted, trend = wanted * STEP_CHANGE**change, change
        # A long step along a flat axis would only bring third derivatives into the mixed terms.
        return first if first and flat and trend > 0 else (step, once, second / step**2)

    @lazy
    def _value(self) -> float:
        return self._lagrangian(self._sample)

    def _rise(self, move: Vector) -> float:
        problem = self._problem
        there = Sample(problem, np.clip(self._sample.x + move, problem.xl, problem.xu))
        return float(_or_nan(lambda: self._lagrangian(there) - self._value))

    def _lagrangian(self, sample: Sample) -> float:
        priced = self._y != 0
        return sample.f + (float(self._y[priced] @ sample.c[priced]) if priced.any() else 0.0)


def _or_nan(compute: Callable[[], float | Vector]) -> float | Vector:
    try:
        return compute()
    except UNDEFINED:
        return np.nan


def _full(dense: Dense) -> Entries:
    n = len(dense)
    return Entries(unchecked.csr_array(dense.ravel(), *full_pattern(n, n), (n, n)))
