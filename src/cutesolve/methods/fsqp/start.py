"""The search for a feasible start. The end of section 2 of the guide."""

import numpy as np

from cutesolve.methods.bounds import off_the_bounds
from cutesolve.methods.fsqp.ending import Ending
from cutesolve.methods.fsqp.iteration import Iterate, iterates
from cutesolve.methods.fsqp.model import Minimax, Values
from cutesolve.methods.fsqp.options import Rules
from cutesolve.methods.fsqp.point import LinearizedPoint
from cutesolve.methods.fsqp.polytope import DRIFT, SUM_ERROR
from cutesolve.methods.fsqp.variants import Monotone
from cutesolve.verdict import FEASIBILITY_TOL
from cutesolve_linalg.arrays import Vector, max_abs, norm
from cutesolve_linalg.qp.minimax import shortest_step

LEAST_GAIN, LEAST_MOVE = 1e-14, 1e-15  # relative; less is lost in rounding
PUSHES = 6  # each four times as deep as the last
OFF_BOUND = 1e-6  # enough to make a gradient finite, and too little to leave the feasible set


def feasible_start(model: Minimax, x: Vector, rules: Rules, ending: Ending) -> tuple[Values, bool]:
    """Project onto the polytope, then minimize the largest nonlinear inequality.

    Returns the point reached, and whether it is feasible.
    """
    if (sample := _projected(model, x)) is None:
        return Values(model, x), False
    if not _is_defined(model, sample):
        inside = off_the_bounds(sample.x, model.polytope.xl, model.polytope.xu, OFF_BOUND)
        sample = _projected(model, inside) or sample
    if sample.satisfies(model.inequalities):
        return sample, True
    point, goal = None, model.feasibility_goal()
    for current in iterates(model, goal, sample, Monotone(), rules, ending.monitor):
        point = current.point
        if point.f.max() <= 0:
            return point.sample, True
        ending.report_seeking(current)
        if not _can_gain(current):
            break
    if point is None:
        return sample, False
    pushed = _pushed_inside(model, point) if point.f.max() <= FEASIBILITY_TOL else None
    return pushed or point.sample, pushed is not None


def _projected(model: Minimax, x: Vector) -> Values | None:
    inside = x if model.polytope.contains(x, 0.0) else model.polytope.nearest(x)
    if inside is None:
        return None
    return model.origin if np.array_equal(inside, model.origin.x) else Values(model, inside)


def _is_defined(model: Minimax, sample: Values) -> bool:
    """From evaluations that the first iteration needs anyway."""
    values = sample.values(model.inequalities)
    return bool(np.isfinite(values).all() and np.isfinite(sample.jacobian).all())


def _can_gain(current: Iterate) -> bool:
    point, direction = current.point, current.direction
    gain = -current.lagrangian_gradient(point) @ direction.d0
    gain += point.f.max() - direction.weights @ point.f
    return gain > LEAST_GAIN * point.f.max() and norm(direction.d0) > LEAST_MOVE * norm(point.x)


def _pushed_inside(model: Minimax, point: LinearizedPoint) -> Values | None:
    """Where some constraints leave no inside, the others may end up violated by rounding."""
    polytope = model.polytope
    x = polytope.snapped(point.x, DRIFT * max_abs(point.x))
    first = values = Values(model, x).values(model.inequalities)
    rows = np.vstack([point.f_gradients, polytope.rows])
    noise = SUM_ERROR * np.abs(point.f_gradients @ polytope.basis.T) @ np.abs(x)
    depths = np.zeros(len(noise))
    for _ in range(PUSHES):
        depths = np.where(values > 0, 4 * np.maximum(depths, values + noise), depths)
        room = np.append(-first - depths, polytope.room(x))
        step = shortest_step(rows, room)
        if step is None or (moved := polytope.moved(x, step)) is None:
            return None
        sample = Values(model, moved)
        values = sample.values(model.inequalities)
        if (values <= 0).all():
            return sample
    return None
