"""The outer iteration of section 7 on quadratic subproblems, for large problems with a Hessian."""

import numpy as np

from cutesolve.methods.slcp.ending import Ending
from cutesolve.methods.slcp.filter import Filter, Step
from cutesolve.methods.slcp.point import FilterPoint, Goal
from cutesolve.methods.slcp.restoration import restore
from cutesolve.methods.slcp.sparse_steps import SparseSteps, shortened
from cutesolve.methods.slcp.stepper import Stepper
from cutesolve_linalg.arrays import Sparse, Vector
from cutesolve_linalg.polyhedron.simplex import Stop

# The active-set solver takes over again below this radius, after so many steps in a row that
# convexity and not the radius has kept short, and after so many steps without progress.
SMALLEST_RADIUS, MOST_DAMPED_STEPS, MOST_IDLE_STEPS = 1e-7, 8, 20
# Of Newton's step. A projected step follows curved constraints better than a much shorter one does,
# except in a fit, whose first steps may have to change variables by orders of magnitude.
HALVINGS, HALVINGS_IN_A_FIT = 2, 10
LARGE_GAIN, PATIENT_STEPS = 0.1, 40  # that is, steps that promise this share, among the first few
LONGEST_PAUSE = 8  # iterations between tries of Newton's step, while it fails
# Without the constraints' curvature, the objective's must take back this share of a step's gain.
# Otherwise the step goes as far as the bounds let it, which says nothing.
OWN_CURVATURE = 0.25


def begin_sparsely(ceiling: float, stepper: Stepper, ending: Ending) -> bool:
    """Whether Newton's step from the start is a good one. Then pivots would mostly be wasted."""
    (point, y), filter_ = ending.latest, stepper.rules.filter(ceiling)
    hessian, scale = point.problem.hessian(point.x, y, 1.0), stepper.region.scale(point)
    if step := _newton_step(point, hessian, y, scale, stepper.sparse, filter_):
        stepper.go_sparse()
        stepper.take(step, filter_)
        ending.report(step.point, step.y, stepper.region.radius, "unconfined")
    return step is not None


def iterate_sparsely(ceiling: float, stepper: Stepper, ending: Ending) -> None:
    """Goes on from the latest iterate, and returns if it can get no further."""
    (point, y), region, sparse = ending.latest, stepper.region, stepper.sparse
    problem, filter_ = point.problem, stepper.rules.filter(ceiling)
    goal, hessian = Goal(problem.cl, problem.cu), problem.hessian(point.x, y, 1.0)
    wait, pause, damped, steps = 0, 1, 0, 0
    while region.radius > SMALLEST_RADIUS and damped < MOST_DAMPED_STEPS:
        wait, steps, scale, step = wait - 1, steps + 1, region.scale(point), None
        if wait <= 0:
            step = _newton_step(point, hessian, y, scale, sparse, filter_, steps < PATIENT_STEPS)
            wait = pause = 1 if step else min(2 * pause, LONGEST_PAUSE)
        if step is not None:
            ending.after_lcp(step)
            stepper.take(step, filter_)
            point, y = step.point, step.y
            ending.report(point, y, region.radius, "unconfined")
        elif (step := sparse.step(point, hessian, y, scale, region.radius)) is not None:
            ending.after_lcp(step)
            short = step.stop is Stop.STALLED and not region.holds(step)
            if not stepper.passes(step, filter_):
                continue
            point, y, damped = step.point, step.y, damped + 1 if short else 0
            ending.report(point, y, region.radius, "projected" if step.projections else "qp")
        elif stepper.enter(first := stepper.linearize(point), goal) or ending.is_feasible(point):
            break
        else:
            filter_.add(goal.pair(point))
            point = restore(first, ceiling, stepper, ending)
            if point is first.point:
                break
        if ending.idle_steps > MOST_IDLE_STEPS:
            break
        hessian = problem.hessian(point.x, y, 1.0)
    region.reopen()


def _newton_step(
    point: FilterPoint,
    hessian: Sparse,
    y: Vector,
    scale: Vector,
    sparse: SparseSteps,
    filter_: Filter,
    patient: bool = True,
) -> Step | None:
    """Where the model is convex, a line search needs no region, and so no sizes of the variables.

    Otherwise the objective's curvature alone may be, as in Gauss and Newton's method for a fit.
    """
    if y.any():
        whole = sparse.step(point, hessian, y, scale, np.inf)
        if whole and (step := _searched(whole, HALVINGS, filter_)):
            return step
        hessian = point.problem.hessian(point.x, 0 * y, 1.0)
    if not (hessian.data.any() and (whole := sparse.step(point, hessian, 0 * y, scale, np.inf))):
        return None
    slope = float(point.g @ (whole.point.x - point.x))
    curved = -whole.predicted - slope > -OWN_CURVATURE * slope
    far = patient and whole.predicted > LARGE_GAIN * abs(point.f)
    return _searched(whole, HALVINGS_IN_A_FIT if far else HALVINGS, filter_) if curved else None


def _searched(whole: Step, most_halvings: int, filter_: Filter) -> Step | None:
    steps = (shortened(whole, 0.5**halvings) for halvings in range(1 + most_halvings))
    return next(filter(filter_.accepts, steps), None)
