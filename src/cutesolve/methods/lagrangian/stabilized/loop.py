"""The main loop, and what follows when it ends without a solution."""

from typing import NamedTuple

import numpy as np

from cutesolve.context.contract import Outcome, Start
from cutesolve.context.monitor import Monitor
from cutesolve.methods.lagrangian.merit import Merit
from cutesolve.methods.lagrangian.options import Options
from cutesolve.methods.lagrangian.slack_form import Point, first_point, prescaled
from cutesolve.methods.lagrangian.stabilized.newton import Newton
from cutesolve.methods.lagrangian.stabilized.restoration import lessen_violation
from cutesolve.methods.lagrangian.stabilized.stopping import Ending, Stopping
from cutesolve.methods.lagrangian.stabilized.updates import SMALLEST_PENALTY, Updates
from cutesolve.methods.lagrangian.steering import is_steering
from cutesolve.problem.base import Problem
from cutesolve.status import Status
from cutesolve_linalg.arrays import Vector, max_abs

GRADIENT_CAP = 10.0
FIRST_PENALTY, PENALTY_PER_ATTEMPT = 0.1, 0.01
STEERING_FACTOR, MAX_STEERINGS = 0.2, 4
MAX_ATTEMPTS = 6
# The first attempts are abandoned if, while infeasible, x grows by this factor.
DIVERGENCE, GUARDED_ATTEMPTS = 1e7, 2
CLAIMS = {Ending.OPTIMAL: Status.OPTIMAL, Ending.UNBOUNDED: Status.UNBOUNDED}


class _Run(NamedTuple):
    point: Point
    y: Vector  # the user's
    ending: Ending


def _optimize(
    point: Point, merit: Merit, farthest: float, options: Options, monitor: Monitor
) -> _Run:
    newton = Newton(point, merit, options, monitor)
    updates = Updates(newton, options.tol)
    stopping = Stopping(newton, options.tol, farthest, monitor)
    most_violation = 100.0 * updates.target
    while not (ending := stopping.test(updates.setbacks)):
        step = newton.step()
        for _ in range(MAX_STEERINGS):
            steers = (
                is_steering(options.steering, merit.penalty) and merit.penalty > SMALLEST_PENALTY
            )
            if not steers or newton.is_steered(step, updates.target):
                break
            merit.penalty *= STEERING_FACTOR
            step = newton.step()
        advance = newton.advance(step, most_violation)
        updates.after(step, advance)
        stopping.note(step)
    return _Run(*stopping.final(), ending)


def run_stabilized(problem: Problem, start: Start, options: Options, monitor: Monitor) -> Outcome:
    """Each attempt scales the problem afresh, and gives the constraints more weight."""
    monitor.details["cg_iterations"] = 0
    point = first = first_point(problem, start.x, options.matrix_free)
    y, attempt = np.zeros(problem.m) if start.y is None else start.y, 0
    while attempt < MAX_ATTEMPTS:
        point = prescaled(point, GRADIENT_CAP)
        merit = Merit(point.form.own_multipliers(y), FIRST_PENALTY * PENALTY_PER_ATTEMPT**attempt)
        farthest = DIVERGENCE * max(1.0, max_abs(first.z)) if attempt < GUARDED_ATTEMPTS else np.inf
        point, y, ending = _optimize(point, merit, farthest, options, monitor)
        if ending in CLAIMS:
            return Outcome(point.x, y, CLAIMS[ending])
        if ending is Ending.DIVERGED:
            point, y = first, np.zeros(problem.m)
        elif ending is Ending.VIOLATED:
            point, infeasible = lessen_violation(point, options, monitor)
            y = np.zeros(problem.m)
            if infeasible:
                return Outcome(point.x, y, Status.INFEASIBLE)
        attempt += ending is not Ending.UNDERSCALED
    return Outcome(point.x, y, Status.STALLED, "no step makes progress any more")
