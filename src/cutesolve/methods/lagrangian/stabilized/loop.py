"""Algorithm 3 with Newton steps."""

import numpy as np

from cutesolve.context.contract import Outcome, Start
from cutesolve.context.monitor import Monitor
from cutesolve.context.scaling import SMALLEST_SHRINKING
from cutesolve.methods.lagrangian.merit import Merit
from cutesolve.methods.lagrangian.options import Options
from cutesolve.methods.lagrangian.slack_form import first_point
from cutesolve.methods.lagrangian.stabilized.newton import Newton
from cutesolve.methods.lagrangian.stabilized.termination import Termination
from cutesolve.methods.lagrangian.stabilized.updates import SMALLEST_PENALTY, Updates
from cutesolve.methods.lagrangian.steering import is_steering
from cutesolve.problem.base import Problem
from cutesolve_linalg.arrays import max_abs

# A small penalty does not slow Newton steps, so the constraints weigh more than in Table 1.
GRADIENT_CAP, FIRST_PENALTY = 10.0, 0.1
# Each round of steering costs a factorization, so there are few, and large ones.
STEERING_FACTOR, MAX_STEERINGS = 0.2, 4
# After the most setbacks the penalty starts at 1e-11, where the objective hardly counts.
MOST_SETBACKS, PENALTY_PER_SETBACK = 5, 0.01
# The first runs are abandoned if, while infeasible, x grows by this factor.
DIVERGENCE, GUARDED_SETBACKS = 1e7, 2


def _iterate(newton: Newton, termination: Termination, steering: str) -> Outcome:
    merit, updates = newton.merit, Updates(newton)
    while not (ending := termination.report(updates.setbacks)):  # lines 5-10
        step = newton.step()  # line 18
        for _ in range(MAX_STEERINGS):  # lines 19-23
            steers = is_steering(steering, merit.penalty) and merit.penalty > SMALLEST_PENALTY
            if not steers or newton.is_steered(step, updates.target):
                break
            merit.penalty *= STEERING_FACTOR
            step = newton.step()
        advance = newton.advance(step)  # lines 24-25
        updates.after(step, advance)  # lines 26-38
        termination.note(step)
    return ending


def run_stabilized(problem: Problem, start: Start, options: Options, monitor: Monitor) -> Outcome:
    monitor.details.setdefault("cg_iterations", 0)
    # A warm start has a good point to lose, so it keeps closer to the constraints at once.
    setbacks = start.setbacks + (start.y is not None)
    point = first_point(problem, start.x, options.matrix_free, GRADIENT_CAP, SMALLEST_SHRINKING)
    penalty = FIRST_PENALTY * PENALTY_PER_SETBACK ** min(setbacks, MOST_SETBACKS)
    farthest = DIVERGENCE * max(1.0, max_abs(point.z)) if setbacks < GUARDED_SETBACKS else np.inf
    newton = Newton(point, Merit(point.form.own_multipliers(start.y), penalty), options, monitor)
    return _iterate(newton, Termination(newton, options.tol, farthest, monitor), options.steering)
