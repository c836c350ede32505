"""The outer iteration: the boxed algorithm of section 7."""

from typing import NoReturn

import numpy as np

from cutesolve.context.contract import Outcome, Start, paper_outcome
from cutesolve.context.monitor import Halt, Monitor
from cutesolve.errors import InputError
from cutesolve.methods.bounds import off_the_bounds
from cutesolve.methods.slcp.active_set import describe, first_roles
from cutesolve.methods.slcp.filter import Filter, Pair
from cutesolve.methods.slcp.lcp.ritz import Sweeps
from cutesolve.methods.slcp.options import SlcpOptions
from cutesolve.methods.slcp.point import Goal, Point
from cutesolve.methods.slcp.restoration import restore, restore_by_newton
from cutesolve.methods.slcp.stepper import Stepper
from cutesolve.methods.slcp.stopping import Finished, Stopping
from cutesolve.problem.base import Problem
from cutesolve.status import Status
from cutesolve_linalg.arrays import Vector

CEILING_RATIO = 10.0  # to the violation, which brings the ceiling down to `max_violation`


def iterate(point: Point, y: Vector | None, stepper: Stepper, stopping: Stopping) -> NoReturn:
    """Ends by an exception from `stopping`. Where y is None, the LP is to set it."""
    problem, options, rules = point.problem, stepper.options, stepper.rules
    goal, sweeps = Goal(problem.cl, problem.cu), Sweeps(rules.memory)
    filter_ = Filter(max(options.max_violation, 1.25 * point.h))
    stopping.report(point, np.zeros(problem.m) if y is None else y, stepper.radius, "start")
    while True:
        if rules.near_feasible:
            allowed = max(options.max_violation, CEILING_RATIO * point.h)
            filter_.ceiling = min(filter_.ceiling, allowed)
        linearization = stepper.linearize(point)
        distance = stepper.reach(linearization, goal)
        if distance > stepper.radius and stopping.nearly_feasible(point):
            # Dependent constraints can be inconsistent by as little as they are violated.
            relaxed = Goal(np.minimum(goal.lower, point.c), np.maximum(goal.upper, point.c))
            distance = stepper.reach(stepper.linearize(point), relaxed)
        if not distance <= stepper.radius:
            filter_.add(Pair(point.h, point.f))
            if rules.near_feasible and (better := restore_by_newton(linearization, stepper)):
                point = better
                stopping.report(point, np.zeros(problem.m), stepper.radius, "newton")
            else:
                point = restore(point, stepper, stopping, filter_.ceiling)
            y = None
            continue
        if y is None and rules.least_squares:
            y = linearization.fitted_multipliers()
        elif y is None:
            y = linearization.lp_multipliers()
        step = stepper.solve_lcp(linearization, goal, y, sweeps, stopping.lcp_tol(point))
        stopping.before_filter(point, step.point, step.y, step.length)
        if stepper.passes(step, linearization, goal, filter_):
            point = step.point
            stopping.report(
                point, step.y, stepper.radius, "projected" if step.projections else "lcp"
            )
            trusted = not rules.least_squares or (step.exact and stopping.optimality < 1)
            y = step.y if trusted and not step.projections else None
        elif stopping.stuck(point, step.y, stepper.radius):
            stepper.radius, filter_.pairs, y = options.initial_radius, [], None
        else:
            y = None


def run(problem: Problem, start: Start, options: SlcpOptions, monitor: Monitor) -> Outcome:
    if not problem.derivatives.jacobian:
        raise InputError("slcp needs the Jacobian as a matrix; al-ls works from its products")
    stepper = Stepper(options, monitor, first_roles(problem, options.active_set))
    point = Point(problem, start.x)
    if point.undefined():
        inner = off_the_bounds(point.x, problem.xl, problem.xu)
        if not (np.array_equal(inner, point.x) or (moved := Point(problem, inner)).undefined()):
            point = moved
    try:
        with paper_outcome(monitor, options.rules == "paper"):
            if function := point.undefined():
                raise Halt(Status.EVALUATION_ERROR, f"the {function} is not finite at the start")
            iterate(point, start.y, stepper, Stopping(options, monitor))
    except Finished as finished:
        return finished.outcome
    finally:
        monitor.details["active_set"] = describe(problem, stepper.roles)
