"""Complementarity pairs: two quantities that cannot be negative, and whose product must vanish."""

from dataclasses import dataclass, replace

import numpy as np

from cutesolve.problem.base import Problem
from cutesolve_linalg.arrays import Indices, Mask, Vector


@dataclass(frozen=True)
class Pairs:
    """Pair k has the sides 2k and 2k + 1. Each side is its offset plus a sum of gaps to bounds.

    A product row is `levels` plus the sum of its pairs' products, each times its weight. The row's
    bound is that level, so it holds only if each pair has a side whose gaps are all closed.
    """

    n: int  # variables
    rows: Indices
    weights: Vector
    levels: Vector
    offsets: Vector  # of each side; one that is positive keeps its side open
    # A gap is slope * (w[place] - bound), where w lists the variables and then the rows.
    sides: Indices
    places: Indices
    slopes: Vector  # positive at a lower bound, and negative at an upper one
    bounds: Vector

    def __len__(self) -> int:
        return len(self.rows)

    @staticmethod
    def none() -> "Pairs":
        whole, real = np.zeros(0, np.intp), np.zeros(0)
        return Pairs(0, whole, real, real, real, whole, whole, real, real)

    def gaps(self, x: Vector, c: Vector) -> Vector:
        return self.slopes * (np.concatenate((x, c))[self.places] - self.bounds)

    def summed(self, per_gap: Vector) -> Vector:
        """With a row for each pair, and a column for each of its sides."""
        return np.bincount(self.sides, per_gap, len(self.offsets)).astype(float).reshape(-1, 2)

    def values(self, x: Vector, c: Vector) -> Vector:
        return self.offsets.reshape(-1, 2) + self.summed(np.maximum(self.gaps(x, c), 0.0))

    def smaller(self, values: Vector) -> Mask:
        """For each pair, its smaller side among those that can close."""
        first, second = np.where(self.offsets.reshape(-1, 2) > 0, np.inf, values).T
        return np.column_stack((first <= second, first > second))

    def branch_multipliers(self, y: Vector, values: Vector) -> Vector:
        """The product rows' multipliers, passed on to the rows that are their sides."""
        pulls = ((y[self.rows] * self.weights)[:, None] * values[:, ::-1]).ravel()
        rows, y = self.places >= self.n, y.copy()
        np.add.at(y, self.places[rows] - self.n, (pulls[self.sides] * self.slopes)[rows])
        y[self.rows] = 0.0
        return y

    def product_multipliers(self, y: Vector, z: Vector, values: Vector, holds: Mask) -> Vector:
        """The reverse, with the least multipliers that give the bounds' ones the right signs.

        Only the sides in `holds` are held by their product, since their partners are not zero.
        """
        partners = np.where(holds, values[:, ::-1], 0.0).ravel()[self.sides]
        needed = np.concatenate((z, y))[self.places] / self.slopes
        # A gap that several pairs hold needs only one of them, and the widest costs least.
        widest = np.zeros(len(z) + len(y))
        np.maximum.at(widest, self.places, partners)
        used = (needed > 0) & (partners > 0) & (partners == widest[self.places])
        pair, products = self.sides[used] // 2, np.zeros(len(y))
        sizes = needed[used] / (partners[used] * np.abs(self.weights[pair]))
        np.maximum.at(products, self.rows[pair], sizes)
        products[self.rows] *= np.sign(self.weights)
        return y + products - self.branch_multipliers(products, values)

    def without_rows_of(self, dropped: Mask) -> "Pairs":
        """A row is a product row only with all of its pairs."""
        kept = ~np.isin(self.rows, self.rows[dropped])
        sides = kept.repeat(2)
        gaps = sides[self.sides]
        own = self.rows[kept], self.weights[kept], self.levels[kept], self.offsets[sides]
        numbers = (np.cumsum(sides) - 1)[self.sides[gaps]]
        return Pairs(self.n, *own, numbers, self.places[gaps], self.slopes[gaps], self.bounds[gaps])

    def in_units(self, variables: Vector, rows: Vector) -> "Pairs":
        """For the variables x / variables, and the constraints rows * c."""
        units = np.concatenate((variables, 1 / rows))[self.places]
        return replace(
            self,
            weights=self.weights * rows[self.rows],
            levels=self.levels * rows[self.rows],
            slopes=self.slopes * units,
            bounds=self.bounds / units,
        )


def pairs_of(problem: Problem) -> Pairs | None:
    """Those that the problem's present bounds still make, if there are any."""
    pairs: Pairs | None = getattr(problem._expressions, "_pairs", None)
    if not pairs or not problem.derivatives.jacobian:
        return None
    lower, upper = ranges_of(problem)
    moved = np.where(pairs.slopes > 0, lower[pairs.places], upper[pairs.places]) != pairs.bounds
    level = np.where(pairs.weights > 0, problem.cu[pairs.rows], problem.cl[pairs.rows])
    dropped = (level != pairs.levels) | pairs.summed(1.0 * moved).any(axis=1)
    return (pairs.without_rows_of(dropped) if dropped.any() else pairs) or None


def ranges_of(problem: Problem) -> tuple[Vector, Vector]:
    """The bounds of the variables, followed by those of the rows."""
    return np.concatenate((problem.xl, problem.cl)), np.concatenate((problem.xu, problem.cu))
