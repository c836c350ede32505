"""Projections and least-squares multipliers, in the scaled variables of the trust region."""

import numpy as np

from cutesolve.methods.interior.augmented import Augmented
from cutesolve.methods.interior.point import BarrierPoint, Iterate
from cutesolve_linalg.arrays import Vector, norm
from cutesolve_linalg.kkt.system import USABLE_RESIDUAL, KktSystem
from cutesolve_linalg.slotted import Slotted
from cutesolve_linalg.undefined import finite

DUAL_SHIFTS = (0.0, 1e-12, 1e-8, 1e-4)  # tried in turn, for a Jacobian that lacks rank
FALLBACK_Z = 1e-3  # the most that replaces a negative estimate of a bound multiplier
MOST_CORRECTIONS = 2
# What a step may miss the linearized constraints by: of its length, and of their residual.
ROUNDING, NEGLIGIBLE = 1e-14, 1e-12


class Projector(Slotted):
    """Works on u = d / scale, where scale = weights**-0.5."""

    def __init__(self, kkt: KktSystem, point: BarrierPoint, weights: Vector) -> None:
        form = point.form
        self.point, self.scale, self._weights = point, weights**-0.5, weights
        self._shifts = list(DUAL_SHIFTS)
        self._system = Augmented(kkt, point) if form.m else None
        self._factorize()

    def _factorize(self) -> None:
        form = self.point.form
        while self._system is not None:
            inertia = self._system.factorize(self._weights, self._shifts[0])
            if inertia == (form.n, form.m, 0) or not self._escalate(self._system):
                return

    def _escalate(self, system: Augmented) -> bool:
        if system.kkt.use_pivoting():
            return True
        if len(self._shifts) == 1:
            return False
        del self._shifts[0]
        return True

    def _solve(self, top: Vector, bottom: Vector) -> tuple[Vector, Vector]:
        system = self._system
        if system is None:
            return top, bottom
        while True:
            step, y = system.solve(top / self.scale, bottom)
            accurate = system.accurate
            step, y, missed = self._corrected(system, step, y, bottom)
            if accurate or self._will_do(system, missed, bottom) or not self._escalate(system):
                return finite(step / self.scale), finite(y)
            self._factorize()

    def _corrected(
        self, system: Augmented, step: Vector, y: Vector, bottom: Vector
    ) -> tuple[Vector, Vector, float]:
        """Refines the constraints' rows alone, and says by how much they are still missed.

        In the residual of the whole system they are drowned by the rounding of large multipliers.
        """
        rest = bottom - self.point.jacobian_times(step)
        missed, enough = norm(rest), ROUNDING * norm(step) + NEGLIGIBLE * norm(bottom)
        for _ in range(MOST_CORRECTIONS):
            if not missed > enough:
                break
            more, more_y = system.solve(np.zeros(len(step)), rest, np.inf)
            rest = bottom - self.point.jacobian_times(step + more)
            if not norm(rest) < 0.5 * missed:
                break
            step, y, missed = step + more, y + more_y, norm(rest)
        return step, y, missed

    @staticmethod
    def _will_do(system: Augmented, missed: float, bottom: Vector) -> bool:
        """Whether an inaccurate step towards the constraints is better than a dual shift.

        The dogleg measures what that step gains, but a shift would spoil every later projection.
        """
        residual = norm(bottom)
        if not system.kkt.factors.pivoting:
            return missed < USABLE_RESIDUAL * residual
        return residual > 0 and missed < max(residual, NEGLIGIBLE)

    def project(self, u: Vector) -> Vector:
        """Onto the null space of the scaled Jacobian."""
        return self._solve(u, np.zeros(self.point.form.m))[0]

    def least_norm(self, residual: Vector) -> Vector:
        """The shortest u that cancels `residual` in the linearized constraints."""
        return self._solve(np.zeros(len(self.scale)), -residual)[0]

    def multipliers(self, gradient: Vector) -> tuple[Vector, Vector]:
        """The y that minimizes |scale * (gradient + A.T @ y)|, and minus that vector."""
        remainder, y = self._solve(-self.scale * gradient, np.zeros(self.point.form.m))
        return y, remainder

    def least_squares_iterate(self, mu: float) -> Iterate:
        """Multipliers as in Byrd, Hribar and Nocedal (1999), section 3.3."""
        point = self.point
        y, remainder = self.multipliers(point.merit_gradient(mu))
        central = mu / point.gaps
        z = central - point.form.gap_changes(self.scale * remainder) / point.gaps**2
        return Iterate(point, y, np.where(z > 0, z, np.minimum(central, FALLBACK_Z)))
