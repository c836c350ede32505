"""What the linear rows and the bounds of the variables imply for each other."""

import numpy as np

from cutesolve.problem.base import Problem
from cutesolve_linalg.arrays import Mask, Sparse, Vector

ROUNDING = 1e-14  # of a row's terms
# Propagation ends after so many sweeps, or once no range shrinks below this share of itself.
MOST_SWEEPS, WORTHWHILE = 20, 0.9
PROJECTIONS = 30


class LinearRows:
    def __init__(self, problem: Problem, x: Vector) -> None:
        """x is any point at which the Jacobian can be evaluated."""
        matrix: Sparse = problem.jacobian(x)
        self.mask, entries = problem.linear, matrix.tocoo()
        kept = self.mask[entries.row] & (entries.data != 0)
        self.rows, self.columns = entries.row[kept], entries.col[kept]
        self.slopes = entries.data[kept]
        terms, c = self.slopes * x[self.columns], problem.constraints(x)
        self.constants = c - self._sums(terms)
        self._noise = ROUNDING * (np.abs(c) + self._sums(np.abs(terms)))

    def _sums(self, terms: Vector) -> Vector:
        return np.bincount(self.rows, terms, len(self.mask)).astype(float, copy=False)

    def _extreme_terms(self, xl: Vector, xu: Vector) -> tuple[Vector, Vector]:
        ends = self.slopes * xl[self.columns], self.slopes * xu[self.columns]
        return np.minimum(*ends), np.maximum(*ends)

    def implied(self, xl: Vector, xu: Vector, cl: Vector, cu: Vector) -> Mask:
        """The rows that hold everywhere within the bounds."""
        least, most = (self.constants + self._sums(each) for each in self._extreme_terms(xl, xu))
        return self.mask & (least >= cl - self._noise) & (most <= cu + self._noise)

    def tightened(self, xl: Vector, xu: Vector, cl: Vector, cu: Vector) -> tuple[Vector, Vector]:
        """Each row bounds each of its variables, by the others' bounds (Savelsbergh, 1994).

        A variable whose bounds would cross keeps those that it had.
        """
        rising = self.slopes > 0
        room = (cu - self.constants)[self.rows], (cl - self.constants)[self.rows]
        for _ in range(MOST_SWEEPS):
            least, most = self._extreme_terms(xl, xu)
            high = (room[0] - self._of_the_others(least, -np.inf)) / self.slopes
            low = (room[1] - self._of_the_others(most, np.inf)) / self.slopes
            lower, upper = xl.copy(), xu.copy()
            np.fmax.at(lower, self.columns, np.where(rising, low, high))
            np.fmin.at(upper, self.columns, np.where(rising, high, low))
            crossed = lower > upper
            lower[crossed], upper[crossed] = xl[crossed], xu[crossed]
            new = (np.isinf(xl) > np.isinf(lower)) | (np.isinf(xu) > np.isinf(upper))
            gains = new.any() or (upper - lower < WORTHWHILE * (xu - xl)).any()
            xl, xu = lower, upper
            if not gains:
                break
        return xl, xu

    def approached(self, x: Vector, xl: Vector, xu: Vector, cl: Vector, cu: Vector) -> Vector:
        """A point within the bounds, nearer to the rows, by Censor's component averaging (2001).

        Each variable moves in proportion to its range, which must be finite.
        """
        ranges = xu - xl
        shares = np.bincount(self.columns, minlength=len(x))[self.columns]
        norms = self._sums(shares * (self.slopes * ranges[self.columns]) ** 2)
        for _ in range(PROJECTIONS):
            c = self.constants + self._sums(self.slopes * x[self.columns])
            steps = np.divide(np.clip(c, cl, cu) - c, norms, np.zeros(len(c)), where=norms > 0)
            moves = np.bincount(self.columns, steps[self.rows] * self.slopes, len(x))
            x = np.clip(x + ranges**2 * moves, xl, xu)
        return x

    def _of_the_others(self, terms: Vector, infinity: float) -> Vector:
        """For each entry, the sum of the other terms in its row."""
        infinite = np.isinf(terms)
        finite = np.where(infinite, 0.0, terms)
        unbounded = self._sums(1.0 * infinite)[self.rows] > infinite
        return np.where(unbounded, infinity, self._sums(finite)[self.rows] - finite)
