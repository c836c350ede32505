"""Shows each iterate to the stopping policy, and notices when the run leads nowhere."""

import numpy as np

from cutesolve.context.contract import Outcome
from cutesolve.context.monitor import Monitor
from cutesolve.context.reason import Reason
from cutesolve.context.stopping import Stopping
from cutesolve.methods.lagrangian.stabilized.newton import Newton
from cutesolve.methods.lagrangian.stabilized.steps import NewtonStep
from cutesolve.verdict import UNBOUNDED_OBJECTIVE
from cutesolve_linalg.arrays import ROUNDING, max_abs

# A step is idle if it gains less than a few rounding errors. The multipliers may still converge
# meanwhile, so the count starts again whenever the error falls to this share.
IDLE_GAIN, PROGRESS, MAX_IDLE = 10.0, 0.9, 20
# (22), with kappa_opt relative to the violation, after a few falls of the penalty in vain.
# After many, the slope no longer matters.
MU_MIN, FLAT_VIOLATION, FEW_SETBACKS, MANY_SETBACKS = 1e-8, 1e-7, 3, 20


class Termination:
    def __init__(self, newton: Newton, tol: float, farthest: float, monitor: Monitor) -> None:
        self._newton, self._farthest, self._monitor = newton, farthest, monitor
        self._stopping = Stopping(monitor, tol)
        self._idle, self._least_error = 0, np.inf

    def note(self, step: NewtonStep) -> None:
        point, merit = self._newton.point, self._newton.merit
        unmoved = (np.abs(step.move[: point.form.n]) <= 5 * ROUNDING * np.abs(point.x)).all()
        is_idle = unmoved or step.decrease <= IDLE_GAIN * merit.noise(point)
        self._idle = self._idle + 1 if is_idle else 0

    def report(self, setbacks: int) -> Outcome | None:
        newton, monitor = self._newton, self._monitor
        point, form, sample = newton.point, newton.point.form, newton.point.sample
        y = form.user_multipliers(newton.estimate)
        jt_y = point.transposed_times(newton.estimate)[: form.n] / form.weight
        found = monitor.judge.residuals(point.x, y, sample.g, sample.c, jt_y)
        penalty = monitor.details["penalty"] = newton.merit.penalty
        monitor.report(
            point.x, y, sample.f, found.violation, found.optimality,
            penalty=penalty, radius=newton.radius,
        )  # fmt: skip
        error = max(found.violation, found.optimality)
        if outcome := self._stopping.check(sample, y, found.violation, error, jt_y, self._idle > 0):
            return outcome

        if error < PROGRESS * self._least_error:
            self._least_error, self._idle = error, 0
        stuck = self._idle >= MAX_IDLE
        if found.feasible:
            return self._stopping.end(point.x, y, "no step makes progress") if stuck else None
        if max_abs(point.x) > self._farthest:
            return Outcome(
                point.x, y, Reason.DIVERGED, "the iterates run away from the constraints"
            )
        hopeless = stuck or sample.f <= UNBOUNDED_OBJECTIVE or self._looks_infeasible(setbacks)
        return self._stopping.end(point.x, y, "no step lowers the violation") if hopeless else None

    def _looks_infeasible(self, setbacks: int) -> bool:
        point = self._newton.point
        if setbacks < FEW_SETBACKS or self._newton.merit.penalty > MU_MIN:
            return False
        slope = point.transposed_times(point.c / max_abs(point.c))
        return setbacks >= MANY_SETBACKS or max_abs(point.projected(slope)) <= FLAT_VIOLATION
