"""For equations without an objective: Newton's method, for as long as it does well."""

import numpy as np

from cutesolve.active_set.jacobian import jacobian_at
from cutesolve.context.contract import CommonOptions, Outcome, Start
from cutesolve.context.levenberg import FIRST_RADIUS, lm_iterates
from cutesolve.context.monitor import Halt, Monitor
from cutesolve.context.reason import Reason
from cutesolve.context.restoration import Violation
from cutesolve.context.sizes import natural_sizes
from cutesolve.context.stopping import Stopping
from cutesolve.methods.bounds import off_the_bounds
from cutesolve.problem.base import Problem
from cutesolve.problem.ranges import bound_sizes, relative_violation
from cutesolve.problem.sample import Sample
from cutesolve_linalg.scans import reciprocal

# It gives way to the general methods after so many steps that fail to gain this factor.
MOST_SLOW_STEPS, GOOD_GAIN = 12, 0.25
HALVINGS = 5  # of a Newton step, which are cheaper than damping and suit discretized problems
OFF_BOUND = 1e-4  # a function may be undefined on a bound


def run(problem: Problem, start: Start, options: CommonOptions, monitor: Monitor) -> Outcome:
    sample = Sample(problem, off_the_bounds(start.x, problem.xl, problem.xu, OFF_BOUND))
    if function := sample.undefined():
        raise Halt(Reason.NO_STEP, f"{function} is not finite at the starting point")
    natural = natural_sizes(sample, jacobian_at(sample))
    least_sizes = np.where(natural > 0, natural, 1.0) * (problem.xl < problem.xu)
    scales = jacobian_at(sample).row_sizes(np.maximum(np.abs(sample.x), least_sizes))
    scales = np.maximum(scales, bound_sizes(sample.c, problem.cl, problem.cu))
    squares = Violation(problem, np.where(scales > 0, reciprocal(scales), 1.0), True)
    stopping, y, goal, slow = Stopping(monitor, options.tol), np.zeros(problem.m), np.inf, 0
    # Where the Jacobian is nearly singular, a long step is long in a meaningless direction.
    for iterate in lm_iterates(squares, sample, least_sizes, FIRST_RADIUS, HALVINGS, True):
        sample = iterate.sample
        violation = relative_violation(sample.c, problem.cl, problem.cu)
        monitor.report(sample.x, y, sample.f, violation, 0.0, damping=iterate.damping)
        if outcome := stopping.check(sample, y, violation, violation):
            return outcome
        if iterate.value <= goal:
            goal = GOOD_GAIN * iterate.value
        elif (slow := slow + 1) >= MOST_SLOW_STEPS:
            break
    raise Halt(Reason.GAVE_UP, "Newton's method does not converge from here")
