"""Mehrotra's predictor-corrector step (SIAM J. Optim. 2, 1992), for a QP with bounds."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from cutesolve_linalg.arrays import Mask, Vector

TO_BOUNDARY = 0.995  # the share of the way to a bound that a step may go


class Move(NamedTuple):
    values: Vector
    y: Vector
    gaps: Vector
    z: Vector


class PrimalDual(ABC):
    """Bound k is signs[k] * (values[places[k]] - bounds[k]) >= 0, with a gap and a multiplier z."""

    centring_power = 3  # Mehrotra's choice
    values: Vector
    y: Vector
    gaps: Vector
    z: Vector
    gap_errors: Vector | float = 0.0  # the left sides above, less the gaps

    def __init__(self, lower: Vector, upper: Vector, below: Mask, above: Mask) -> None:
        self.places = np.concatenate((np.flatnonzero(below), np.flatnonzero(above)))
        self.signs = np.repeat([1.0, -1.0], (below.sum(), above.sum()))
        self.bounds = np.concatenate((lower[below], upper[above]))

    @abstractmethod
    def solve(self, barrier_rhs: Vector, target: float) -> tuple[Vector, Vector]:
        """Newton's step in the values and in y, given the bounds' part of the right side."""

    def scattered(self, amounts: Vector) -> Vector:
        return np.bincount(self.places, amounts, len(self.values)).astype(float, copy=False)

    def newton(self, target: float, second_order: Vector | float = 0.0) -> Move:
        """Towards gaps * z = target."""
        wanted = (target - second_order) / self.gaps
        rhs = self.scattered(self.signs * (wanted - self.z * self.gap_errors / self.gaps))
        values, y = self.solve(rhs, target)
        gaps = self.signs * values[self.places] + self.gap_errors
        return Move(values, y, gaps, wanted - self.z * (1 + gaps / self.gaps))

    def longest(self, move: Move, limit: float = 1.0) -> tuple[float, float]:
        """The step lengths, up to the limit, at which a gap and a multiplier reach zero."""
        primal = (-move.gaps / self.gaps).max(initial=1 / limit)
        return 1 / primal, 1 / (-move.z / self.z).max(initial=1 / limit)

    def predicted_and_corrected(self) -> Move:
        move = self.newton(0.0)
        if not len(self.gaps):
            return move
        primal, dual = self.longest(move)
        now = self.gaps @ self.z
        then = (self.gaps + primal * move.gaps) @ (self.z + dual * move.z)
        target = float(min(then / now, 1.0) ** self.centring_power * now / len(self.gaps))
        return self.newton(target, min(primal, dual) * move.gaps * move.z)

    def advance(self, move: Move, primal: float, dual: float) -> None:
        self.values, self.gaps = self.values + primal * move.values, self.gaps + primal * move.gaps
        self.y, self.z = self.y + dual * move.y, self.z + dual * move.z
