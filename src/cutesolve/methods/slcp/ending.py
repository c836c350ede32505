"""Reports iterates, and ends a run: by the shared policy, or by the paper's tests."""

from abc import ABC, abstractmethod
from typing import NoReturn

import numpy as np

from cutesolve.context.contract import Outcome, paper_word
from cutesolve.context.monitor import Monitor
from cutesolve.context.reason import Reason
from cutesolve.context.stopping import Stopping
from cutesolve.methods.slcp.filter import Step
from cutesolve.methods.slcp.point import FilterPoint
from cutesolve.methods.slcp.region import SMALLEST_RADIUS
from cutesolve.problem.ranges import slackness
from cutesolve.verdict import UNBOUNDED_OBJECTIVE, Residuals
from cutesolve_linalg.arrays import Vector, max_abs

RGTOL = 1e-5  # of the paper's appendix
# The default solves each subproblem to this share of the error, which keeps convergence fast,
# but no further than a share of `tol`. That floor falls while the verdict wants more.
FORCING, FIRST_FLOOR, FLOOR_REDUCTION = 1e-3, 0.1, 0.03
# Restoration asks for a certificate once its slope or its step is this small.
FLAT_VIOLATION, SHORT_STEP = 1e-7, 1e-6
SETTLED = 1e-6  # a smaller relative change of the objective is no progress
COLLAPSED = "the trust region shrank to nothing"


class Finished(Exception):
    def __init__(self, outcome: Outcome) -> None:
        self.outcome = outcome


class Ending(ABC):
    """Any of these methods may raise Finished."""

    def __init__(self, monitor: Monitor, tol: float) -> None:
        self._monitor, self._tol = monitor, tol
        self.latest: tuple[FilterPoint, Vector]  # with its multipliers; zeros in restoration
        self.optimality = np.inf  # of the latest iterate
        self.idle_steps, self._objective, self._error = 0, np.inf, np.inf

    def report(self, point: FilterPoint, y: Vector, radius: float, kind: str) -> None:
        monitor, jt_y = self._monitor, point.transpose_product(y)
        found = monitor.judge.residuals(point.x, y, point.g, point.c, jt_y)
        self.optimality = found.optimality
        self.latest = point, 0 * y if kind == "restoration" else y
        self._note_progress(point.f, max(found.violation, found.optimality))
        monitor.report(
            point.x, y, point.f, found.violation, found.optimality, radius=radius, step=kind
        )
        self._after_report(point, y, jt_y, found)

    def _note_progress(self, objective: float, error: float) -> None:
        self.idle_steps += 1
        settled = abs(objective - self._objective) <= SETTLED * abs(objective)
        if error < 0.5 * self._error or not settled:
            self.idle_steps, self._objective, self._error = 0, objective, error

    @abstractmethod
    def _after_report(
        self, point: FilterPoint, y: Vector, jt_y: Vector, found: Residuals
    ) -> None: ...

    @abstractmethod
    def lcp_tol(self, point: FilterPoint, restoring: bool) -> float: ...

    @abstractmethod
    def is_feasible(self, point: FilterPoint) -> bool: ...

    @abstractmethod
    def after_lcp(self, step: Step) -> None: ...

    @abstractmethod
    def after_refusal(self, point: FilterPoint, y: Vector, radius: float) -> None: ...

    @abstractmethod
    def after_restoration_step(
        self, point: FilterPoint, estimates: tuple[Vector, ...], length: float, radius: float
    ) -> None:
        """`estimates` are of the multipliers of the l1 violation."""


class SharedEnding(Ending):
    def __init__(self, monitor: Monitor, tol: float) -> None:
        super().__init__(monitor, tol)
        self._stopping, self._stuck = Stopping(monitor, tol), False
        self._floor = FIRST_FLOOR * min(tol, FORCING**2)

    def _after_report(self, point: FilterPoint, y: Vector, jt_y: Vector, found: Residuals) -> None:
        error = max(found.violation, found.optimality)
        if outcome := self._stopping.check(point, y, found.violation, error, jt_y, self._stuck):
            raise Finished(outcome)
        if self._stopping.wants_more:
            self._floor *= FLOOR_REDUCTION

    def lcp_tol(self, point: FilterPoint, restoring: bool) -> float:
        if restoring:
            return FLAT_VIOLATION * min(1.0, point.h)
        wanted = max(self._floor, FORCING * min(self.optimality, 1.0))
        return max(wanted, point.problem.derivatives.error) * max(1.0, max_abs(point.g))

    def is_feasible(self, point: FilterPoint) -> bool:
        return self._monitor.judge.is_feasible(point)

    def after_lcp(self, step: Step) -> None:
        self._stuck = not step.length

    def after_refusal(self, point: FilterPoint, y: Vector, radius: float) -> None:
        if not radius > SMALLEST_RADIUS:
            raise Finished(self._stopping.end(point.x, y, COLLAPSED))

    def after_restoration_step(
        self, point: FilterPoint, estimates: tuple[Vector, ...], length: float, radius: float
    ) -> None:
        problem, slope = point.problem, point.transpose_product(estimates[0])
        flat = slackness(slope, point.x, problem.xl, problem.xu) <= FLAT_VIOLATION
        if flat or min(length, radius) <= SHORT_STEP:
            for y in estimates:
                if self._monitor.judge.certificate(point.x, y):
                    raise Finished(Outcome(point.x, y, Reason.LEAST_VIOLATION))
        self.after_refusal(point, estimates[0], radius)


class PaperEnding(Ending):
    """Sections 7 and 9, with `tol` as htol."""

    def _after_report(self, point: FilterPoint, y: Vector, jt_y: Vector, found: Residuals) -> None:
        if found.feasible and point.f <= UNBOUNDED_OBJECTIVE:
            self._finish(point, y, Reason.ENDLESS_DESCENT)

    def lcp_tol(self, point: FilterPoint, restoring: bool) -> float:
        return RGTOL

    def is_feasible(self, point: FilterPoint) -> bool:
        return point.h <= self._tol

    def after_lcp(self, step: Step) -> None:
        if max(step.centre.h, step.length) <= self._tol and not step.point.undefined(strict=True):
            best = step.point if self.is_feasible(step.point) else step.centre
            self.report(best, step.y, step.length, "lcp")
            self._finish(best, step.y, Reason.CONVERGED)

    def after_refusal(self, point: FilterPoint, y: Vector, radius: float) -> None:
        if not radius > self._tol:
            self._finish(point, y, Reason.NO_STEP, COLLAPSED)

    def after_restoration_step(
        self, point: FilterPoint, estimates: tuple[Vector, ...], length: float, radius: float
    ) -> None:
        if length <= self._tol:
            self._finish(point, estimates[0], Reason.LEAST_VIOLATION)
        self.after_refusal(point, estimates[0], radius)

    def _finish(self, point: FilterPoint, y: Vector, reason: Reason, message: str = "") -> NoReturn:
        self._monitor.paper_outcome = paper_word(reason)
        raise Finished(Outcome(point.x, y, reason, message))
