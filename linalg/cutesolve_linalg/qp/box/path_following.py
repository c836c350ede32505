"""Mehrotra's method on the penalty QP, for when the active set is hard to guess."""

from collections.abc import Callable

import numpy as np

from cutesolve_linalg.arrays import Vector, max_abs
from cutesolve_linalg.qp.box.active_set import QpSolution
from cutesolve_linalg.qp.box.penalty_qp import HELD, AugmentedSystem, PenaltyQp
from cutesolve_linalg.qp.mehrotra import TO_BOUNDARY, Move, PrimalDual

MAX_ITERATIONS = 80
# It ends when gaps @ z is this share of the decrease, or when each product is lost in rounding.
RELATIVE_GAP, LEAST_PRODUCT = 1e-6, 1e-15
LEAST_FIRST_GAP, LEAST_FIRST_Z = 1e-6, 1e-4  # for a start that is already near the solution


class _Path(PrimalDual):
    """It starts from a zero step, so the gaps only reach their true values on the way."""

    centring_power = 2

    def __init__(self, qp: PenaltyQp, system: AugmentedSystem, w: Vector, horizon: float) -> None:
        movable = qp.lower < qp.upper
        below, above = movable & (qp.lower > -horizon), movable & (qp.upper < horizon)
        super().__init__(qp.lower, qp.upper, below, above)
        self.qp, self.system, self.held = qp, system, HELD * ~movable
        self.values, self.y = np.zeros(len(movable)), w
        self.centre(1.0, 1.0)

    def centre(self, distance: float, multiplier: float) -> None:
        self.gaps = np.maximum(np.abs(self.bounds), distance)
        self.z = distance * multiplier / self.gaps

    def factorize(self) -> bool:
        barrier = np.minimum(self.scattered(self.z / self.gaps), 0.1 * HELD)
        if not self.system.factorize(self.held + barrier, self.qp.penalty):
            return False
        self._slope, self._residual = self.qp.residuals(self.values, self.y, self.system.shift)
        self.gap_errors = self.signs * (self.values[self.places] - self.bounds) - self.gaps
        return True

    def solve(self, barrier_rhs: Vector, target: float) -> tuple[Vector, Vector]:
        return self.system.solve(barrier_rhs - self._slope, -self._residual)

    def longest(self, move: Move, limit: float = 1.0) -> tuple[float, float]:
        """One length for both, since the penalty ties the multipliers to the step."""
        length = min(super().longest(move, limit))
        return length, length


def solve_by_path_following(
    qp: PenaltyQp,
    system: AugmentedSystem,
    w: Vector,
    horizon: float,
    check_time: Callable[[], None],
) -> QpSolution | None:
    """Bounds beyond the horizon are only imposed at the end, by projection."""
    path = _Path(qp, system, w, horizon)
    if not len(path.places) or not path.factorize():
        return None
    # One affine step shows the sizes of the solution; a start below them allows only short steps.
    move = path.newton(0.0)
    distance = max(-(path.gaps + move.gaps).min(), 0.1 * max_abs(move.values), LEAST_FIRST_GAP)
    largest_y = max_abs(qp.y + qp.c / qp.penalty)
    path.centre(distance, max(max_abs(path.z + move.z), largest_y, LEAST_FIRST_Z))

    left, active = 1.0, np.zeros(len(path.places), dtype=bool)
    for _ in range(MAX_ITERATIONS):
        check_time()
        shift = system.shift
        if not path.factorize():
            return None
        move = path.predicted_and_corrected()
        length = TO_BOUNDARY * path.longest(move, 1 / TO_BOUNDARY)[0]
        if not (length > 0.0 and np.isfinite(move.values @ move.values)):
            break
        active = move.gaps / path.gaps < move.z / path.z
        path.advance(move, length, length)
        left = (1.0 - length) * (left if system.shift == shift else 1.0)
        if left <= RELATIVE_GAP:
            worth = min(abs(qp.decrease(path.values)), 1.0 + abs(float(qp.gradient @ path.values)))
            if path.gaps @ path.z <= RELATIVE_GAP * worth + LEAST_PRODUCT * len(path.z):
                break
    at_lower, at_upper = (path.scattered(active * (path.signs == sign)) > 0 for sign in (1, -1))
    step = np.clip(path.values, qp.lower, qp.upper)
    return QpSolution(step, path.y, at_lower, at_upper & ~at_lower)
