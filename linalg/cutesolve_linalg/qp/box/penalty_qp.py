"""The quadratic model in augmented form, and its Newton systems."""

from dataclasses import dataclass

import numpy as np

from cutesolve_linalg.arrays import Vector
from cutesolve_linalg.kkt.system import USABLE_RESIDUAL, KktSystem
from cutesolve_linalg.krylov.kkt import IterativeKkt
from cutesolve_linalg.qp.box.rows import Rows, times, transposed_times

HELD = 1e40  # a diagonal entry that keeps its variable in place
# Pivoting can ruin a larger factor's sparsity, so there it waits until a step has failed.
CHEAP_PIVOTING = 5000
FIRST_SHIFT, SHIFT_GROWTH, LARGEST_SHIFT = 1e-3, 5.0, 1e40  # of the inertia correction


@dataclass(frozen=True)
class PenaltyQp:
    """min g @ s + s @ H @ s / 2 + y @ r + r @ r / (2 * penalty), for lower <= s <= upper.

    Here r = c + A @ s, s = (x, slacks) and A = [J, -I]. At a solution, w = y + r / penalty.
    """

    gradient: Vector
    hessian: Rows
    jacobian: Rows
    c: Vector
    y: Vector
    penalty: float
    lower: Vector
    upper: Vector

    def residuals(self, s: Vector, w: Vector, shift: float) -> tuple[Vector, Vector]:
        """The gradient of the Lagrangian, with H + shift * I, and the error in w's equation."""
        n = len(s) - len(w)
        slope = self.gradient + transposed_times(self.jacobian, w, len(s))
        slope[:n] += times(self.hessian, s) + shift * s[:n]
        slope[n:] -= w
        return slope, self.c + times(self.jacobian, s) - s[n:] - self.penalty * (w - self.y)

    def decrease(self, s: Vector) -> float:
        n = len(s) - len(self.c)
        change = times(self.jacobian, s) - s[n:]
        penalized = change @ (self.y + (self.c + 0.5 * change) / self.penalty)
        return -float(self.gradient @ s + 0.5 * s[:n] @ times(self.hessian, s) + penalized)


class AugmentedSystem:
    """[[H + shift * I + diag(d), A.T], [A, -penalty * I]], factorized without the slacks.

    It never forms J.T @ J, so a dense row does no harm and a tiny penalty loses no accuracy.
    """

    def __init__(self, n: int, m: int, kkt: IterativeKkt | None = None) -> None:
        self.n, self.m = n, m
        self.kkt = kkt or KktSystem(n, m)
        self.shift = 0.0
        self._convexifying = FIRST_SHIFT  # the shift that was last needed

    def load(self, hessian: Rows | None, jacobian: Rows) -> None:
        self._jacobian = jacobian
        self.kkt.load(hessian, jacobian)

    def factorize(self, diagonal: Vector, penalty: float) -> bool:
        """Raises the shift until H + shift * I + diag(d) + A.T @ A / penalty is definite."""
        self._diagonal, self._penalty = diagonal, penalty
        if self._is_definite():
            return True
        self.shift = max(SHIFT_GROWTH * self.shift, self._convexifying / SHIFT_GROWTH)
        growth = SHIFT_GROWTH
        while not self._is_definite():
            self.shift, growth = growth * self.shift, 1.5 * growth
            if self.shift > LARGEST_SHIFT:
                return False
        self._convexifying = self.shift
        return True

    def _is_definite(self) -> bool:
        dual = self._penalty + 1.0 / np.maximum(self._diagonal[self.n :], 1.0 / HELD)
        inertia = self.kkt.factorize(self._diagonal[: self.n] + self.shift, dual)
        return inertia.positive == self.n and inertia.negative == self.m

    def solve(self, top: Vector, bottom: Vector) -> tuple[Vector, Vector]:
        """A slack's equation is d * ds - dw = top. Taking `known` from dw keeps d = 0 regular."""
        n, slack_diagonal = self.n, self._diagonal[self.n :]
        known = top[n:] / (1.0 + slack_diagonal)
        rhs = top + transposed_times(self._jacobian, known, len(top))
        rhs[n:] = bottom + (1.0 - self._penalty) * known
        rhs[:n][self._diagonal[:n] >= HELD] = 0.0
        ds, error = self.kkt.solve(rhs)
        if not error <= USABLE_RESIDUAL and len(rhs) <= CHEAP_PIVOTING and self.kkt.use_pivoting():
            if not self._is_definite():
                return np.full(len(top), np.nan), np.full(self.m, np.nan)
            ds, _ = self.kkt.solve(rhs)
        dw = ds[n:] - known
        ds[n:] = np.where(
            slack_diagonal > 1.0,
            (top[n:] + dw) / np.maximum(slack_diagonal, 1.0),
            times(self._jacobian, ds) - self._penalty * dw - bottom,
        )
        ds[self._diagonal >= HELD] = 0.0
        return ds, dw
