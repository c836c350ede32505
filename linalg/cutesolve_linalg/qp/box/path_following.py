"""Mehrotra's predictor-corrector method, for when the active set is hard to guess."""

from collections.abc import Callable

import numpy as np

from cutesolve_linalg.arrays import Vector, max_abs
from cutesolve_linalg.qp.box.active_set import QpSolution
from cutesolve_linalg.qp.box.penalty_qp import HELD, AugmentedSystem, PenaltyQp

MAX_ITERATIONS = 80
RELATIVE_GAP = 1e-6
TO_BOUNDARY = 0.995


class _Path:
    """Bound k is sign[k] * (s[index[k]] - limit[k]) = t[k] >= 0, with the multiplier z[k]."""

    def __init__(self, qp: PenaltyQp, system: AugmentedSystem, w: Vector, horizon: float) -> None:
        self.qp, self.system = qp, system
        movable = qp.lower < qp.upper
        lows = np.flatnonzero(movable & (qp.lower > -horizon))
        highs = np.flatnonzero(movable & (qp.upper < horizon))
        self.index = np.concatenate((lows, highs))
        self.sign = np.concatenate((np.ones(len(lows)), -np.ones(len(highs))))
        self.limit = np.concatenate((qp.lower[lows], qp.upper[highs]))
        self.held = HELD * ~movable
        self.s, self.w = np.zeros(len(movable)), w
        self.centre(1.0, 1.0)

    def centre(self, distance: float, multiplier: float) -> None:
        self.t = np.maximum(np.abs(self.limit), distance)
        self.z = distance * multiplier / self.t

    def factorize(self) -> bool:
        barrier = np.minimum(self._scatter(self.z / self.t), 0.1 * HELD)
        if not self.system.factorize(self.held + barrier, self.qp.penalty):
            return False
        self._slope, self._gap = self.qp.residuals(self.s, self.w, self.system.shift)
        self._miss = self.sign * (self.s[self.index] - self.limit) - self.t
        return True

    def newton(self, target: Vector | float) -> tuple[Vector, Vector, Vector, Vector]:
        """The steps in s, w, t and z towards t * z = target."""
        push = (target - self.z * self._miss) / self.t
        ds, dw = self.system.solve(self._scatter(self.sign * push) - self._slope, -self._gap)
        dt = self.sign * ds[self.index] + self._miss
        return ds, dw, dt, (target - self.z * dt) / self.t - self.z

    def longest(self, dt: Vector, dz: Vector) -> float:
        return 1.0 / max(-(dt / self.t).min(), -(dz / self.z).min(), TO_BOUNDARY)

    def _scatter(self, values: Vector) -> Vector:
        return np.bincount(self.index, values, len(self.s)).astype(float, copy=False)


def solve_by_path_following(
    qp: PenaltyQp,
    system: AugmentedSystem,
    w: Vector,
    horizon: float,
    check_time: Callable[[], None],
) -> QpSolution | None:
    """Bounds beyond the horizon are only imposed at the end, by projection."""
    path = _Path(qp, system, w, horizon)
    if not len(path.index) or not path.factorize():
        return None
    # One affine step shows the sizes of the solution; a start below them would jam.
    ds, _, dt, dz = path.newton(0.0)
    distance = max(-(path.t + dt).min(), 0.1 * max_abs(ds), 1e-6)
    pull = max_abs(qp.y + qp.c / qp.penalty)
    path.centre(distance, max(max_abs(path.z + dz), pull, 1e-4))

    left, active = 1.0, np.zeros(len(path.index), dtype=bool)
    for _ in range(MAX_ITERATIONS):
        check_time()
        shift = system.shift
        if not path.factorize():
            return None
        t, z = path.t, path.z
        _, _, dt, dz = path.newton(0.0)
        length, gap = min(path.longest(dt, dz), 1.0), t @ z
        centring = min(float((t + length * dt) @ (z + length * dz) / gap), 1.0) ** 2
        ds, dw, dt, dz = path.newton(centring * gap / len(t) - length * dt * dz)
        length = TO_BOUNDARY * path.longest(dt, dz)
        if not (length > 0.0 and np.isfinite(ds @ ds)):
            break
        path.s, path.w = path.s + length * ds, path.w + length * dw
        path.t, path.z = t + length * dt, z + length * dz
        active = dt / t < dz / z
        left = (1.0 - length) * (left if system.shift == shift else 1.0)
        if left <= RELATIVE_GAP:
            worth = min(abs(qp.decrease(path.s)), 1.0 + abs(float(qp.gradient @ path.s)))
            if path.t @ path.z <= RELATIVE_GAP * worth + 1e-15 * len(t):
                break
    at_lower, at_upper = np.zeros((2, len(path.s)), dtype=bool)
    at_lower[path.index[active & (path.sign > 0)]] = True
    at_upper[path.index[active & (path.sign < 0)]] = True
    return QpSolution(np.clip(path.s, qp.lower, qp.upper), path.w, at_lower, at_upper & ~at_lower)
