"""The step-decomposition trust-region step of section 4: lines 5 and 11 to 20 of Algorithm 2."""

import sys
from collections.abc import Callable

import numpy as np

from cutesolve.methods.interior.curvature import Products
from cutesolve.methods.interior.point import BarrierPoint, Iterate
from cutesolve.methods.interior.projection import Projector
from cutesolve.methods.interior.rules import Rules
from cutesolve_linalg.arrays import Vector, norm
from cutesolve_linalg.kkt.system import KktSystem
from cutesolve_linalg.slotted import Slotted
from cutesolve_linalg.trust_region import Region, dogleg, projected_cg

CONTRACTION = 0.8  # xi in (4.3)
BOUNDARY_FRACTION = 0.995  # what (4.4) allows of each gap; the paper prints its complement
ACCEPTANCE = 1e-8  # eta
FEASIBILITY_SHARE = 0.3  # rho
ABSORBED_SHARE = 0.5  # of its gap, the most that a slack moves to take up a residual
LOOSEST_CG, TIGHTEST_CG = 0.01, 1e-6  # between these, CG's relative residual is its first norm
# The radius after a step, by the share of the predicted gain (Byrd, Hribar and Nocedal, 1999).
GROWTHS, SHRINKING, MOST_SHRINKING = ((0.9, 7.0), (0.3, 2.0)), 0.5, 0.1
WIDENING, PENALTY_RELIEF = 5.0, 0.1  # for each new barrier problem
PENALTY_MARGIN, LARGEST_PENALTY = 1.1, 1e30  # above the least penalty, so that it seldom changes
CORRECTION_ROOM = 0.996  # a corrected step may come a little nearer to the bounds, but not to them
SMALLEST_RADIUS, LARGEST_RADIUS = 1e-15, 1e30


