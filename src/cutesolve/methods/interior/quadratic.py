"""Linear and convex quadratic programs: Mehrotra's (SIAM J. Optim. 2, 1992) start and steps.

The model is exact and the matrix has the right inertia, so no step is searched or convexified.
"""

import math

import numpy as np

from cutesolve.methods.interior.augmented import Augmented
from cutesolve.methods.interior.correctors import FLOPS_PER_CENTRING, centred, corrected
from cutesolve.methods.interior.curvature import Hessian, HessianParts
from cutesolve.methods.interior.newton import Direction, Newton
from cutesolve.methods.interior.phase import DirectPhase
from cutesolve.methods.interior.point import BarrierPoint, Iterate
from cutesolve.methods.interior.start import COLD_PUSH
from cutesolve_linalg.csr import Csr
from cutesolve_linalg.kkt.system import USABLE_RESIDUAL, KktSystem

# Proximal terms (Friedlander and Orban, Math. Program. Comput. 4, 2012) keep the multipliers
# bounded where the constraints leave no interior. They rise by this factor for a failed matrix.
LEAST_PROXIMAL, MOST_PROXIMAL, PROXIMAL_RISE = 1e-10, 1e-2, 100.0
ACCURACY = 1e-7  # of a solve; the next step mends what is left
REMOTE = 1e7  # a bound this many sizes away stands for none, and has no say in the start
FIRST_SPREAD = 3.0  # the first products z * gap lie within this factor of their mean
PATIENCE, PROGRESS = 12, 0.9  # so many steps must lower the error to this share


def mehrotra_start(point: BarrierPoint, hessian: Csr, kkt: KktSystem) -> Iterate | None:
    """Section 7: solves a proximal problem without the bounds, and shifts the gaps and z."""
    form, system = point.form, Augmented(kkt, point, HessianParts(hessian))
    weights = 1.0 / np.maximum(1.0, np.abs(point.w))
    if system.factorize(weights, LEAST_PROXIMAL) != (form.n, form.m, 0):
        return None
    step, y = system.solve(-point.gradient, -point.residual, USABLE_RESIDUAL)
    w, gaps = point.w + step, point.gaps + form.gap_changes(step)
    z, sizes = form.gap_changes(-weights * step), np.maximum(1.0, np.abs(w[form.bounded]))
    z[(form.damping[form.bounded] == 0) & (z < 0)] = 0.0  # the opposite bound takes those
    primal, dual = max(-gaps.min(), COLD_PUSH), max(-z.min(), COLD_PUSH)
    if (near := gaps < REMOTE * sizes).any():
        shifted, shifted_z = gaps[near] + primal + COLD_PUSH, z[near] + dual + COLD_PUSH
        half = 0.5 * shifted @ shifted_z
        primal, dual = primal + half / shifted_z.sum(), dual + half / shifted.sum()
    margin = np.minimum(primal, 0.25 * (form.upper - form.lower))
    moved = BarrierPoint(form, np.clip(w, form.lower + margin, form.upper - margin))
    products = (z + dual) * np.minimum(moved.gaps, REMOTE * np.maximum(primal, sizes))
    mean = products.mean()
    z = np.clip(products, mean / FIRST_SPREAD, mean * FIRST_SPREAD) / moved.gaps
    start = Iterate(moved, y, z)
    return start if moved.defined and math.isfinite(start.summed_error) else None


class ProximalNewton(Newton):
    """A wrong inertia can only be rounding here, which larger proximal terms cover."""

    _proximal = LEAST_PROXIMAL
    accuracy = ACCURACY

    def prepare(
        self, iterate: Iterate, hessian: Hessian, mu: float, first_target: float
    ) -> Direction | None:
        form, system = iterate.point.form, self._load(iterate, hessian)
        diagonal = iterate.point.diagonal(iterate.z, mu)
        self._proximal = max(self._proximal / math.sqrt(PROXIMAL_RISE), LEAST_PROXIMAL)
        while self._proximal <= MOST_PROXIMAL:
            self._check_time()
            if system.factorize(diagonal, self._proximal, self._proximal) == (form.n, form.m, 0):
                direction = self.direction(first_target, accuracy=USABLE_RESIDUAL)
                if system.accurate:
                    return direction
            self._proximal *= PROXIMAL_RISE
        return None

    @property
    def is_exact(self) -> bool:
        return self._proximal == LEAST_PROXIMAL


class QuadraticPhase(DirectPhase):
    """Once these steps fail or stop gaining, the general ones take over for good."""

    def _prepare(self, mu: float) -> None:
        super()._prepare(mu)
        self._proximal: ProximalNewton | None = ProximalNewton(
            self.kkt, self.rules, self.monitor.check_time
        )
        self._least_error, self._idle = math.inf, 0
        self.curvature.move_to(self.iterate)
        self._hessian = self.curvature.parts()

    @property
    def takes_full_steps(self) -> bool:
        return self._proximal is not None

    @property
    def definite(self) -> bool:
        return super().definite if self._proximal is None else self._proximal.is_exact

    def restart(self, iterate: Iterate) -> None:
        super().restart(iterate)
        self._proximal = None

    def line_search_step(self) -> bool:
        if self._proximal and self._is_gaining() and self._full_step(self._proximal):
            return True
        self._proximal = None
        return super().line_search_step()

    def _is_gaining(self) -> bool:
        self._idle += 1
        if self.iterate.summed_error < PROGRESS * self._least_error:
            self._least_error, self._idle = self.iterate.summed_error, 0
        return self._idle < PATIENCE

    def _full_step(self, newton: ProximalNewton) -> bool:
        barrier = self.barrier
        if (affine := newton.prepare(self.iterate, self._hessian, barrier.mu, 0.0)) is None:
            return False
        barrier.follow_prediction(self.iterate, affine)
        if self._narrow():
            newton.iterate = self.iterate
        direction = corrected(newton, affine, barrier.mu, always=True)
        flops = max(self.kkt.flops_per_entry, FLOPS_PER_CENTRING)
        direction = centred(newton, direction, barrier.mu, flops)
        if (following := self._search.to_the_boundary(self.iterate, direction)) is None:
            return False
        self.iterate, self.kind, self.length = following, "newton", self._search.length
        self.remaining, self.negligible = 1.0 - self.length, self._search.negligible
        return True
