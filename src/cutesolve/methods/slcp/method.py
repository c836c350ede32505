"""The outer iteration: the boxed algorithm of section 7."""

from functools import partial
from typing import NoReturn

import numpy as np

from cutesolve.context.contract import Outcome, Start, paper_outcome
from cutesolve.context.monitor import Monitor
from cutesolve.errors import InputError
from cutesolve.methods.bounds import defined_start
from cutesolve.methods.slcp.active_set import describe, first_status
from cutesolve.methods.slcp.ending import Ending, Finished
from cutesolve.methods.slcp.lcp.ritz import Sweeps
from cutesolve.methods.slcp.linearization import Linearization
from cutesolve.methods.slcp.options import SlcpOptions
from cutesolve.methods.slcp.point import FilterPoint, Goal
from cutesolve.methods.slcp.restoration import restore
from cutesolve.methods.slcp.sparse_loop import begin_sparsely, iterate_sparsely
from cutesolve.methods.slcp.stepper import Stepper
from cutesolve.problem.base import Problem
from cutesolve_linalg.arrays import Vector

HEADROOM = 1.25  # the paper refuses a start above its ceiling; here the ceiling rises above it


def iterate(
    point: FilterPoint, y: Vector | None, ceiling: float, stepper: Stepper, ending: Ending
) -> NoReturn:
    """Ends by an exception from `ending`. Where y is None, step 1 is to set it."""
    problem, rules, region = point.problem, stepper.rules, stepper.region
    goal, filter_ = Goal(problem.cl, problem.cu), rules.filter(ceiling)
    sweeps = Sweeps(rules.lcp_rules.back_gradients)
    while True:
        stepper.step_limit.begin_iteration()
        # Step 1
        linearization = stepper.linearize(point)
        if not _is_consistent(linearization, goal, stepper, ending):
            filter_.add(goal.pair(point))
            point, y = restore(linearization, ceiling, stepper, ending), None
            continue
        if y is None:
            y = rules.multipliers.estimate(linearization)
        # Step 2
        step = stepper.solve_lcp(linearization, goal, y, sweeps, ending.lcp_tol(point, False))
        ending.after_lcp(step)
        # Steps 3 and 4
        if stepper.passes(step, filter_):
            point = step.point
            ending.report(point, step.y, region.radius, "projected" if step.projections else "lcp")
            y = step.y if rules.multipliers.carry_over(step, ending.optimality) else None
        else:
            ending.after_refusal(point, step.y, region.radius)
            y = None
        if lifted := stepper.away_from_poles(point, step):
            point, y, filter_ = lifted, None, rules.filter(ceiling)
            sweeps = Sweeps(rules.lcp_rules.back_gradients)


def _is_consistent(
    linearization: Linearization, goal: Goal, stepper: Stepper, ending: Ending
) -> bool:
    point = linearization.point
    if stepper.enter(linearization, goal):
        return True
    # Dependent constraints can be inconsistent by as little as they are violated.
    relaxed = Goal(np.minimum(goal.lower, point.c), np.maximum(goal.upper, point.c))
    return ending.is_feasible(point) and stepper.enter(stepper.linearize(point), relaxed)


def _by_turns(
    point: FilterPoint,
    y: Vector | None,
    ceiling: float,
    stepper: Stepper,
    ending: Ending,
    cold: bool,
) -> NoReturn:
    """The active-set solver while it is quick, and sparse programs while they make progress."""
    problem = point.problem
    may_begin = cold and stepper.step_limit.is_large and problem.derivatives.hessian
    if may_begin and begin_sparsely(ceiling, stepper, ending):
        iterate_sparsely(ceiling, stepper, ending)
        point, y = ending.latest[0], None
    while True:
        with stepper.step_limit.limited():
            iterate(point, y, ceiling, stepper, ending)
        stepper.go_sparse()
        if not problem.derivatives.hessian:
            iterate(ending.latest[0], None, ceiling, stepper, ending)
        iterate_sparsely(ceiling, stepper, ending)
        point, y = ending.latest[0], None


def run(problem: Problem, start: Start, options: SlcpOptions, monitor: Monitor) -> Outcome:
    if not problem.derivatives.jacobian:
        raise InputError("slcp needs the Jacobian as a matrix; al-ls works from its products")
    stepper = Stepper(options, monitor, first_status(problem, options.active_set))
    try:
        with paper_outcome(monitor, options.published):
            point = defined_start(partial(FilterPoint, problem), problem, start.x)
            ceiling = max(options.max_violation, HEADROOM * point.h)
            ending = stepper.rules.ending(monitor, options.tol)
            y = np.zeros(problem.m) if start.y is None else start.y
            ending.report(point, y, stepper.region.radius, "start")
            if options.sparse_steps and not options.published:
                _by_turns(point, start.y, ceiling, stepper, ending, options.active_set is None)
            iterate(point, start.y, ceiling, stepper, ending)
    except Finished as finished:
        return finished.outcome
    finally:
        monitor.details["active_set"] = describe(problem, stepper.basis_status)
