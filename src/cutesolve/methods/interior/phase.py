"""One mode's sequence of barrier problems. The same steps serve both modes."""

import numpy as np

from cutesolve.context.monitor import Monitor
from cutesolve.methods.interior.acceptance import Acceptance, Filter, Merit
from cutesolve.methods.interior.barrier import Barrier
from cutesolve.methods.interior.correctors import centred, corrected
from cutesolve.methods.interior.curvature import Exact, choose_curvature
from cutesolve.methods.interior.line_search import LineSearch
from cutesolve.methods.interior.newton import Direction, Newton
from cutesolve.methods.interior.options import DirectOptions, InteriorOptions
from cutesolve.methods.interior.paper_barrier import PaperBarrier
from cutesolve.methods.interior.partitioned import partitioned_if_sparse
from cutesolve.methods.interior.point import BarrierPoint, Iterate
from cutesolve.methods.interior.projection import Projector
from cutesolve.methods.interior.trust_region import TrustRegion
from cutesolve_linalg.arrays import max_abs, norm
from cutesolve_linalg.kkt.system import KktSystem
from cutesolve_linalg.slotted import Slotted

# Constraints with no interior then keep multipliers of about the inverse of this.
WIDENING_PER_MU = 1e-3
NARROWING = 0.1  # the least change that is worth a new point
# The least mu is this share of `tol`, so that the last barrier problem need only be solved roughly.
MU_PER_TOL = 1 / 11
LARGEST_USER_PRODUCT = 1e-4  # of z * gap in the user's units, whatever the scaling
LEAST_RADIUS = 1e-6
# Multipliers that have grown by the first factor are replaced by a least-squares estimate, if they
# exceed that by the second.
RUNAWAY, INFLATED = 1e2, 10.0
# Beside Newton steps, a trust-region step only has to reach a better point for the next of them.
FALLBACK_CG_STEPS = 200


class Phase(Slotted):
    """Trust-region steps alone: Algorithm 2."""

    direct = False

    def __init__(
        self,
        iterate: Iterate,
        mu: float,
        kkt: KktSystem,
        options: InteriorOptions,
        monitor: Monitor,
    ) -> None:
        self.iterate, self.kkt, self.options, self.monitor = iterate, kkt, options, monitor
        self.form, self.rules = iterate.point.form, options.ingredients
        self._prepare(mu)

    def _prepare(self, mu: float) -> None:
        iterate, options, rules = self.iterate, self.options, self.rules
        uses_matrix = isinstance(options, DirectOptions)
        adaptive = (
            options.barrier == "adaptive" if isinstance(options, DirectOptions) else self.direct
        )
        adaptive &= len(iterate.z) > 0
        scale = self.form.problem.objective_scale
        least = (
            options.tol * scale
            if rules.stopping == "knitro"
            else min(options.tol, LARGEST_USER_PRODUCT * scale)
        )
        kind = PaperBarrier if options.published and not adaptive else Barrier
        self.barrier: Barrier = kind(mu, max(MU_PER_TOL * least, 1e-30), adaptive, iterate)
        self.curvature = choose_curvature(self.form, uses_matrix, options.hessian != "auto")
        if not options.published:
            self.curvature = partitioned_if_sparse(self.curvature, iterate.point)
        self.trust_region = TrustRegion(self.kkt, self.curvature, rules, self.monitor.check_time)
        # About the last step: the share of the constraints' residual that it left in their
        # linearization, whether it was lost in rounding, and its description for the log.
        self.remaining, self.negligible = 0.0, False
        self.kind, self.length, self.shift = "", 0.0, 0.0

    @property
    def definite(self) -> bool:
        """Whether the last step came from an exact Hessian that had the right inertia."""
        return self.kind == "newton" and not self.shift and isinstance(self.curvature, Exact)

    def _narrow(self) -> bool:
        """The widening of the inequalities follows mu down. Whether it has changed."""
        form, iterate = self.form, self.iterate
        widening = WIDENING_PER_MU * self.barrier.mu
        if not (form.widening and len(form.slack_rows) and form.goal == "optimality"):
            return False
        if widening > NARROWING * form.widening:
            return False
        w = form.narrow(widening, iterate.point.w)
        self.iterate = Iterate(BarrierPoint(form, w, iterate.point.sample), iterate.y, iterate.z)
        return True

    def restart(self, iterate: Iterate) -> None:
        """Go on from a point that was reached by other means."""
        self.iterate, self.negligible = iterate, False
        self.trust_region.projector = None

    def advance(self) -> bool:
        """Take one step. False if none can be found."""
        before = self.barrier.mu
        self.barrier.update(self.iterate, self.negligible)
        self._narrow()
        if self.barrier.mu != before:
            self.trust_region.widen()
        self.curvature.move_to(self.iterate)
        if self.trust_region_step():
            return True
        point = self.iterate.point
        if before <= self.barrier.least or point.primal_error > self.barrier.least:
            return False
        # The constraints may leave no freedom, so that only the multipliers follow mu.
        self.iterate = self.trust_region.centred(point, self.barrier.mu)
        self.length, self.negligible = 0.0, True
        return True

    def trust_region_step(self) -> bool:
        origin = self.iterate.point
        following = self.trust_region.step(self.iterate, self.barrier.mu)
        self.remaining = self.trust_region.remaining
        if following is None:
            return False
        self.iterate, self.kind, self.shift = following, "trust", 0.0
        self.length = norm(following.point.w - origin.w)
        self.negligible = self.length <= 1e-15 * norm(origin.w)
        return True


