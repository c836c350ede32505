"""The first iterate of the main mode, cold or warm."""

import numpy as np

from cutesolve.context.contract import Start
from cutesolve.context.monitor import Halt, Monitor
from cutesolve.context.reason import Reason
from cutesolve.methods.interior.form import FIRST_WIDENING, Form
from cutesolve.methods.interior.kernels import layout, steps
from cutesolve.methods.interior.options import InteriorOptions
from cutesolve.methods.interior.point import BarrierPoint, Iterate
from cutesolve.methods.interior.projection import Projector
from cutesolve.methods.interior.scaled import Scaled, ScaledSample
from cutesolve_linalg.arrays import Vector, max_abs
from cutesolve_linalg.kkt.system import KktSystem

# How far inside its bounds a start is moved. A warm start's residuals say how far is enough.
COLD_PUSH, WARM_PUSHES, MU_PER_PUSH = 1e-2, (1e-9, 1e-3), 0.1
REMOTE = 1e3  # a bound this many sizes away probably stands for none
FAR, BLOCKED = 0.1, 0.5  # a residual, and a step length, that mark a start as poor
LARGEST_ESTIMATE = 1e3  # a larger least-squares multiplier is more likely noise
SMALLER_PUSH, NUDGES = 1e-4, (0.5e-6, 1e-6)  # to get off a point where a function is undefined


def pushed_inside(values: Vector, lower: Vector, upper: Vector, push: float) -> Vector:
    pushed = np.empty(len(values))
    layout.push_inside(values, lower, upper, push, pushed)
    return pushed


def first_point(
    problem: Scaled, x0: Vector, options: InteriorOptions, push: float = COLD_PUSH
) -> BarrierPoint:
    """Sets the problem's scaling."""
    x, sample = _usable_start(problem, problem.free_part(x0), push)
    if options.scaling:
        sample.known_rows = problem.rescale(sample.g, sample.rows)
    form = Form(problem, FIRST_WIDENING if options.ingredients.widen else 0.0)
    return point_with_slacks(form, x, sample, push)


def cold_iterate(point: BarrierPoint, kkt: KktSystem, options: InteriorOptions) -> Iterate:
    if options.ingredients.recentre:
        point = _recentred(point, kkt)
    # A remote bound, as 1e12 written for "none", must not dominate the mean of z * gap.
    z = np.minimum(1.0, REMOTE * np.maximum(1.0, np.abs(point.w[point.form.bounded])) / point.gaps)
    return with_estimated_multipliers(point, z, kkt)


def warm_iterate(
    problem: Scaled, start: Start, options: InteriorOptions, monitor: Monitor
) -> tuple[Iterate, float]:
    """The iterate and its barrier parameter."""
    y0 = np.zeros(problem.user.m) if start.y is None else start.y
    found = monitor.judge.residuals(np.clip(start.x, problem.user.xl, problem.user.xu), y0)
    push = float(np.clip(np.nan_to_num(found.violation + found.optimality, nan=1), *WARM_PUSHES))
    point = first_point(problem, start.x, options, push)
    form = point.form
    y = y0[problem.rows] * problem.objective_scale / problem.row_scale
    reduced_costs = point.gradient + point.jacobian_transpose_times(y)
    if start.z is not None:
        reduced_costs[: form.n] = -problem.objective_scale * problem.free_part(start.z)
    mu = max(MU_PER_PUSH * push, WARM_PUSHES[0])
    z = np.maximum(form.gap_changes(reduced_costs), mu / point.gaps)
    return Iterate(point, y, z), mu


def _recentred(point: BarrierPoint, kkt: KktSystem) -> BarrierPoint:
    """Gaps far smaller than the residuals allow only tiny steps (Mehrotra, 1992, section 7).

    If the constraints are linear, the least-norm step to them shows how wide the gaps should be.
    """
    form, problem = point.form, point.form.problem
    if not (len(point.gaps) and point.primal_error > FAR and problem.linear):
        return point
    step = Projector(kkt, point, np.ones(form.size)).least_norm(point.residual)
    changes = form.gap_changes(step)
    if steps.reach(point.gaps, changes) >= BLOCKED:
        return point
    margin = np.minimum((-point.gaps - changes).max(), 0.25 * (form.upper - form.lower))
    moved = BarrierPoint(form, np.clip(point.w + step, form.lower + margin, form.upper - margin))
    return moved if moved.defined and moved.differentiable else point


def point_with_slacks(form: Form, x: Vector, sample: ScaledSample, push: float) -> BarrierPoint:
    w = np.zeros(form.size)
    w[: form.n] = x
    values = form.problem.scaled_rows(sample.c)[form.slack_rows]
    w[form.slacks] = pushed_inside(values, form.lower[form.slacks], form.upper[form.slacks], push)
    return BarrierPoint(form, w, sample)


def with_estimated_multipliers(point: BarrierPoint, z: Vector, kkt: KktSystem) -> Iterate:
    form = point.form
    gradient = point.gradient - form.per_variable(form.bound_signs * z)
    y: Vector = np.zeros(form.m)
    if form.m and gradient.any() and not form.problem.linear:  # else y does not affect the step
        estimate = Projector(kkt, point, np.ones(form.size)).multipliers(gradient)[0]
        y = estimate if max_abs(estimate) <= LARGEST_ESTIMATE else y
    return Iterate(point, y, z)


def _usable_start(problem: Scaled, x0: Vector, push: float) -> tuple[Vector, ScaledSample]:
    """Where a function is undefined, a smaller push or a slight move may still serve."""
    xl, xu = problem.xl, problem.xu
    fault = ""
    for attempt, share in enumerate((1.0, SMALLER_PUSH, SMALLER_PUSH**3, 1.0)):
        x = pushed_inside(x0, xl, xu, share * push)
        if attempt == 3:
            if not fault.startswith(("the gradient", "the Jacobian")):
                break
            nudge = np.random.default_rng(0).uniform(*NUDGES, len(x))
            x = pushed_inside(x + nudge * np.maximum(1.0, np.abs(x)), xl, xu, push)
        sample = ScaledSample(problem, x)
        found = sample.undefined()
        if not found:
            return x, sample
        fault = fault or found
    raise Halt(Reason.UNDEFINED, f"{fault} is not finite at the starting point")
