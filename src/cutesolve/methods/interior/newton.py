"""Primal-dual directions, with the inertia correction of Wächter and Biegler (2006, §3.1)."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cutesolve.methods.interior.augmented import Augmented
from cutesolve.methods.interior.curvature import Hessian
from cutesolve.methods.interior.inexact import newton_system
from cutesolve.methods.interior.kernels import iteration
from cutesolve.methods.interior.leeway import Leeway
from cutesolve.methods.interior.point import Iterate
from cutesolve.methods.interior.rules import Rules
from cutesolve.methods.interior.stabilization import STABILIZING_SHIFT, Stabilization
from cutesolve_linalg.arrays import Vector
from cutesolve_linalg.kkt.system import TARGET_RESIDUAL, USABLE_RESIDUAL, KktSystem
from cutesolve_linalg.slotted import Slotted

FIRST_SHIFT, SMALLEST_SHIFT, LARGEST_SHIFT = 1e-4, 1e-30, 1e30  # Wächter and Biegler's delta_w
SHIFT_FALL, SHIFT_RISE, FIRST_SHIFT_RISE = 3, 8, 100  # their kappa_w
SHIFT_JUMP = 1e5  # a shift this many times the last one rises as fast as a first one
DUAL_SHIFT, DUAL_SHIFT_POWER = 1e-8, 0.25  # their delta_c and kappa_c
LARGEST_DUAL_SHIFT = 1e-7
# After this many singular matrices in a row, the Jacobian is taken to lack rank everywhere.
SINGULAR_PATIENCE = 2
# After this many shifts in a row, of which the last had to rise, the bare Hessian is not tried.
SHIFTED_RUN = 2
# After so many, with linear constraints, the shift stays while bounds cut the steps this short.
HELD_RUN, CUT_SHORT = 4, 0.4
# The affine step only guides mu, so it need only be usable. That does not hold for a matrix so
# ill-conditioned that its last solution took more substitutions than this.
AFFINE_RESIDUAL, FEW_SUBSTITUTIONS = USABLE_RESIDUAL, 3
# If a first substitution is this much more accurate than it need be, later ones are not checked.
EXACT_SHARE = 1e-2


@dataclass(slots=True)
class Direction:
    w: Vector
    y: Vector
    z: Vector
    gaps: Vector
    central: Vector  # the z that it aims at for the present gaps
    # The lengths at which the first gap, and the first z, become zero.
    primal_reach: float
    dual_reach: float
    lengths: tuple[float, float]  # the same two, up to the full step


class Newton(Slotted):
    accuracy = TARGET_RESIDUAL

    def __init__(self, kkt: KktSystem, rules: Rules, check_time: Callable[[], None]) -> None:
        self._kkt, self._check_time = kkt, check_time
        self._may_shift, self._stabilization = rules.convexify, Stabilization(rules.stabilization)
        self._shifted_run, self._shift_rose = 0, False
        self.shift, self._last_shift, self._singular_run = 0.0, 0.0, 0
        self._substitutions, self._is_exact = FEW_SUBSTITUTIONS + 1, False
        self.last_reach = 1.0  # of the step that was taken; the caller sets it
        self._leeway = Leeway()
        self._allowed: Vector | None = None

    def _load(self, iterate: Iterate, hessian: Hessian) -> Augmented:
        form = iterate.point.form
        self.iterate, self._sides = iterate, (np.empty(form.size), np.empty(form.n + form.m))
        self._system = newton_system(self._kkt, iterate, hessian)
        return self._system

    def prepare(
        self, iterate: Iterate, hessian: Hessian, mu: float, first_target: float
    ) -> Direction | None:
        """Factorizes, and returns the direction for `first_target`, which tests the factors.

        None if no allowed shift gives the right inertia and an accurate solution.
        """
        point, form = iterate.point, iterate.point.form
        system = self._load(iterate, hessian)
        self._allowed = self._leeway.at(iterate, mu) if self._may_shift else None
        diagonal = point.diagonal(iterate.z, mu)
        regular_dual = DUAL_SHIFT * mu**DUAL_SHIFT_POWER
        self.shift = self._first_shift(form.problem.linear)
        dual_shift = regular_dual * (self._singular_run >= SINGULAR_PATIENCE)
        if form.m and self._stabilization.is_due(iterate, self._kkt.counts["matrices"]):
            dual_shift = max(dual_shift, min(STABILIZING_SHIFT, mu))
        while self.shift <= LARGEST_SHIFT:
            self._check_time()
            inertia = system.factorize(diagonal, dual_shift, self.shift)
            if inertia == (form.n, form.m, 0):
                rough = not first_target and self._substitutions <= FEW_SUBSTITUTIONS
                accuracy = AFFINE_RESIDUAL if rough else TARGET_RESIDUAL
                direction = self.direction(first_target, accuracy=accuracy)
                if system.accurate and not system.curved_down:
                    self._remember(dual_shift)
                    return direction
            if inertia.negative <= form.m and not system.curved_down:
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
            self.shift = self._next_shift(self.shift)
        return None

    def _first_shift(self, linear: bool) -> float:
        """A shift that only just suffices sends a few variables far, and bounds cut that step."""
        if linear and self._shifted_run >= HELD_RUN and self.last_reach < CUT_SHORT:
            return self._last_shift
        return (
            self._next_shift(0.0) if self._shift_rose and self._shifted_run >= SHIFTED_RUN else 0.0
        )

    def _remember(self, dual_shift: float) -> None:
        self._shifted_run = self._shifted_run + 1 if self.shift else 0
        self._shift_rose = self.shift >= self._last_shift
        self._last_shift = self.shift or self._last_shift
        self._singular_run = self._singular_run + 1 if dual_shift else 0

    def _next_shift(self, failed: float) -> float:
        last = self._last_shift
        if not failed:
            return max(SMALLEST_SHIFT, last / SHIFT_FALL) if last else FIRST_SHIFT
        first = not last or failed > SHIFT_JUMP * last
        return failed * (FIRST_SHIFT_RISE if first else SHIFT_RISE)

    def direction(
        self,
        mu: float,
        central: Vector | None = None,
        residual: Vector | None = None,
        accuracy: float = 0.0,
    ) -> Direction:
        """Newton's step towards z * gap = mu, or else towards z * gap = central * gap.

        `residual` replaces the constraints' own.
        """
        iterate, system, (top, rhs) = self.iterate, self._system, self._sides
        point, form, counts = iterate.point, iterate.point.form, self._kkt.counts
        central = mu / point.gaps if central is None else central
        residual = point.residual if residual is None else residual
        if self._allowed is not None:
            residual = residual - np.clip(residual, -self._allowed, self._allowed)
        layout = system.aux_inverse, form.auxiliaries, form.bounds
        iteration.newton_rhs(
            iterate.lagrangian_gradient, mu, point.damping, central, residual, *layout, top, rhs
        )
        before = counts["solves"]
        target = accuracy or (math.inf if self._is_exact else self.accuracy)
        solution = system.solve_reduced(rhs, target)
        self._substitutions = counts["solves"] - before
        if accuracy:
            is_tiny = system.residual <= EXACT_SHARE * self.accuracy
            self._is_exact = self._may_shift and is_tiny and self._substitutions == 1
        w, gaps, z = np.empty(form.size), np.empty(len(central)), np.empty(len(central))
        primal, dual = iteration.newton_step(
            solution, top, iterate.z, point.gaps, central, *layout, w, gaps, z
        )
        lengths = (primal if primal < 1 else 1.0, dual if dual < 1 else 1.0)
        return Direction(w, solution[form.n :], z, gaps, central, primal, dual, lengths)