class TrustRegion(Slotted):
    def __init__(
        self, kkt: KktSystem, curvature: Products, rules: Rules, check_time: Callable[[], None]
    ) -> None:
        self._kkt, self._curvature, self._check_time = kkt, curvature, check_time
        self._rules = rules
        self.radius, self.penalty = 1.0, 1.0
        self.remaining = 0.0  # the share of the residual that the last normal step left: (4.15)
        self.projector: Projector | None = None
        self.most_cg_steps = sys.maxsize

    def widen(self) -> None:
        """For a new barrier problem."""
        self.radius, self.penalty = (
            max(WIDENING * self.radius, 1.0),
            max(1.0, PENALTY_RELIEF * self.penalty),
        )

    def centred(self, point: BarrierPoint, mu: float) -> Iterate:
        """The point with its least-squares multipliers."""
        return self._projector_at(point).least_squares_iterate(mu)

    def _projector_at(self, point: BarrierPoint) -> Projector:
        """For the norm of (4.3) and (4.4)."""
        if self.projector is None or self.projector.point is not point:
            form, sizes = point.form, np.maximum(1.0, np.abs(point.w[: point.form.n]))
            weights = form.per_variable(point.gaps**-2.0) + (form.quadratic_cost > 0)
            weights[: form.n] += sizes**-2.0 if self._rules.relative_region else 1.0
            self.projector = Projector(self._kkt, point, weights)
        return self.projector

    def step(self, iterate: Iterate, mu: float) -> Iterate | None:
        """Shrinks the region until a step is accepted; None if it vanishes first."""
        point = iterate.point
        projector = self._projector_at(point)
        scale = projector.scale
        residual, violation = point.residual, norm(point.residual)
        gradient = scale * point.merit_gradient(mu)
        steepest = scale * point.jacobian_transpose_times(residual)
        newton = projector.least_norm(residual)
        hessian = self._scaled_hessian(iterate, mu, scale)
        lower = BOUNDARY_FRACTION * (point.form.lower - point.w) / scale
        upper = BOUNDARY_FRACTION * (point.form.upper - point.w) / scale
        freedom = max(point.form.size - point.form.m, 1)
        cg_steps = min(2 * freedom + 10, self.most_cg_steps)

        def linearized(u: Vector) -> Vector:
            return point.jacobian_times(scale * u)

        while self.radius >= SMALLEST_RADIUS:
            inner = Region(CONTRACTION * self.radius, CONTRACTION * lower, CONTRACTION * upper)
            normal = dogleg(linearized, residual, steepest, newton, inner)
            region = Region(self.radius, lower, upper)
            total, model = projected_cg(
                hessian, projector.project, gradient, normal, region, _forcing, cg_steps
            )
            left = norm(residual + linearized(normal))
            self.remaining = left / violation if violation else 0.0
            if violation > left:
                needed = model / ((1 - FEASIBILITY_SHARE) * (violation - left))
                self.penalty = max(self.penalty, min(PENALTY_MARGIN * needed, LARGEST_PENALTY))
            predicted = self.penalty * (violation - left) - model

            trial, ratio = self._try(point, mu, scale * total, predicted)
            if ratio < ACCEPTANCE and trial.defined and norm(trial.residual) > left:
                corrected = total + projector.least_norm(
                    trial.residual - residual - linearized(total)
                )
                if norm(corrected - total) < norm(total) and region.in_box(
                    CORRECTION_ROOM * corrected
                ):
                    trial, ratio = self._try(point, mu, scale * corrected, predicted)
            length = norm(total)
            if ratio >= ACCEPTANCE and length > 0 and trial.differentiable:
                growth = next((factor for least, factor in GROWTHS if ratio >= least), 0.0)
                self.radius = min(max(self.radius, growth * length), LARGEST_RADIUS)
                return self.centred(trial, mu)
            self.radius = length * max(SHRINKING / (1 - min(ratio, 0.0)), MOST_SHRINKING)
            self._check_time()
        self.radius = 1.0
        return None

    def _try(
        self, point: BarrierPoint, mu: float, step: Vector, predicted: float
    ) -> tuple[BarrierPoint, float]:
        """The trial point, and the merit function's actual over its predicted reduction."""
        trial = BarrierPoint(point.form, point.w + step, reset_slacks=True)
        if not trial.defined:
            return trial, -np.inf
        if self._rules.absorb:
            trial = _absorbed(trial)
        before = point.merit(mu) + self.penalty * norm(point.residual)
        after = trial.merit(mu) + self.penalty * norm(trial.residual)
        noise = 2e-15 * (abs(before) + self.penalty * norm(point.constraints)) + 1e-300
        return trial, (before - after + noise) / (max(predicted, 0.0) + noise)

    def _scaled_hessian(
        self, iterate: Iterate, mu: float, scale: Vector
    ) -> Callable[[Vector], Vector]:
        form = iterate.point.form
        diagonal = iterate.point.diagonal(iterate.z, mu)

        def multiply(u: Vector) -> Vector:
            self._check_time()
            step = scale * u
            product = diagonal * step
            product[: form.n] += self._curvature.times(step[: form.n])
            return scale * product

        return multiply


def _absorbed(point: BarrierPoint) -> BarrierPoint:
    """Lets a slack or relaxation far from its bounds take up its row's residual.

    Otherwise the curvature of constraints that do not bind would be penalized, and limit the step.
    """
    form, n = point.form, point.form.n
    room = np.minimum(point.w - form.lower, form.upper - point.w)[n:]
    able = np.flatnonzero(np.abs(point.residual[form.aux_rows]) < ABSORBED_SHARE * room)
    if not (len(able) and point.infeasibility):
        return point
    most_room = np.zeros(form.m)
    np.maximum.at(most_room, form.aux_rows[able], room[able])
    able = able[room[able] == most_room[form.aux_rows[able]]]
    rows, first = np.unique(form.aux_rows[able], return_index=True)
    w = point.w.copy()
    w[n + able[first]] -= form.aux_signs[able[first]] * point.residual[rows]
    return BarrierPoint(form, w, point.sample)


def _forcing(first: float) -> float:
    return first * min(LOOSEST_CG, max(first, TIGHTEST_CG))
