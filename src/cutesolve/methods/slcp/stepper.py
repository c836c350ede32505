"""Steps 2 to 4 of section 7, which phase 2 and feasibility restoration share."""

from functools import cached_property

import numpy as np

from cutesolve.context.monitor import Monitor
from cutesolve.methods.slcp.filter import SIGMA, Filter, Step
from cutesolve.methods.slcp.lcp.descent import Descent
from cutesolve.methods.slcp.lcp.ritz import Sweeps
from cutesolve.methods.slcp.linearization import Linearization
from cutesolve.methods.slcp.options import SlcpOptions
from cutesolve.methods.slcp.point import FilterPoint, Goal, Pair
from cutesolve.methods.slcp.poles import Poles
from cutesolve.methods.slcp.rules import RULES
from cutesolve.methods.slcp.sparse_steps import SparseSteps
from cutesolve.methods.slcp.step_limit import StepLimit
from cutesolve.methods.slcp.subproblems import ModifiedLagrangian
from cutesolve_linalg.arrays import Indices, Vector
from cutesolve_linalg.polyhedron.simplex import Stop
from cutesolve_linalg.polyhedron.working_set import BASIC, FREE
from cutesolve_linalg.secants import Secants

PROJECTION_RATE = 0.8  # of section 6: the share of the violation that a projection may leave
MAX_PROJECTIONS = 20  # at that rate they remove 99% of it


class Stepper:
    """Holds what passes from one subproblem to the next: region, active set and curvature."""

    def __init__(self, options: SlcpOptions, monitor: Monitor, status: Indices) -> None:
        self.rules, self._options, self._monitor = RULES[options.rules], options, monitor
        self.region = self.rules.region(options.initial_radius, self.rules.lcp_rules)
        self.basis_status, self._budget = status, options.max_gradients
        self.step_limit, self._poles = StepLimit(monitor), Poles(monitor.judge.problem)
        self._problem, self._projects_sparsely = monitor.judge.problem, False
        self._latest: Linearization | None = None
        self._secants: tuple[Secants, Goal] | None = None

    @cached_property
    def sparse(self) -> SparseSteps:
        return SparseSteps(self._problem)

    def go_sparse(self) -> None:
        """From now on projections are sparse programs. The last subproblem was left halfway."""
        self._projects_sparsely, self._latest = True, None

    def linearize(self, point: FilterPoint) -> Linearization:
        """With the factors of the previous subproblem, if they still apply."""
        self._monitor.check_time()
        if self._latest is not None and self._latest.point is point:
            self._latest.restart(self.basis_status)
        else:
            self._latest = self._linearization(point, self.scale(point), self.basis_status)
        return self._latest

    def scale(self, point: FilterPoint) -> Vector:
        return self._poles.scale(point, self.region.scale(point))

    def _linearization(self, point: FilterPoint, scale: Vector, status: Indices) -> Linearization:
        return Linearization(point, scale, status, self.step_limit.count, self._poles.limits(point))

    def away_from_poles(self, point: FilterPoint, step: Step) -> FilterPoint | None:
        """A fresh start, if poles explain why the step's subproblem was not solved."""
        if step.stop is Stop.OPTIMAL or not self.rules.poles:
            return None
        if lifted := self._poles.look_for(point):
            self._latest = self._secants = None
            moved = np.append(lifted.x != point.x, np.zeros(len(point.c), bool))
            freed = moved & (self.basis_status != BASIC)
            self.basis_status = np.where(freed, FREE, self.basis_status)
            self.region.reopen()
        return lifted

    def enter(self, linearization: Linearization, goal: Goal) -> bool:
        return self.region.enter(linearization, goal, self.basis_status)

    def solve_lcp(
        self, linearization: Linearization, goal: Goal, y: Vector, sweeps: Sweeps, tol: float
    ) -> Step:
        """Step 2: (2.1), from the linearization's feasible point."""
        working, model = linearization.working, ModifiedLagrangian(linearization, goal, y)
        secants = self._secants_for(linearization, goal)
        descent = Descent(working, model, self.rules.lcp_rules, sweeps, secants)
        stop = descent.run(tol * linearization.scale.min(initial=1.0), self._budget)
        return Step(
            linearization.point,
            goal,
            model.point(working.x),
            linearization.multipliers(descent.iterate.reduced),
            linearization.basis_status(),
            linearization.length,
            goal.objective(linearization.point) - descent.iterate.value,
            model.noise,
            stop,
            stop is Stop.OPTIMAL and not linearization.region_binds(),
        )

    def passes(self, step: Step, filter_: Filter) -> bool:
        """The filter test, after any projections. Updates the filter and the radius."""
        if not (filter_.accepts(step) or self._passes_when_projected(step, filter_)):
            self.region.shrink(step)
            return False
        # Step 4
        self.take(step, filter_)
        if not self.region.grow(step) and step.stop is Stop.LIMIT:
            most = self.rules.budget_growth * self._options.max_gradients
            self._budget = min(2 * self._budget, most)
        return True

    def take(self, step: Step, filter_: Filter) -> None:
        if not step.f_type:
            filter_.add(step.current)
        self.basis_status = step.basis_status

    def _passes_when_projected(self, step: Step, filter_: Filter) -> bool:
        """Step 3."""
        promising = self._options.projection and filter_.invites_projection(step)
        while promising and step.projections < MAX_PROJECTIONS:
            before = step.trial
            if not self._project(step):
                return False
            if filter_.accepts(step):
                return True
            promising = _promises_more(step, before)
        return False

    def _project(self, step: Step) -> bool:
        """Move the step's point by (6.1), unless that has no solution."""
        if not np.isfinite(step.point.jacobian.data).all():
            return False
        scale = self.scale(step.centre)
        step.projections += 1
        if self._projects_sparsely:
            nearest = self.sparse.projected(step.point, step.goal, scale)
            step.point = nearest or step.point
            return nearest is not None
        linearization = self._linearization(step.point, scale, step.basis_status)
        if not self.region.enter_projection(linearization, step):
            return False
        self.region.shorten(linearization)
        step.point = linearization.at(linearization.working.x)
        return True

    def _secants_for(self, linearization: Linearization, goal: Goal) -> Secants | None:
        """Those of the last subproblem, if it had the same goal."""
        if not self.rules.lcp_rules.secant_pairs:
            return None
        if self._secants is None or self._secants[1] is not goal:
            self._secants = Secants(self.rules.lcp_rules.secant_pairs), goal
        self._secants[0].rescale(np.append(linearization.scale, 1.0 / linearization.row_scale))
        return self._secants[0]


def _promises_more(step: Step, before: Pair) -> bool:
    """Section 6: h falls fast, and the line through the two pairs has a low f at h = 0."""
    after = step.trial
    if not 0 < after.h <= PROJECTION_RATE * before.h:
        return False
    when_feasible = (before.h * after.f - after.h * before.f) / (before.h - after.h)
    return not step.f_type or step.current.f - when_feasible >= SIGMA * step.predicted
