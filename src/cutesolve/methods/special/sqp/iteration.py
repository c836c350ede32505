"""The main loop: one forward-differenced gradient a step, and accurate ones only at the end."""

import numpy as np

from cutesolve.context.contract import CommonOptions, Outcome, Start
from cutesolve.context.monitor import Halt, Monitor
from cutesolve.context.reason import Reason
from cutesolve.context.stopping import Stopping
from cutesolve.methods.bounds import defined_start
from cutesolve.methods.special.sqp.curvature import Estimate
from cutesolve.methods.special.sqp.direction import Direction, Iterate, Subproblem
from cutesolve.methods.special.sqp.search import Search
from cutesolve.problem.base import Problem
from cutesolve.problem.differences import surveys_on_request
from cutesolve.problem.sample import Sample
from cutesolve_linalg.arrays import EPSILON, Vector, max_abs

# The slopes may be this many times `tol`, up to a limit. The default `tol` is the very error of
# forward differences, and to reach it would take several more gradients at twice the price.
SLOPE_PER_TOL, LOOSEST = 100.0, 1e-6
# The verdict costs n * n / 2 calls. It is asked once the step is short, or gains only this share of
# the objective, or this little where the objective vanishes.
SHORT_STEP, GAIN_SHARE, LEAST_GAIN = 1e-6, 1e-11, 1e-18
# In a flat valley the estimate's curvature is too high, so its step is short and its gain small.
# The slopes must then be this share of an objective that does not vanish, down to their own error.
SLOPE_SHARE, LEAST_SLOPE, VANISHING, LEAST_OBJECTIVE = 1e-3, 1e-9, 100.0, 1e-12
# Differences turn accurate at a point that is expected to be this near to that, which spares the
# forward ones there.
NEARLY_THERE = 3.0
# It gives way to the general methods after so many steps, and so many more for each variable, or
# when it has gone so far that the problem may be unbounded.
MOST_STEPS, STEPS_PER_VARIABLE, FARTHEST = 200, 10, 1e12


@surveys_on_request()
def run(problem: Problem, start: Start, options: CommonOptions, monitor: Monitor) -> Outcome:
    here = Iterate(defined_start(lambda x: Sample(problem, x), problem, start.x))
    aim = max(options.tol, EPSILON)
    tol = max(aim, min(SLOPE_PER_TOL * aim, LOOSEST))
    stopping, search = Stopping(monitor, tol), Search(problem.m)
    estimate = Estimate(here.sample.g, here.sizes)
    y: Vector = np.zeros(problem.m)
    accurate, moved, last_distance = False, True, 0.0
    farthest = FARTHEST * max_abs(here.sizes)
    while monitor.iterations < MOST_STEPS + STEPS_PER_VARIABLE * problem.n:
        sample, subproblem = here.sample, Subproblem(here, estimate.factor)
        direction = subproblem.direction()
        y = y if direction is None else direction.y
        optimality = here.optimality(y)
        if moved:
            monitor.report(sample.x, y, sample.f, here.violation, optimality)
        error = max(tol / aim * here.violation, optimality)
        distance = max(error / tol, _remaining(here, direction, estimate, optimality))
        near = distance <= 1
        if accurate and near and (outcome := stopping.check(sample, y, here.violation, error)):
            return outcome
        trial = None
        if direction is not None and (accurate or not near):
            trial = search.along(subproblem, direction)

        moved = trial is not None
        if trial is not None:
            if not accurate and distance * distance <= NEARLY_THERE * last_distance:
                accurate = True
                problem.refine_differences(trial.x, y)
            there, last_distance = Iterate(trial), distance
            if not (there.defined and max_abs(trial.x) < farthest):
                break
            estimate.update(trial.x - sample.x, there.slope(y) - here.slope(y))
            here = there
        elif not accurate:
            accurate, here = True, _refined(sample, y)
        elif outcome := stopping.check(sample, y, here.violation, error, stuck=True):
            return outcome
        else:
            return stopping.end(sample.x, y, "no step lowers the merit function")
    raise Halt(Reason.GAVE_UP, "quasi-Newton steps do not converge from here")


def _refined(sample: Sample, y: Vector) -> Iterate:
    sample.problem.refine_differences(sample.x, y)
    return Iterate(Sample(sample.problem, sample.x, sample.f, c=sample.c))


def _remaining(
    here: Iterate, direction: Direction | None, estimate: Estimate, optimality: float
) -> float:
    """The step's length, as a multiple of one that is too short to matter."""
    if direction is None:
        return np.inf
    step, objective = direction.step, abs(here.sample.f)
    gain = abs(step @ estimate.matrix @ step)
    share = gain / (GAIN_SHARE * objective + LEAST_GAIN)
    length = min(max_abs(step / here.sizes) / SHORT_STEP, float(np.sqrt(share)))
    if objective <= VANISHING * gain + LEAST_OBJECTIVE:
        return length
    return max(length, optimality / max(SLOPE_SHARE * objective, LEAST_SLOPE))
