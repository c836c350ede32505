"""The feasibility mode: sections 4.1 and 4.4, and Algorithm 3."""

import numpy as np

from cutesolve.context.contract import Outcome
from cutesolve.context.reason import Reason
from cutesolve.methods.interior import switching
from cutesolve.methods.interior.acceptance import Filter
from cutesolve.methods.interior.form import Anchor, Form, Goal
from cutesolve.methods.interior.log import report, user_multipliers
from cutesolve.methods.interior.phase import MU_PER_TOL, DirectPhase, Phase, new_phase
from cutesolve.methods.interior.point import BarrierPoint, Iterate
from cutesolve.methods.interior.scaled import ScaledSample
from cutesolve.methods.interior.start import (
    LARGEST_ESTIMATE,
    point_with_slacks,
    with_estimated_multipliers,
)
from cutesolve_linalg.arrays import Vector, max_abs
from cutesolve_linalg.slotted import Slotted

FIRST_TOLERANCE, LAST_TOLERANCE = 1e-6, 1e-16
TIGHTENING, MOST_IDLE = 0.01, 3
# After so many steps, a certificate is tried at intervals while the error is below this.
LONG_STAY, CERTIFYING_INTERVAL, WORTH_CERTIFYING = 20, 5, 1e-3
MU_SHARE = 1e-3  # of the violation; a larger mu first undoes what feasibility there is
# Below this share of the first violation the main mode goes on, whatever (4.16) says. This mode has
# no objective there, and would drift along the constraints in short steps.
NEARLY_RESTORED = 0.03


