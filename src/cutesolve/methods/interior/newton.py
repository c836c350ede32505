"""Primal-dual directions, with the inertia correction of Wächter and Biegler (2006, §3.1)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cutesolve.methods.interior.augmented import Augmented
from cutesolve.methods.interior.curvature import HessianParts
from cutesolve.methods.interior.kernels import bound_changes
from cutesolve.methods.interior.leeway import Leeway
from cutesolve.methods.interior.point import Iterate
from cutesolve_linalg.arrays import Vector
from cutesolve_linalg.kkt import TARGET_RESIDUAL, KktSystem

FIRST_SHIFT, SMALLEST_SHIFT, LARGEST_SHIFT = 1e-4, 1e-30, 1e30
SHIFT_FALL, SHIFT_RISE, FIRST_SHIFT_RISE = 3, 8, 100  # their kappa_w
UNFAMILIAR = 1e5  # so far above the last shift, that one is no guide
DUAL_SHIFT = 1e-8
LARGEST_DUAL_SHIFT = 1e-7
# After this many singular matrices in a row, the Jacobian is taken to lack rank everywhere.
SINGULAR_PATIENCE = 2


@dataclass(frozen=True)
class Direction:
    w: Vector
    y: Vector
    z: Vector
    gaps: Vector
    targets: Vector | float  # of the products z * gap


class Newton:
    def __init__(self, kkt: KktSystem, may_shift: bool, check_time: Callable[[], None]) -> None:
        self._kkt, self._may_shift, self._check_time = kkt, may_shift, check_time
        self.shift, self._last_shift, self._singular_run = 0.0, 0.0, 0
        self._leeway = Leeway()

    def prepare(
        self, iterate: Iterate, hessian: HessianParts, mu: float, first_target: float
    ) -> Direction | None:
        """Factorizes, and returns the direction for `first_target`, which tests the factors.

        None if no allowed shift gives the right inertia and an accurate solution.
        """
        point, form = iterate.point, iterate.point.form
        self._iterate = iterate
        self._allowed = self._leeway.at(iterate, mu) if self._may_shift else None
        system = self._system = Augmented(self._kkt, point, hessian)
        diagonal = point.diagonal(iterate.z, mu)
        metric = 1.0 / np.maximum(1.0, np.abs(point.w))  # large variables may take longer steps
        regular_dual = DUAL_SHIFT * mu**0.25
        known_singular = self._singular_run >= SINGULAR_PATIENCE
        self.shift, dual_shift = 0.0, regular_dual * known_singular
        while self.shift <= LARGEST_SHIFT:
            self._check_time()
            inertia = system.factorize(diagonal + self.shift * metric, dual_shift)
            if inertia == (form.n, form.m, 0):
                direction = self.direction(first_target, first_target)
                if system.accurate:
                    self._last_shift = self.shift or self._last_shift
                    self._singular_run = self._singular_run + 1 if dual_shift else 0
                    return direction
            if inertia.negative <= form.m:
                if (
                    self._kkt.rows_seem_dependent or self._kkt.pivoting_is_costly
                ) and not dual_shift:
                    dual_shift = regular_dual
                    continue
                if self._kkt.use_pivoting():
                    continue
                if form.m and dual_shift < LARGEST_DUAL_SHIFT:
                    dual_shift = max(regular_dual, FIRST_SHIFT_RISE * dual_shift)
                    continue
            if not self._may_shift:
                return None
            self.shift = self._next_shift()
        return None

    def _next_shift(self) -> float:
        if not self.shift:
            return (
                max(SMALLEST_SHIFT, self._last_shift / SHIFT_FALL)
                if self._last_shift
                else FIRST_SHIFT
            )
        unfamiliar = not self._last_shift or self.shift > UNFAMILIAR * self._last_shift
        return self.shift * (FIRST_SHIFT_RISE if unfamiliar else SHIFT_RISE)

    def direction(
        self,
        mu: float,
        targets: Vector | float,
        residual: Vector | None = None,
        accuracy: float = TARGET_RESIDUAL,
    ) -> Direction:
        """Newton's step towards z * gap = targets; `residual` replaces the constraints' own."""
        iterate = self._iterate
        point, form = iterate.point, iterate.point.form
        central = targets / point.gaps
        top = form.per_variable(form.bound_signs * central) - iterate.lagrangian_gradient
        residual = point.residual if residual is None else residual
        if self._allowed is not None:
            residual = residual - np.clip(residual, -self._allowed, self._allowed)
        w, y = self._system.solve(top - mu * point.pull, -residual, accuracy)
        gaps, z = bound_changes(w, iterate.z, point.gaps, central, form.bounded, form.bound_signs)
        return Direction(w, y, z, gaps, targets)
