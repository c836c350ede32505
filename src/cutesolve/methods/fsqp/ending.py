"""Reports iterates in the problem's terms, and ends a run: by the shared policy, or the guide's."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.linalg import norm

from cutesolve.context.contract import Outcome
from cutesolve.context.monitor import Monitor
from cutesolve.context.reason import Reason
from cutesolve.context.stopping import Stopping
from cutesolve.methods.fsqp.iteration import Iterate
from cutesolve.methods.fsqp.model import Goal, Minimax, Values
from cutesolve.methods.fsqp.options import FsqpOptions
from cutesolve.problem.sample import Sample
from cutesolve.verdict import UNBOUNDED_OBJECTIVE, Residuals
from cutesolve_linalg.arrays import Vector


class Ending(ABC):
    def __init__(self, model: Minimax, options: FsqpOptions, monitor: Monitor) -> None:
        self._model, self._options, self.monitor = model, options, monitor
        problem = model.problem
        # The objective of an epigraph form is this multiple of its last variable.
        self._level = problem.gradient(problem.x0) if problem.minimax_rows else None
        self._last: tuple[Vector, Vector] | None = None  # x and y of the last feasible iterate
        self.feasible = False  # whether that satisfies the equalities too
        self.feasibility_iterations = 0

    def complete(self, x: Vector, largest: float | None = None) -> Vector:
        """x with the last variable of an epigraph form, set to the largest objective."""
        if self._level is None:
            return x
        if largest is None:
            rows = np.arange(self._model.first_objective, self._model.problem.m)
            values = Values(self._model, x)
            values.load(rows)
            largest = float(np.nan_to_num(values.outputs[rows].max()))
        level = largest / self._level[-1]
        short = level * self._level[-1] < largest
        return np.append(x, np.nextafter(level, np.inf) if short else level)

    def end(self, x: Vector, reason: Reason, message: str) -> Outcome:
        """At the last feasible iterate if there was one, else at x."""
        x, y = self._last or (self._model.padded(x), np.zeros(self._model.problem.m))
        return Outcome(x, y, reason, message)

    def report_seeking(self, current: Iterate) -> None:
        """Report an infeasible iterate, unless a feasible one came before."""
        if self._last is None:
            self.feasibility_iterations += 1
            x, y = self._model.padded(current.point.x), np.zeros(self._model.problem.m)
            self.monitor.report(x, y, np.nan, current.point.f.max(), np.nan, **current.notes)

    def report(self, goal: Goal, current: Iterate) -> Outcome | None:
        """Report a feasible iterate. The outcome, if the run ends here."""
        sample, y, jt_y = self._in_full(goal, current)
        found = self.monitor.judge.residuals(sample.x, y, sample.g, sample.c, jt_y)
        self._last, self.feasible = (sample.x, y), found.feasible
        self.monitor.report(
            sample.x, y, sample.f, found.violation, found.optimality, **current.notes
        )
        return self._test(goal, current, sample, y, jt_y, found)

    @abstractmethod
    def _test(
        self, goal: Goal, current: Iterate, at: Sample, y: Vector, jt_y: Vector, found: Residuals
    ) -> Outcome | None: ...

    def _in_full(self, goal: Goal, current: Iterate) -> tuple[Sample, Vector, Vector]:
        """The iterate in the problem's own form, with y and J.T @ y."""
        model, point, m = self._model, current.point, self._model.problem.m
        polytope, f = model.polytope, float(point.f.max())
        y = np.zeros(m + 1)
        np.add.at(y, goal.constraints.rows, goal.constraints.signs * current.multipliers)
        y[goal.objectives.rows] = current.direction.weights
        used = np.flatnonzero(y)
        y[polytope.indices] = polytope.multipliers(
            current.direction.linear_multipliers, y[used] @ point.jacobian[used]
        )
        y, used = y[:m], np.flatnonzero(y[:m])
        g, jt_y = point.jacobian[-1], y[used] @ point.jacobian[used]
        c = np.nan_to_num(point.sample.outputs[:m])  # a row with no bound is never evaluated
        c[polytope.indices] = polytope.values(point.x)
        if self._level is not None:
            c[model.first_objective :] -= f
            g, jt_y = self._level, np.append(jt_y, -self._level[-1])
        return Sample(model.problem, self.complete(point.x, f), f, g, c), y, jt_y


class SharedEnding(Ending):
    def __init__(self, model: Minimax, options: FsqpOptions, monitor: Monitor) -> None:
        super().__init__(model, options, monitor)
        self._stopping = Stopping(monitor, options.tol)

    def _test(
        self, goal: Goal, current: Iterate, at: Sample, y: Vector, jt_y: Vector, found: Residuals
    ) -> Outcome | None:
        error = max(found.violation, found.optimality)
        return self._stopping.check(at, y, found.violation, error, jt_y)


class StepEnding(Ending):
    """Step 1 i."""

    def _test(
        self, goal: Goal, current: Iterate, at: Sample, y: Vector, jt_y: Vector, found: Residuals
    ) -> Outcome | None:
        if at.f <= UNBOUNDED_OBJECTIVE and found.feasible:
            return Outcome(at.x, y, Reason.ENDLESS_DESCENT)
        equalities_hold = -current.point.g[goal.equal].sum() <= self._options.equality_tol
        done = equalities_hold and norm(self._measured(current)) <= self._options.tol
        return Outcome(at.x, y, Reason.CONVERGED) if done else None

    def _measured(self, current: Iterate) -> Vector:
        return current.direction.d0


class GradientEnding(StepEnding):
    """The test behind the guide's tables."""

    def _measured(self, current: Iterate) -> Vector:
        linear = current.direction.linear_multipliers @ self._model.polytope.rows
        return current.lagrangian_gradient(current.point) + linear


ENDINGS: dict[str, type[SharedEnding | StepEnding]] = {
    "verdict": SharedEnding,
    "step": StepEnding,
    "gradient": GradientEnding,
}
