"""Steps 2 to 4 of section 7, which phase 2 and feasibility restoration share."""

from dataclasses import dataclass

import numpy as np

from cutesolve.context.monitor import Monitor
from cutesolve.methods.slcp.filter import SIGMA, Filter, Pair, f_type
from cutesolve.methods.slcp.lcp.descent import Descent
from cutesolve.methods.slcp.lcp.ritz import Sweeps
from cutesolve.methods.slcp.lcp.simplex import Stop
from cutesolve.methods.slcp.linearization import Linearization, power_of_two
from cutesolve.methods.slcp.options import RULES, SlcpOptions
from cutesolve.methods.slcp.point import Goal, Point
from cutesolve.methods.slcp.stopping import SMALLEST_RADIUS
from cutesolve.methods.slcp.subproblems import ModifiedLagrangian, SquaredLength
from cutesolve_linalg.arrays import Indices, Vector, max_abs
from cutesolve_linalg.secants import Secants

MAX_PROJECTIONS = 20
PROJECTION_STEPS = 100
MAX_RADIUS = 1e30
NEWTON_RADIUS = 1e4
BASIC_SHARE = 10.0
VIOLATION_PRICE = 4.0  # times the multipliers


@dataclass
class Step:
    """The solution of an LCP subproblem, perhaps moved by projections."""

    point: Point
    y: Vector
    roles: Indices
    length: float
    predicted: float  # the reduction (5.2)
    noise: float
    stop: Stop
    exact: bool  # solved, and clear of the trust region
    projections: int = 0


