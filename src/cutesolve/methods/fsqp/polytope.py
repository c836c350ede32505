"""The bounds and the linear constraints, which need no evaluation."""

import numpy as np
from scipy.linalg import svd

from cutesolve.problem.base import Problem
from cutesolve_linalg.arrays import EPSILON, Dense, Vector, max_abs
from cutesolve_linalg.qp.minimax import shortest_step

SUM_ERROR = 2 * EPSILON  # of a linear form, as a share of its terms
DRIFT = 1e-13  # relative error of a constraint that has no inside to move to
NEGLIGIBLE = 1e-12  # of a row of length 1: rounding error, not rank


class Polytope:
    """Steps are coordinates in `basis`, so they keep the equalities and the fixed variables.

    The other bounds and constraints are `rows @ step <= room(x)`.
    """

    def __init__(self, problem: Problem, x: Vector, values: Vector, matrix: Dense) -> None:
        """`values` are the linear constraints at x, which may omit the problem's last variable."""
        n = len(x)
        self.xl, self.xu = problem.xl[:n], problem.xu[:n]
        self.indices = np.flatnonzero(problem.linear)
        self.matrix = matrix
        self.constant = values - self.matrix @ x
        rounding = SUM_ERROR * (np.abs(self.matrix) @ np.abs(x))
        self.constant[np.abs(self.constant) <= rounding] = 0.0
        lower, upper = problem.cl[self.indices], problem.cu[self.indices]
        self._equal = lower == upper
        self._targets = (upper - self.constant)[self._equal]
        self._find_basis()

        # The bounds come after the constraints. They hold exactly, by clipping.
        lower, upper = np.append(lower, self.xl), np.append(upper, self.xu)
        below = np.flatnonzero(np.isfinite(lower) & (lower < upper))
        above = np.flatnonzero(np.isfinite(upper) & (lower < upper))
        self._sides = np.append(below, above)
        self._signs = np.append(-np.ones(len(below)), np.ones(len(above)))
        constant = np.append(self.constant, np.zeros(n))[self._sides]
        self._limits = self._signs * (np.append(lower[below], upper[above]) - constant)
        self._normals = self._signs[:, None] * np.vstack([self.matrix, np.eye(n)])[self._sides]
        self._general = self._sides < len(self.indices)
        self._magnitudes = np.abs(self._normals)
        self._rounding = np.append(rounding, np.zeros(n))[self._sides] * (constant != 0)
        self.rows = self._normals @ self.basis
        lengths = np.linalg.norm(self._normals, axis=1)
        self._movable = np.linalg.norm(self.rows, axis=1) > NEGLIGIBLE * lengths
        self.rows[~self._movable] = 0.0

    def _find_basis(self) -> None:
        """Repeated equalities drop out with the zero singular values."""
        equalities, free = self.matrix[self._equal], self.xl < self.xu
        tied = free & equalities.any(axis=0)
        lengths = np.linalg.norm(equalities[:, tied], axis=1)
        lengths[lengths == 0] = 1.0
        left, sizes, right = svd(equalities[:, tied] / lengths[:, None])
        rank = int(np.sum(sizes > NEGLIGIBLE))
        null_space = np.zeros((len(free), tied.sum() - rank))
        null_space[tied] = right[rank:].T
        self.basis = np.hstack([np.eye(len(free))[:, free & ~tied], null_space])
        self._inverse = np.zeros(equalities.T.shape)
        self._inverse[tied] = (right[:rank].T / sizes[:rank]) @ left[:, :rank].T / lengths

    def _slack(self, x: Vector) -> tuple[Vector, Vector]:
        """Each inequality's slack, and how much of it rounding errors could undo."""
        noise = SUM_ERROR * (self._magnitudes @ np.abs(x) + np.abs(self._limits)) + self._rounding
        return self._limits - self._normals @ x, noise * self._general

    def room(self, x: Vector) -> Vector:
        slack, noise = self._slack(x)
        return np.maximum(slack - 2 * noise, 0.0)

    def contains(self, x: Vector, tolerance: float = DRIFT) -> bool:
        equalities = self.matrix[self._equal]
        size = np.abs(x) + 1
        drift = np.abs(equalities @ x - self._targets)
        return bool(
            ((self.xl <= x) & (x <= self.xu)).all()
            and (drift <= tolerance * (np.abs(equalities) @ size + np.abs(self._targets))).all()
            and (self._slack(x)[0] >= -tolerance * (self._magnitudes @ size)).all()
        )

    def _holds_inside(self, x: Vector) -> bool:
        """Whether the inequalities hold however their sums are rounded."""
        slack, noise = self._slack(x)
        return bool((slack >= noise)[self._movable].all())

    def is_inside(self, x: Vector) -> bool:
        """Whether the inequalities hold with no tolerance, unless together they leave no inside."""
        slack, noise = self._slack(x)
        if (slack >= 0)[self._movable].all():
            return True
        move = self._shortest_move(slack - 2 * noise)
        return move is None or not (self._slack(x + move)[0] >= 0)[self._movable].all()

    def _shortest_move(self, room: Vector) -> Vector | None:
        step = shortest_step(self.rows[self._movable], room[self._movable])
        return None if step is None else self.basis @ step

    def admits(self, neighbour: Vector, x: Vector) -> bool:
        """Whether a point near x is as safely feasible as x is."""
        slack, noise = self._slack(neighbour)
        inside = (slack >= noise / 2)[self._movable].all() or not self._holds_inside(x)
        return inside and self.contains(neighbour)

    def snapped(self, x: Vector, distance: float) -> Vector:
        """Within the bounds, and exactly on those that are at most `distance` away."""
        return np.where(
            x <= self.xl + distance, self.xl, np.where(x >= self.xu - distance, self.xu, x)
        )

    def moved(self, x: Vector, step: Vector) -> Vector | None:
        """Where a feasible step leads, with its rounding errors undone."""
        x = self.snapped(x + self.basis @ step, SUM_ERROR * max_abs(step))
        if not np.isfinite(x).all():
            return None
        if not len(self.indices) or (self._holds_inside(x) and self.contains(x)):
            return x
        return self.nearest(x)

    def nearest(self, x: Vector) -> Vector | None:
        """The projection of x, or None if the polytope is empty."""
        x = np.where(self.xl < self.xu, x, self.xl)
        for _ in range(3):  # a later round removes the rounding errors of a long move
            x = x - self._inverse @ (self.matrix[self._equal] @ x - self._targets)
            slack, noise = self._slack(x)
            loose = DRIFT / 4 * (self._magnitudes @ (np.abs(x) + 1))
            for room in (slack - 2 * noise, slack + loose):
                if (move := self._shortest_move(room)) is not None:
                    break
            else:
                return None
            x = np.clip(x + move, self.xl, self.xu)
            if self.contains(x):
                return x
        return None

    def values(self, x: Vector) -> Vector:
        return self.matrix @ x + self.constant

    def multipliers(self, of_rows: Vector, gradient: Vector) -> Vector:
        """Of the linear constraints, given the gradient of the rest of the Lagrangian."""
        y = np.zeros(len(self.indices))
        np.add.at(y, self._sides[self._general], (self._signs * of_rows)[self._general])
        y[self._equal] = -(gradient + of_rows @ self._normals) @ self._inverse
        return y
