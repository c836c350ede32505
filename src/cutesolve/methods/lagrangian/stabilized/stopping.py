"""Reports each iterate, and decides when the main loop ends."""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from cutesolve.context.monitor import Monitor
from cutesolve.methods.lagrangian.slack_form import Point
from cutesolve.methods.lagrangian.stabilized.newton import Newton
from cutesolve.methods.lagrangian.stabilized.steps import NewtonStep
from cutesolve.verdict.judge import UNBOUNDED_OBJECTIVE
from cutesolve.verdict.optimality import OPTIMALITY_TOL, Residuals
from cutesolve_linalg.arrays import Vector, max_abs

# Once the verdict is content, `tol` is pursued for at most so many iterations, and of CG.
MAX_POLISHING, MAX_POLISHING_CG = 8, 400
MAX_IDLE = 20
MU_MIN = 1e-8
SMALL_GRADIENT = 1e-3


class Ending(Enum):
    OPTIMAL = auto()
    UNBOUNDED = auto()
    STUCK = auto()  # at a feasible point
    VIOLATED = auto()  # stuck at an infeasible one
    DIVERGED = auto()
    UNDERSCALED = auto()  # the objective's weight, set where it was steep, is now far too small


class _Solution(NamedTuple):
    error: float
    point: Point
    y: Vector


class Stopping:
    def __init__(self, newton: Newton, tol: float, farthest: float, monitor: Monitor) -> None:
        self._newton, self._tol, self._farthest, self._monitor = newton, tol, farthest, monitor
        self._solution: _Solution | None = None
        self._polishing: list[int] = []  # the count of CG iterations at each
        self._idle = 0
        self._least_error = np.inf

    def note(self, step: NewtonStep) -> None:
        point, merit = self._newton.point, self._newton.merit
        change = max_abs(step.move[: point.form.n] / (1e-8 + np.abs(point.x)))
        is_idle = step.decrease <= 10.0 * merit.noise(point) or change <= 1e-14
        self._idle = self._idle + 1 if is_idle else 0

    def test(self, setbacks: int) -> Ending | None:
        point, found = self._newton.point, self._report()
        error = max(found.violation, found.optimality)
        if error < 0.9 * self._least_error:
            self._least_error, self._idle = error, 0
        if found.optimal and (self._solution is None or error < self._solution.error):
            self._solution = _Solution(error, point, self._y)
        if self._solution is not None:
            return Ending.OPTIMAL if self._is_polished(self._solution.error) else None

        if not found.feasible and max_abs(point.x) > self._farthest:
            return Ending.DIVERGED
        if point.objective <= UNBOUNDED_OBJECTIVE:
            return Ending.UNBOUNDED if found.feasible else Ending.VIOLATED
        if self._idle >= MAX_IDLE or (not found.feasible and self._looks_infeasible(setbacks)):
            return Ending.STUCK if found.feasible else Ending.VIOLATED
        if point.form.weight < SMALL_GRADIENT and max_abs(point.g) < SMALL_GRADIENT:
            return Ending.UNDERSCALED
        return None

    def final(self) -> tuple[Point, Vector]:
        return self._solution[1:] if self._solution else (self._newton.point, self._y)

    def _is_polished(self, error: float) -> bool:
        self._polishing.append(self._monitor.details["cg_iterations"])
        spent = self._polishing[-1] - self._polishing[0]
        return (
            error <= self._tol or len(self._polishing) > MAX_POLISHING or spent > MAX_POLISHING_CG
        )

    def _report(self) -> Residuals:
        newton, monitor = self._newton, self._monitor
        point, form = newton.point, newton.point.form

        def judged(y: Vector) -> Residuals:
            self._y = form.user_multipliers(y)
            jt_y = point.transposed_times(y)[: form.n] / form.weight
            return monitor.judge.residuals(
                point.x, self._y, point.gradient, point.constraints, jt_y
            )

        found = judged(newton.estimate)
        if found.feasible and not found.optimal and max_abs(point.gradient) <= OPTIMALITY_TOL:
            found = judged(np.zeros(form.m))  # equations alone need no multipliers
        monitor.details["penalty"] = newton.merit.penalty
        monitor.report(
            point.x, self._y, point.objective, found.violation, found.optimality,
            penalty=newton.merit.penalty, radius=newton.radius,
        )  # fmt: skip
        return found

    def _looks_infeasible(self, setbacks: int) -> bool:
        """(22), relative to the violation; or the penalty has long fallen in vain."""
        point = self._newton.point
        if setbacks < 3 or self._newton.merit.penalty > MU_MIN:
            return False
        slope = point.transposed_times(point.c / max_abs(point.c))
        return setbacks >= 20 or max_abs(point.projected(slope)) <= 1e-7
