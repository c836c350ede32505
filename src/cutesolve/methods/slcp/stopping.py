"""When to stop: the paper's tests (sections 7 and 9), or the default's, which ask the verdict."""

from typing import NoReturn

import numpy as np

from cutesolve.context.contract import Outcome, paper_word
from cutesolve.context.monitor import Monitor
from cutesolve.methods.slcp.options import SlcpOptions
from cutesolve.methods.slcp.point import Point
from cutesolve.status import Status
from cutesolve.verdict.judge import UNBOUNDED_OBJECTIVE
from cutesolve.verdict.optimality import FEASIBILITY_TOL, relative_violation, slackness
from cutesolve_linalg.arrays import Vector, max_abs

RGTOL = 1e-5
SMALLEST_RADIUS = 1e-10
GRACE = 5  # iterations to reach `tol` once the verdict is content
RESTARTS = 3


class Finished(Exception):
    def __init__(self, outcome: Outcome) -> None:
        self.outcome = outcome


class Stopping:
    """Reports iterates, and raises Finished."""

    def __init__(self, options: SlcpOptions, monitor: Monitor) -> None:
        self._tol, self._monitor = options.tol, monitor
        self._paper = options.rules == "paper"
        self._content: Outcome | None = None
        self._grace, self._restarts = GRACE, RESTARTS
        self.optimality = np.inf  # of the latest iterate

    def report(self, point: Point, y: Vector, radius: float, kind: str) -> None:
        monitor = self._monitor
        found = monitor.judge.residuals(point.x, y, point.g, point.c, point.transpose_product(y))
        self.optimality = found.optimality
        if found.optimal:
            self._content = Outcome(point.x, y, Status.OPTIMAL)
        monitor.report(
            point.x, y, point.f, found.violation, found.optimality, radius=radius, step=kind
        )
        if found.feasible and point.f <= UNBOUNDED_OBJECTIVE:
            self._finish(point, y, Status.UNBOUNDED)
        if self._content is not None and not self._paper:
            self._grace -= 1
            if self._grace < 0 or max(found.violation, found.optimality) <= self._tol:
                raise Finished(self._content)

    def lcp_tol(self, point: Point) -> float:
        if self._paper:
            return RGTOL
        wanted = max(0.1 * min(self._tol, 1e-6), 1e-3 * min(self.optimality, 1.0))
        return max(wanted, point.problem.derivatives.error) * max(1.0, max_abs(point.g))

    def restoration_tol(self, point: Point) -> float:
        return RGTOL if self._paper else 1e-7 * min(1.0, point.h)

    def nearly_feasible(self, point: Point) -> bool:
        if self._paper:
            return point.h <= self._tol
        return relative_violation(point.c, point.problem.cl, point.problem.cu) <= FEASIBILITY_TOL

    def before_filter(self, point: Point, trial: Point, y: Vector, length: float) -> None:
        """The paper stops when both the violation and the LCP step are below its htol."""
        if self._paper and max(point.h, length) <= self._tol and trial.undefined() is None:
            best = trial if trial.h <= self._tol else point
            self.report(best, y, length, "lcp")
            self._finish(best, y, Status.OPTIMAL)

    def stuck(self, point: Point, y: Vector, radius: float) -> bool:
        """Whether the trust region has collapsed and the method should start afresh from here."""
        if radius > (self._tol if self._paper else SMALLEST_RADIUS):
            return False
        if self._content is not None and not self._paper:
            raise Finished(self._content)
        self._restarts -= 1
        if self._paper or self._restarts < 0:
            self._finish(point, y, Status.STALLED, "the trust region shrank to nothing")
        return True

    def after_restoration_step(
        self, point: Point, estimates: tuple[Vector, ...], length: float, radius: float
    ) -> Point | None:
        """Finish at a minimizer of the violation, or give the point at which phase 2 resumes."""
        if self.nearly_feasible(point):
            return point
        judge = self._monitor.judge
        if self._paper:
            if length <= self._tol:
                self._finish(point, estimates[0], Status.INFEASIBLE)
        elif length <= 1e-6 or radius <= SMALLEST_RADIUS or self._stationary(point, estimates[0]):
            for y in estimates:
                if certificate := judge.certificate(point.x, y):
                    x = judge.escape(certificate)
                    if x is None or (escaped := Point(point.problem, x)).undefined():
                        self._finish(point, y, Status.INFEASIBLE)
                    self.report(escaped, np.zeros(len(y)), radius, "escape")
                    return escaped
        return point if self.stuck(point, estimates[0], radius) else None

    @staticmethod
    def _stationary(point: Point, y: Vector) -> bool:
        problem = point.problem
        return slackness(point.transpose_product(y), point.x, problem.xl, problem.xu) <= 1e-7

    def _finish(self, point: Point, y: Vector, claim: Status, reason: str = "") -> NoReturn:
        if self._paper:
            self._monitor.paper_outcome = paper_word(claim)
        raise Finished(Outcome(point.x, y, claim, reason))
