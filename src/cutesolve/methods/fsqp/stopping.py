"""Reports iterates in the user's terms, and says when the run is over."""

import numpy as np
from numpy.linalg import norm

from cutesolve.context.contract import Outcome
from cutesolve.context.monitor import Monitor
from cutesolve.methods.fsqp.directions import least_squares_multipliers
from cutesolve.methods.fsqp.iteration import Iterate
from cutesolve.methods.fsqp.model import Goal, Model, Sample
from cutesolve.methods.fsqp.options import FsqpOptions
from cutesolve.methods.fsqp.point import Point
from cutesolve.status import Status
from cutesolve.verdict.judge import UNBOUNDED_OBJECTIVE
from cutesolve.verdict.optimality import Residuals
from cutesolve_linalg.arrays import Vector

PATIENCE = 5  # iterates that the verdict accepts but that do not halve the best residual


class Watch:
    def __init__(self, model: Model, options: FsqpOptions, monitor: Monitor) -> None:
        self._model, self._options, self._monitor = model, options, monitor
        problem = model.problem
        # The objective of an epigraph form is this multiple of its last variable.
        self._level = problem.gradient(problem.x0) if problem.minimax_rows else None
        self.feasibility_iterations = 0
        self._last: tuple[Outcome, Residuals] | None = None
        self._best: tuple[float, Outcome] | None = None
        self._patience = PATIENCE

    @property
    def feasible(self) -> bool:
        """Whether the last iterate satisfies the equalities too."""
        return self._last is not None and self._last[1].feasible

    def complete(self, x: Vector, largest: float | None = None) -> Vector:
        """x with the last variable of an epigraph form, set to the largest objective."""
        if self._level is None:
            return x
        if largest is None:
            model = self._model
            rows = np.arange(model.first_objective, model.problem.m)
            sample = Sample(model, x)
            sample.load(rows)
            largest = float(np.nan_to_num(sample.outputs[rows].max()))
        level = largest / self._level[-1]
        short = level * self._level[-1] < largest
        return np.append(x, np.nextafter(level, np.inf) if short else level)

    def end(self, x: Vector, claim: Status, reason: str) -> Outcome:
        """At the last feasible iterate if there was one, else at x."""
        if self._last is not None:
            return Outcome(self._last[0].x, self._last[0].y, claim, reason)
        return Outcome(self._model.padded(x), np.zeros(self._model.problem.m), claim, reason)

    def end_if_feasible(self, goal: Goal, point: Point) -> Outcome | None:
        """The outcome once no step is possible, unless the equalities are still violated."""
        if self._best is not None:
            return self._best[1]
        direction = least_squares_multipliers(self._model, goal, point)
        if direction is not None:
            outcome, residuals = self._judged(goal, Iterate(point, direction, 0 * point.g, 0.0))
            if residuals.optimal:
                claim = Status.OPTIMAL if self._options.stop == "verdict" else Status.STALLED
                return Outcome(outcome.x, outcome.y, claim)
        if self._last is None or not self._last[1].feasible:
            return None
        reason = "no feasible step lowers the objective; are the gradients right and smooth?"
        return Outcome(self._last[0].x, self._last[0].y, Status.STALLED, reason)

    def report_seeking(self, current: Iterate) -> bool:
        """Report an infeasible iterate, unless a feasible one came before. Whether to go on."""
        point, length = current.point, float(norm(current.direction.d0))
        if self._last is None:
            self.feasibility_iterations += 1
            x, y = self._model.padded(point.x), np.zeros(self._model.problem.m)
            notes = {"step": current.t, "|d0|": length}
            self._monitor.report(x, y, np.nan, float(point.f.max()), np.nan, **notes)
        gain = -current.lagrangian_gradient(point) @ current.direction.d0
        gain += point.f.max() - current.direction.weights @ point.f
        return bool(gain > 1e-14 * point.f.max() and length > 1e-15 * norm(point.x))

    def report_optimizing(self, goal: Goal, current: Iterate) -> Outcome | None:
        """Report a feasible iterate. The outcome, if the run ends here."""
        point, options = current.point, self._options
        objective, length = float(point.f.max()), float(norm(current.direction.d0))
        outcome, residuals = self._last = self._judged(goal, current)
        notes = {"step": current.t, "|d0|": length}
        self._monitor.report(
            outcome.x, outcome.y, objective, residuals.violation, residuals.optimality, **notes
        )
        if objective <= UNBOUNDED_OBJECTIVE and residuals.feasible:
            return Outcome(outcome.x, outcome.y, Status.UNBOUNDED)
        equalities_hold = -point.g[goal.equal].sum() <= options.equality_tol
        if options.stop == "verdict":
            return self._by_verdict(outcome, residuals, equalities_hold)
        if options.stop == "gradient":
            linear = current.direction.linear_multipliers @ self._model.polytope.rows
            length = float(norm(current.lagrangian_gradient(point) + linear))
        return outcome if equalities_hold and length <= options.tol else None

    def _by_verdict(
        self, outcome: Outcome, residuals: Residuals, equalities_hold: bool
    ) -> Outcome | None:
        """Once the verdict is content, go on towards `tol` only while that is quick."""
        if residuals.optimal:
            tol = max(self._options.tol, self._model.problem.derivatives.error)
            if equalities_hold and residuals.optimality <= tol:
                return outcome
            error = max(residuals.optimality, residuals.violation)
            if self._best is None or error < self._best[0] / 2:
                self._best, self._patience = (error, outcome), PATIENCE
                return None
            self._best = self._best[0], outcome
            self._patience -= 1
        return outcome if not self._patience else None

    def _judged(self, goal: Goal, current: Iterate) -> tuple[Outcome, Residuals]:
        model, point, m = self._model, current.point, self._model.problem.m
        polytope = model.polytope
        y = np.zeros(m + 1)
        np.add.at(y, goal.constraints.rows, goal.constraints.signs * current.multipliers)
        y[goal.objectives.rows] = current.direction.weights
        used = np.flatnonzero(y)
        y[polytope.indices] = polytope.multipliers(
            current.direction.linear_multipliers, y[used] @ point.jacobian[used]
        )
        y, used = y[:m], np.flatnonzero(y[:m])
        gradient, jt_y = point.jacobian[-1], y[used] @ point.jacobian[used]
        # A row with no bound is never evaluated.
        c = np.nan_to_num(point.sample.outputs[:m])
        c[polytope.indices] = polytope.values(point.x)
        x = self.complete(point.x, float(point.f.max()))
        if self._level is not None:
            c[model.first_objective :] -= point.f.max()
            gradient, jt_y = self._level, np.append(jt_y, -self._level[-1])
        residuals = self._monitor.judge.residuals(x, y, gradient, c, jt_y)
        return Outcome(x, y, Status.OPTIMAL), residuals