class DirectPhase(Phase):
    """Line-search steps, with the trust-region step as their fallback: Algorithm 4."""

    direct = True

    def _prepare(self, mu: float) -> None:
        super()._prepare(mu)
        iterate, check_time = self.iterate, self.monitor.check_time
        self.acceptance: Acceptance = (
            Merit() if self.rules.acceptance == "merit" else Filter(iterate.point)
        )
        self._trusted_multiplier = max(1.0, iterate.largest_multiplier)
        if self.rules.brief_fallback:
            self.trust_region.most_cg_steps = FALLBACK_CG_STEPS
        self._newton = Newton(self.kkt, self.rules, check_time)
        self._search = LineSearch(
            self._newton, self.barrier, self.acceptance, self.rules, check_time
        )

    def advance(self) -> bool:
        return self.line_search_step() or self.trust_region_step()

    def line_search_step(self) -> bool:
        barrier, newton = self.barrier, self._newton
        before = barrier.mu
        barrier.update(self.iterate, self.negligible)
        barrier.unjam(self.iterate, bool(self.shift), self._search.longest)
        if self._narrow():
            self.acceptance.reset()
        if self.shift:
            self._rein_in_multipliers()
        iterate = self.iterate
        self.curvature.move_to(iterate)
        self.trust_region.projector = None  # its factors are about to be overwritten
        first_target = 0.0 if barrier.free else barrier.mu
        direction = newton.prepare(iterate, self.curvature.parts(), barrier.mu, first_target)
        if direction is None:
            self.remaining = 0.0
            return False
        if barrier.free:
            direction = self._predictor_corrector(direction)
            iterate = self.iterate
        if barrier.free or (newton.shift and barrier.adaptive):
            direction = centred(newton, direction, barrier.mu, self.kkt.flops_per_entry)
        if barrier.mu != before:
            self.acceptance.reset()
        following = self._search.search(iterate, direction)
        if following is None and barrier.free:
            barrier.hold(iterate)
            self.acceptance.reset()
            following = self._search.search(iterate, newton.direction(barrier.mu))
        if following is None:
            self.remaining = 1.0 - self._search.longest
            return False
        if self.rules.follow_radius:
            self.trust_region.radius = max(
                2 * norm(following.point.w - iterate.point.w), LEAST_RADIUS
            )
        self.iterate, self.kind, self.shift = following, "newton", newton.shift
        self.length, self.negligible = self._search.length, self._search.negligible
        self.remaining, newton.last_reach = 1.0 - self.length, self._search.longest
        return True

    def _rein_in_multipliers(self) -> None:
        """A shift inflates the multipliers, whose curvature then needs a larger shift."""
        iterate, form = self.iterate, self.form
        if (
            not iterate.largest_multiplier > RUNAWAY * self._trusted_multiplier
            or form.problem.linear
        ):
            return
        point = iterate.point
        gradient = point.gradient - form.per_variable(form.bound_signs * iterate.z)
        y = Projector(self.kkt, point, np.ones(form.size)).multipliers(gradient)[0]
        if INFLATED * max_abs(y) < iterate.largest_multiplier:
            self.iterate = Iterate(point, y, iterate.z)
        self._trusted_multiplier = max(1.0, self.iterate.largest_multiplier)

    def _predictor_corrector(self, affine: Direction) -> Direction:
        newton = self._newton
        self.barrier.predict(self.iterate, affine, bool(newton.shift))
        # Narrowing hardly changes the matrix. If it waited, it would cost a step at the end.
        if self._narrow():
            self.acceptance.reset()
            newton.iterate = self.iterate
        return corrected(newton, affine, self.barrier.mu)

    def trust_region_step(self) -> bool:
        if not super().trust_region_step():
            return False
        if isinstance(self.acceptance, Filter):
            self.acceptance.reset()
        return True


def new_phase(
    iterate: Iterate, mu: float, kkt: KktSystem, options: InteriorOptions, monitor: Monitor
) -> Phase:
    kind = DirectPhase if options.takes_newton_steps(iterate.point.form.problem.user) else Phase
    return kind(iterate, mu, kkt, options, monitor)
