"""The multipliers that fit a point best, and the smallest of those where many do."""

import numpy as np

from cutesolve.problem.ranges import clipped, room_downhill, slackness
from cutesolve.verdict.local import Local
from cutesolve.verdict.newton import NewtonModel
from cutesolve.verdict.paths import RESTORING_STEPS
from cutesolve.verdict.tolerances import CANCELLED, DAMPING, ROUNDING, SIGNIFICANT
from cutesolve_linalg.arrays import Vector
from cutesolve_linalg.scans import largest, reciprocal


def least_multipliers(local: Local) -> Vector:
    """Minimizes the squares of each multiplier times its room to move downhill.

    An active bound or row keeps a little room, which selects small multipliers. The room depends on
    the signs, so the fit is repeated until those settle.
    """
    problem, kkt, sizes, scales = (
        local.problem,
        local.space.gauss_newton,
        local.sizes,
        local.row_scales,
    )
    kkt.load(local.jacobian, None, sizes, 1.0)
    room = np.minimum(local.x - problem.xl, problem.xu - local.x)
    gaps = np.minimum(local.c - problem.cl, problem.cu - local.c)
    best, least = local.y, np.inf
    for _ in range(RESTORING_STEPS):
        weights = reciprocal(clipped(room, CANCELLED * sizes, sizes)) ** 2
        kkt.factorize(
            weights, np.where(gaps < scales, np.maximum(gaps, CANCELLED * scales) ** 2, np.inf)
        )
        y = kkt.solve(-local.gradient)[1]
        slope = local.gradient + local.jacobian.transpose_times(y)
        if (misfit := _misfit(local, y)) < least:
            best, least = y, misfit
        # A sign that is wrong once is taken for an inactive bound from then on.
        wider = room_downhill(slope, local.x, problem.xl, problem.xu)
        wider_gaps = room_downhill(-y, local.c, problem.cl, problem.cu)
        wrong = (wider > SIGNIFICANT * np.maximum(room, CANCELLED * sizes)) & (
            room < sizes / SIGNIFICANT
        )
        wrong_rows = (wider_gaps > SIGNIFICANT * np.maximum(gaps, CANCELLED * scales)) & (
            gaps < scales
        )
        if not (wrong.any() or wrong_rows.any()):
            break
        room, gaps = np.where(wrong, wider, room), np.where(wrong_rows, wider_gaps, gaps)
    leaned_on = np.where(best > 0, problem.cu, problem.cl)
    return np.where(np.isfinite(leaned_on) & (gaps < scales), best, 0.0)


def with_small_multipliers(model: NewtonModel) -> Local:
    """Where the active gradients are dependent, a method's multipliers may cancel each other."""
    local = model.local
    size = largest(local.y * local.row_scales)
    worth_a_fit = 1 / CANCELLED if local.space.is_large else SIGNIFICANT
    if not size > worth_a_fit * largest(local.gradient * local.sizes):
        return local
    # These multipliers have the same effect on the free variables, and no part that cancels.
    same = model.factors.solve(local.jacobian.transpose_times(local.y) * ~model.held)[1]
    if not largest((same - local.y) * local.row_scales) > size / 2:
        return local
    return _smaller(local, size)


def without_huge_multipliers(local: Local) -> Local:
    """Their rounding would hide the objective's own slopes."""
    size = largest(local.y * local.row_scales)
    return (
        _smaller(local, size)
        if ROUNDING * size > largest(local.gradient * local.sizes) > 0
        else local
    )


def _smaller(local: Local, size: float) -> Local:
    y = least_multipliers(local)
    allowed = (
        _misfit(local, local.y)
        + DAMPING * largest(local.gradient)
        + ROUNDING * largest(local.slope_terms)
    )
    if _misfit(local, y) <= allowed and largest(y * local.row_scales) < size:
        return Local(local.space, local.sample, y, before=local)
    return local


def _misfit(local: Local, y: Vector) -> float:
    problem, slope = local.problem, local.gradient + local.jacobian.transpose_times(y)
    rows = slackness(-y, local.c, problem.cl, problem.cu)
    return max(slackness(slope, local.x, problem.xl, problem.xu), rows)
