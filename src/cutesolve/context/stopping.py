"""When a run ends. Every method follows this one policy, unless it is under a paper's rules."""

import numpy as np

from cutesolve.context.contract import Outcome
from cutesolve.context.monitor import Monitor
from cutesolve.context.reason import Reason
from cutesolve.problem.sample import Sample
from cutesolve.status import Status
from cutesolve.verdict import FEASIBILITY_TOL, UNBOUNDED_OBJECTIVE, Residuals
from cutesolve_linalg.arrays import Vector
from cutesolve_linalg.scans import largest
from cutesolve_linalg.slotted import Slotted

# The verdict is asked below this error of the method's own, and otherwise every so many idle steps.
WORTH_JUDGING, JUDGING_INTERVAL = 1e-4, 10
IDLE_STEPS = 4  # without progress, after which the verdict is asked although `tol` is not met
MOST_REFUSALS = 5
NEARLY_STATIONARY = 100.0  # times the tolerances of the first-order test
NEAR_TOL = 100.0
SETTLED = 1e-6  # a larger relative change of the objective is progress
# Rays are tried when the objective has fallen by this many times its first size, and at each
# further such fall.
SUSPICIOUS_FALL = 1e3


class Stopping(Slotted):
    """Aims at `tol`, goes further if the verdict needs it, and settles for the verdict if stuck.

    Points come and go in the method's units. The latest good one is kept in `monitor.best`.
    """

    def __init__(self, monitor: Monitor, tol: float) -> None:
        self._monitor, self._judge, self._tol = monitor, monitor.user_judge, tol
        self._error = self._objective = np.inf
        # The last iterate, which is only worth judging if the next one does not gain on it.
        self._passed: tuple[Outcome, Sample, Vector | None] | None = None
        self._suspicious: float | None = None
        self._remote = np.inf
        self._waited, self._refusals, self._pause = 0, 0.0, 0.0
        # The method has met its own tolerance, yet must lower it and go on.
        self.wants_more = self._was_granted = False

    @property
    def was_refused(self) -> bool:
        return self._refusals > 0

    def check(
        self,
        sample: Sample,
        y: Vector,
        violation: float,
        error: float,
        jt_y: Vector | None = None,
        stuck: bool = False,
        definite: bool = False,
        closing: bool = False,
    ) -> Outcome | None:
        """The outcome if the run ends at this iterate, whose `error` is the method's own measure.

        `violation` is the largest relative one. `stuck` says that the last step was lost in
        rounding, and `definite` that an exact Hessian's inertia showed no negative curvature.
        `closing` says that the next step is likely to spare the verdict some of its own.
        """
        feasible = violation <= FEASIBILITY_TOL
        if feasible and len(y) and error > self._tol >= (slope := largest(sample.g)):
            # The objective is stationary by itself, as for equations alone.
            y, jt_y, error = np.zeros(len(y)), None, max(violation, slope)
        gaining = error < 0.5 * self._error
        falling = sample.f < self._objective - SETTLED * abs(sample.f)
        self._note_progress(sample.f, error)
        if self._passed and not (gaining and feasible):
            self._first_order(*self._passed)
        self._passed = None
        self.wants_more = error <= 10 * self._tol
        if self._is_unbounded(sample, feasible, falling or stuck):
            return Outcome(sample.x, y, Reason.ENDLESS_DESCENT)
        due = self._waited % JUDGING_INTERVAL == JUDGING_INTERVAL - 1
        if not (feasible and (error <= WORTH_JUDGING or stuck or due)):
            return None
        here = Outcome(sample.x, y, Reason.CONVERGED, definite=definite)
        exact = not self._judge.problem.derivatives.error
        if (closing or (gaining and error > NEAR_TOL * self._tol)) and exact and not stuck:
            self._passed = here, sample, jt_y
            return None

        user, user_y, found = self._first_order(here, sample, jt_y)
        tol = max(self._tol, found.uncertainty)
        converged = error <= tol
        self._pause -= 1
        if not (converged or stuck or self._waited >= IDLE_STEPS) or self._pause > 0:
            return None
        if not (found.optimal or found.within(NEARLY_STATIONARY)):
            return None
        verdict = self._judge.verdict(user.x, user_y, Status.OPTIMAL, definite=definite, move=True)
        if verdict.status is Status.OPTIMAL or verdict.surprising:
            self._monitor.best = here
            accurate = converged or verdict.residuals.optimality <= tol
            if accurate or verdict.surprising or self._was_granted:
                return here
            self._was_granted = True  # `tol` gets one more try
        # Finishing can cost several steps, so each refusal doubles the pause before the next.
        self._refusals += MOST_REFUSALS / 2 if verdict.diverging else 1
        self._pause = 2**self._refusals
        if self._refusals >= MOST_REFUSALS:
            return self.end(here.x, here.y, verdict.message)
        return None

    def _first_order(
        self, here: Outcome, sample: Sample, jt_y: Vector | None
    ) -> tuple[Sample, Vector, Residuals]:
        """The point in the user's terms, and its residuals. It is kept if it is stationary."""
        units, y = self._monitor.units, here.y
        if self._monitor.postsolve:
            (sample, y), jt_y = self._monitor.postsolve(sample.x, y), None
        user, user_y = units.user_sample(sample, self._judge.problem), units.user_y(y)
        jt_y = None if jt_y is None else units.user_slope(jt_y)
        found = self._judge.residuals(user.x, user_y, user.g, user.c, jt_y)
        if found.optimal:
            self._monitor.best = here
        return user, user_y, found

    def end(self, x: Vector, y: Vector, reason: str) -> Outcome:
        """For a method that can go no further."""
        return Outcome(x, y, Reason.NO_STEP, reason)

    def _note_progress(self, objective: float, error: float) -> None:
        self._waited += 1
        if error < 0.5 * self._error:
            self._error, self._waited = error, 0
        if not abs(objective - self._objective) <= SETTLED * abs(objective):
            self._objective, self._waited = objective, 0

    def _is_unbounded(self, sample: Sample, feasible: bool, unsettled: bool) -> bool:
        """The search for a ray costs many factorizations, so a converging run is spared it."""
        first = self._monitor.first_objective
        if self._suspicious is None:
            self._suspicious = max(-SUSPICIOUS_FALL * max(1.0, abs(first)), UNBOUNDED_OBJECTIVE)
            self._remote = SUSPICIOUS_FALL * max(1.0, largest(sample.x))
        quadratic = self._judge.problem.derivatives.constant_hessian
        if quadratic and sample.f < first - abs(first) and largest(sample.x) > self._remote:
            self._remote = 10 * largest(sample.x)
        elif feasible and unsettled and sample.f <= self._suspicious:
            self._suspicious = 10 * sample.f
        else:
            return False
        if self._monitor.postsolve:
            sample = self._monitor.postsolve(sample.x, np.zeros(sample.problem.m))[0]
        user = self._monitor.units.user_sample(sample, self._judge.problem)
        return self._judge.unbounded(user) is not None