class FeasibilityMode(Slotted):
    """One stay in the feasibility mode."""

    def __init__(self, main: Phase, goal: Goal = "l1") -> None:
        self._main, self._goal, self._monitor = main, goal, main.monitor
        self._entry_violation = main.iterate.point.violation
        self._untried: list[Goal] = ["l2" if goal == "l1" else "l1"]
        # An overdetermined system stays here until it is solved.
        self._may_return_early = goal == "l1"

    def run(self) -> Outcome | None:
        """None once the main mode can go on; otherwise the end of the run."""
        main, details = self._main, self._monitor.details
        details["switches"] += 1
        details["switch_iterations"].append(self._monitor.iterations)
        point = main.iterate.point
        if isinstance(main, DirectPhase) and isinstance(main.acceptance, Filter):
            main.acceptance.forbid(point, main.barrier.mu)
        mu = main.barrier.mu
        if not main.rules.inherit:
            mu = MU_SHARE * max(mu, max_abs(point.residual))
        phase = self._begin(point.w[: main.form.n], point.sample, mu, np.ones(main.form.m))
        while True:
            before = phase.iterate.point
            moved = phase.advance()
            if moved:
                report(phase)
                if self._try_to_return(phase, before):
                    return None
            if not moved or self._converged(phase):
                following = self._at_rest(phase, moved)
                if not isinstance(following, Phase):
                    return following
                phase = following

    def _begin(self, x: Vector, sample: ScaledSample, mu: float, costs: Vector) -> Phase:
        """Section 4.4: relaxations that meet the constraints with the least barrier objective."""
        main = self._main
        form = Form(main.form.problem, main.form.widening, self._goal, costs, Anchor(x))
        start = point_with_slacks(main.form, x, sample, min(mu, 1e-2))
        w = np.zeros(form.size)
        w[: main.form.size] = start.w
        y = np.zeros(form.m)
        if self._goal == "l1":
            size, unit = np.abs(start.residual), mu / costs
            smaller = 0.5 * unit * (1 + unit / (np.hypot(size, unit) + size))
            over, under = np.maximum(start.residual, 0), np.maximum(-start.residual, 0)
            w[form.relaxations] = np.concatenate((over + smaller, under + smaller))
            y = costs - mu / (over + smaller)
        point = BarrierPoint(form, w, sample)
        z = np.minimum(mu / point.gaps, LARGEST_ESTIMATE)
        phase = new_phase(Iterate(point, y, z), mu, main.kkt, main.options, self._monitor)
        phase.trust_region.radius = main.trust_region.radius * np.sqrt(form.size / max(form.n, 1))
        if main.rules.inherit:
            phase.trust_region.penalty = main.trust_region.penalty
        else:
            phase.trust_region.radius = max(phase.trust_region.radius, np.sqrt(form.size))
        if not phase.direct:
            phase.iterate = phase.trust_region.centred(point, mu)
        self._set_tolerance(phase, FIRST_TOLERANCE * min(1.0, float(costs.min())))
        self._idle = self._steps = 0
        return phase

    def _set_tolerance(self, phase: Phase, tolerance: float) -> None:
        self._tolerance, phase.barrier.least = tolerance, MU_PER_TOL * tolerance

    def _converged(self, phase: Phase) -> bool:
        self._idle = self._idle + 1 if phase.negligible else 0
        self._steps += 1
        if phase.iterate.error <= self._tolerance or self._idle > MOST_IDLE:
            return True
        # Where the least-violation points form a curved set, the iterates drift along it for long.
        due = self._steps >= LONG_STAY and not self._steps % CERTIFYING_INTERVAL
        return due and phase.iterate.error <= WORTH_CERTIFYING and self._is_certified(phase)

    def _is_certified(self, phase: Phase) -> bool:
        if phase.rules.stopping == "knitro":  # line 8 of Algorithm 1
            iterate, tol = phase.iterate, phase.options.tol
            # The barrier alone keeps the relaxations this far above their least sum.
            duality_gap = iterate.mean_product * len(iterate.z)
            least_violation = min(iterate.point.violation, iterate.point.objective - duality_gap)
            return iterate.error < tol < least_violation
        x = phase.iterate.point.sample.x
        return self._monitor.judge.certificate(x, user_multipliers(phase)) is not None

    def _try_to_return(self, phase: Phase, before: BarrierPoint) -> bool:
        point = phase.iterate.point
        if not switching.has_gained_enough(point, self._entry_violation):
            return False
        nearly = point.violation < NEARLY_RESTORED * self._entry_violation
        may_return = (
            point.user_violation <= 1e-8
            or (nearly and self._main.rules.patient and not self._main.form.problem.overdetermined)
            or (
                self._may_return_early and switching.linearization_is_nearly_feasible(before, point)
            )
        )
        return may_return and self._hand_back(phase)

    def _hand_back(self, phase: Phase) -> bool:
        """Section 4.4, main phase. False if the objective is undefined here."""
        main, reached = self._main, phase.iterate.point
        point = BarrierPoint(main.form, reached.w[: main.form.size].copy(), reached.sample)
        if main.rules.inherit:
            main.trust_region.penalty = phase.trust_region.penalty
        return resume(main, point, phase.trust_region.radius)

    def _at_rest(self, phase: Phase, moved: bool) -> Phase | Outcome | None:
        """The violation has stopped falling: certify that, or find a way to go on."""
        point, problem = phase.iterate.point, phase.form.problem
        x, y = point.w[: problem.n], user_multipliers(phase)
        if switching.is_feasible(point) and self._hand_back(phase):
            return None
        if self._is_certified(phase):
            return Outcome(point.sample.x, y, Reason.LEAST_VIOLATION)
        unscaled = problem.row_scale.min() / problem.row_scale
        if not np.array_equal(phase.form.row_costs, unscaled):
            # The verdict is about the user's own constraints, not the scaled ones.
            return self._begin(x, point.sample, MU_SHARE * float(unscaled.min()), unscaled)
        if moved and self._idle <= MOST_IDLE and self._tolerance > LAST_TOLERANCE:
            self._set_tolerance(
                phase, min(self._tolerance, phase.iterate.error + 1e-30) * TIGHTENING
            )
            return phase
        if self._untried:
            self._goal = self._untried.pop()
            return self._begin(x, point.sample, FIRST_TOLERANCE, phase.form.row_costs)
        reason = "the violation could not be reduced, nor shown to be stationary"
        return Outcome(point.sample.x, y, Reason.NO_STEP, reason)


def resume(main: Phase, point: BarrierPoint, radius: float) -> bool:
    if not (point.defined and point.differentiable):
        return False
    mu = main.barrier.mu
    main.trust_region.radius = radius
    if main.direct:
        z = np.minimum(mu / point.gaps, LARGEST_ESTIMATE)
        main.restart(with_estimated_multipliers(point, z, main.kkt))
    else:
        main.restart(main.iterate)
        main.iterate = main.trust_region.centred(point, mu)
    if isinstance(main, DirectPhase):
        main.acceptance.reset()
    return True
