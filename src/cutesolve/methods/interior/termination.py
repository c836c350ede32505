"""When the main mode stops: by the shared policy, or by KNITRO's test."""

from cutesolve.context.contract import Outcome
from cutesolve.context.reason import Reason
from cutesolve.context.stopping import NEAR_TOL, WORTH_JUDGING, Stopping
from cutesolve.methods.interior.log import user_multipliers
from cutesolve.methods.interior.phase import Phase
from cutesolve.methods.interior.switching import is_feasible
from cutesolve.verdict import UNBOUNDED_OBJECTIVE
from cutesolve_linalg.arrays import max_abs
from cutesolve_linalg.slotted import Slotted

MOST_IDLE_STEPS = 5  # that are lost in rounding, at the least mu
# With so many bounds, the run aims for z @ gaps to be this share of the objective, as long as the
# mean product is above this share of `tol` or the verdict wants more. The least mu is a share of
# that aim.
MANY_BOUNDS, GAP_SHARE, LOWEST_AIM, AIM_SHARE = 100, 2e-9, 1e-7, 0.1
FAST_FALL = 0.5
# While the verdict wants more than `tol` gave, the least mu falls by this factor, down to this.
FLOOR_REDUCTION, LEAST_BARRIER = 0.03, 1e-24


class Termination(Slotted):
    def __init__(self, main: Phase) -> None:
        self._main, self._idle = main, 0
        self._mean_product = float("inf")
        self._stopping = Stopping(main.monitor, main.options.tol)

    def check(self) -> Outcome | None:
        main = self._main
        if outcome := self._converged():
            return outcome
        at_floor = main.barrier.mu <= main.barrier.least
        self._idle = self._idle + 1 if main.negligible and at_floor else 0
        return (
            self.stalled("the steps are lost in rounding") if self._idle > MOST_IDLE_STEPS else None
        )

    def stalled(self, reason: str) -> Outcome:
        main = self._main
        return self._stopping.end(main.iterate.point.sample.x, user_multipliers(main), reason)

    def _converged(self) -> Outcome | None:
        main, iterate, problem = self._main, self._main.iterate, self._main.form.problem
        point, jt_y = iterate.point, None
        if iterate.error <= NEAR_TOL * main.options.tol and problem.n == problem.user.n:
            jt_y = point.sample.rows.transpose_times(iterate.y) / problem.objective_scale
        outcome = self._stopping.check(
            point.sample,
            user_multipliers(main),
            point.user_violation,
            iterate.error,
            jt_y,
            stuck=main.negligible,
            definite=main.definite,
            closing=self._gap_is_closing(),
        )
        barrier = main.barrier
        if self._stopping.wants_more and barrier.mu <= barrier.least:
            barrier.least = max(FLOOR_REDUCTION * barrier.least, LEAST_BARRIER)
        return outcome

    def _gap_is_closing(self) -> bool:
        """Whether the sum of z * gap is still too large for the verdict, and falls fast.

        A further step here costs less than those that the verdict would have to take.
        """
        main, iterate = self._main, self._main.iterate
        count, tol = len(iterate.z), main.options.tol
        if count <= MANY_BOUNDS or iterate.error > WORTH_JUDGING:
            return False
        lowest = LEAST_BARRIER if self._stopping.was_refused else LOWEST_AIM * tol
        aim = max(GAP_SHARE * abs(iterate.point.objective) / count, lowest)
        main.barrier.least = min(main.barrier.least, AIM_SHARE * aim)
        before, self._mean_product = self._mean_product, iterate.mean_product
        return aim < iterate.mean_product < FAST_FALL * before


class KnitroTermination(Termination):
    """Residuals relative to the gradient, and to the violation at the start."""

    def __init__(self, main: Phase) -> None:
        super().__init__(main)
        self._feasible = main.options.tol * max(1.0, main.iterate.point.primal_error)

    def stalled(self, reason: str) -> Outcome:
        """Lines 19 to 21 of Algorithm 1: a barrier problem has ended without multipliers."""
        iterate, mu = self._main.iterate, self._main.barrier.mu
        if iterate.point.primal_error <= self._feasible and not self._main.barrier.solved(iterate):
            reason = f"no multipliers fit at mu = {mu:.0e}; the constraints seem dependent"
        return super().stalled(reason)

    def _converged(self) -> Outcome | None:
        main, iterate = self._main, self._main.iterate
        point, y = iterate.point, user_multipliers(main)
        if point.sample.f <= UNBOUNDED_OBJECTIVE and is_feasible(point):
            return Outcome(point.sample.x, y, Reason.ENDLESS_DESCENT)
        scale = max(main.form.problem.objective_scale, max_abs(point.gradient))
        stationary = max(iterate.dual_residual, iterate.largest_product) <= main.options.tol * scale
        if stationary and point.primal_error <= self._feasible:
            return Outcome(point.sample.x, y, Reason.CONVERGED)
        return None


TERMINATIONS = {"verdict": Termination, "knitro": KnitroTermination}
