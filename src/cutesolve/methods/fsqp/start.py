"""The search for a feasible start. The end of section 2 of the guide."""

import numpy as np

from cutesolve.context.monitor import Monitor
from cutesolve.methods.fsqp.iteration import iterates
from cutesolve.methods.fsqp.model import Model, Sample
from cutesolve.methods.fsqp.point import Point
from cutesolve.methods.fsqp.polytope import DRIFT, SUM_ERROR
from cutesolve.methods.fsqp.qp import solve_qp
from cutesolve.methods.fsqp.stopping import Watch
from cutesolve.methods.fsqp.variants import Monotone
from cutesolve.verdict.optimality import FEASIBILITY_TOL
from cutesolve_linalg.arrays import Vector, max_abs

PUSHES = 6


def feasible_start(
    model: Model, x: Vector, safeguards: bool, watch: Watch, monitor: Monitor
) -> tuple[Sample, bool]:
    """Project onto the polytope, then minimize the largest nonlinear inequality.

    Returns the point reached, and whether it is feasible.
    """
    inside = x if model.polytope.contains(x, 0.0) else model.polytope.nearest(x)
    if inside is None:
        return Sample(model, x), False
    sample = model.origin if np.array_equal(inside, model.origin.x) else Sample(model, inside)
    if sample.satisfies(model.inequalities):
        return sample, True
    point = None
    for current in iterates(model, model.feasibility_goal(), sample, Monotone(safeguards), monitor):
        point = current.point
        if point.f.max() <= 0:
            return point.sample, True
        if not watch.report_seeking(current):
            break
    if point is None:
        return sample, False
    pushed = _pushed_inside(model, point) if point.f.max() <= FEASIBILITY_TOL else None
    return pushed or point.sample, pushed is not None


def _pushed_inside(model: Model, point: Point) -> Sample | None:
    """Where some constraints leave no inside, the others may end up violated by rounding."""
    polytope = model.polytope
    x = polytope.snapped(point.x, DRIFT * max_abs(point.x))
    first = values = Sample(model, x).values(model.inequalities)
    rows = np.vstack([point.f_gradients, polytope.rows])
    noise = SUM_ERROR * np.abs(point.f_gradients @ polytope.basis.T) @ np.abs(x)
    depths = np.zeros(len(noise))
    for _ in range(PUSHES):
        depths = np.where(values > 0, 4 * np.maximum(depths, values + noise), depths)
        room = np.append(-first - depths, polytope.room(x))
        move = solve_qp(np.zeros(1), np.zeros((1, rows.shape[1])), rows, room)
        if move is None or (moved := polytope.moved(x, move.step)) is None:
            return None
        sample = Sample(model, moved)
        values = sample.values(model.inequalities)
        if (values <= 0).all():
            return sample
    return None