class Stepper:
    """Holds what passes from one subproblem to the next: radius, active set and Ritz values."""

    def __init__(self, options: SlcpOptions, monitor: Monitor, roles: Indices) -> None:
        self.options, self.rules, self.monitor = options, RULES[options.rules], monitor
        self.radius, self.roles = options.initial_radius, roles
        self.budget = options.max_gradients
        self._latest: Linearization | None = None
        self._secants: tuple[Secants, Goal] | None = None

    def linearize(self, point: Point) -> Linearization:
        """With the factors of the previous subproblem, if they still apply."""
        self.monitor.check_time()
        if self._latest is not None and self._latest.point is point:
            self._latest.restart(self.roles)
        else:
            sizes = np.abs(point.x) if self.rules.relative_region else np.zeros(len(point.x))
            scale = power_of_two(np.maximum(sizes, 1.0))
            self._latest = Linearization(point, scale, self.roles, self.monitor.check_time)
        return self._latest

    def reach(self, linearization: Linearization, goal: Goal) -> float:
        """Go to a point that meets the linearized constraints. Returns its distance, or inf."""
        x = linearization.point.x
        if not self.rules.near_feasible:
            linearization.confine(goal, x, self.radius, self.roles)
            return min(linearization.length, self.radius) if linearization.feasible() else np.inf
        if not self.meet_unconfined(linearization, goal, self.roles, self.radius):
            return np.inf
        if linearization.length > 0.5 * self.radius:
            self.shorten(linearization)
        distance = linearization.length
        if distance <= self.radius:
            linearization.set_region(x, self.radius, BASIC_SHARE)
        return distance

    @staticmethod
    def meet_unconfined(
        linearization: Linearization, goal: Goal, roles: Indices, radius: float
    ) -> bool:
        """Phase 1 in a box that grows as needed: pivots against its sides would be wasted."""
        x = linearization.point.x
        linearization.confine(goal, x, np.inf, roles)
        widest = NEWTON_RADIUS * max(radius, 1.0, max_abs(x / linearization.scale))
        radius = min(max(radius, 2.0 * linearization.length, SMALLEST_RADIUS), widest)
        if not linearization.length < widest:
            linearization.confine(goal, x, widest, roles)
        while True:
            linearization.set_region(x, radius)
            if linearization.feasible():
                return True
            if not (radius < widest and linearization.region_binds()):
                return False
            radius = min(30.0 * radius, widest)

    def solve_lcp(
        self, linearization: Linearization, goal: Goal, y: Vector, sweeps: Sweeps, tol: float
    ) -> Step:
        """(2.1), from the linearization's feasible point."""
        working = linearization.working
        model = ModifiedLagrangian(linearization, goal, y)
        descent = Descent(
            working, model, sweeps, self.rules.max_bends, self._secants_for(linearization, goal)
        )
        stop = descent.run(tol, self.budget)
        return Step(
            model.point(working.x),
            linearization.multipliers(descent.reduced),
            linearization.roles(),
            linearization.length,
            goal.objective(linearization.point) - descent.value,
            model.noise,
            stop,
            stop is Stop.OPTIMAL and not linearization.region_binds(),
        )

    def _secants_for(self, linearization: Linearization, goal: Goal) -> Secants | None:
        """Those of the last subproblem, if it had the same goal."""
        if not self.rules.secants:
            return None
        if self._secants is None or self._secants[1] is not goal:
            self._secants = Secants(self.rules.secants), goal
        self._secants[0].rescale(np.append(linearization.scale, 1.0 / linearization.row_scale))
        return self._secants[0]

    def passes(self, step: Step, centre: Linearization, goal: Goal, filter_: Filter) -> bool:
        """The filter test, after any projections. Updates the filter and the radius."""
        current, trial = _pair(goal, centre.point), _pair(goal, step.point)
        shrink = min(max(0.5 * current.h / trial.h, 0.1), 0.5) if trial.h > 0 else 0.5
        reduces_f = f_type(current, step.predicted, step.noise)
        worth_projecting = self.options.projection and reduces_f and 0 < trial.h <= filter_.ceiling
        if self.rules.near_feasible:
            worth_projecting = self.options.projection and 0 < trial.h < np.inf
        while not self._acceptable(step, centre.point, goal, filter_):
            if not (worth_projecting and self._project(step, centre, goal)):
                self.radius = (0.5 if step.projections else shrink) * min(step.length, self.radius)
                return False
            before, trial = trial, _pair(goal, step.point)
            worth_projecting = (
                0 < trial.h <= 0.8 * before.h
                and step.projections < MAX_PROJECTIONS
                and (
                    not reduces_f
                    or current.f - _value_when_feasible(before, trial) >= SIGMA * step.predicted
                )
            )
        if not reduces_f:
            filter_.add(current)
        if step.length >= 0.999 * self.radius:
            self.radius = min(2.0 * self.radius, MAX_RADIUS)
        elif step.stop is Stop.LIMIT:
            most = self.rules.budget_growth * self.options.max_gradients
            self.budget = min(2 * self.budget, most)
        self.roles = step.roles
        return True

    def _acceptable(self, step: Step, centre: Point, goal: Goal, filter_: Filter) -> bool:
        current, trial = _pair(goal, centre), _pair(goal, step.point)
        if not np.isfinite(step.predicted + trial.h + trial.f):
            return False
        accepted = filter_.accepts(trial, current, step.predicted, step.noise)
        if goal.signs is not None:
            # Pairs made with another set J can block a step that plainly lowers the violation.
            expected = centre.h - (current.f - step.predicted)
            accepted = accepted or centre.h - step.point.h >= SIGMA * expected > 0
        elif self.rules.near_feasible and trial.h > current.h:
            # The filter alone lets f-type steps drift off the constraints, and back, for ever.
            added = step.point.violations - centre.violations
            price = VIOLATION_PRICE * float(np.abs(step.y) @ added)
            accepted = accepted and trial.f + price <= current.f + step.noise
        return accepted and step.point.undefined() is None

    def _project(self, step: Step, centre: Linearization, goal: Goal) -> bool:
        """Move the step's point by (6.1), unless that has no solution."""
        if not np.isfinite(step.point.jacobian.data).all():
            return False
        linearization = Linearization(step.point, centre.scale, step.roles, self.monitor.check_time)
        step.projections += 1
        if self.rules.near_feasible:
            feasible = self.meet_unconfined(linearization, goal, step.roles, step.length)
        else:
            linearization.confine(goal, centre.point.x, self.radius, step.roles)
            feasible = linearization.feasible()
        if not feasible:
            return False
        self.shorten(linearization)
        step.point = linearization.at(linearization.working.x)
        return linearization.length <= 2.0 * BASIC_SHARE * self.radius

    def shorten(self, linearization: Linearization) -> None:
        """Approach the feasible point nearest to the linearization's own."""
        working = linearization.working
        descent = Descent(working, SquaredLength(), Sweeps(self.rules.memory), self.rules.max_bends)
        descent.run(1e-2 * linearization.length, PROJECTION_STEPS)


def _pair(goal: Goal, point: Point) -> Pair:
    return Pair(goal.violation(point), goal.objective(point))


def _value_when_feasible(before: Pair, after: Pair) -> float:
    """f at h = 0 on the line through two pairs (section 6)."""
    return (before.h * after.f - after.h * before.f) / (before.h - after.h)
