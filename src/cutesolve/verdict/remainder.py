"""What may be left at a point that Newton's steps have not brought to the level of rounding."""

from contextlib import suppress

import numpy as np

from cutesolve.problem.ranges import clipped, excess
from cutesolve.problem.sample import UNDEFINED
from cutesolve.verdict.first_order import FEASIBILITY_TOL
from cutesolve.verdict.local import Local
from cutesolve.verdict.newton import NewtonModel
from cutesolve.verdict.paths import Paths
from cutesolve.verdict.tolerances import (
    FARTHEST,
    FAST,
    ROUNDING,
    SIGNIFICANT,
    STALLED_GAIN,
    STALLED_VIOLATION,
)
from cutesolve_linalg.arrays import EPSILON, Vector
from cutesolve_linalg.scans import largest, reciprocal, total, weighted_size


def is_nearly_finished(model: NewtonModel) -> bool:
    """A large problem takes no more steps once its rows and its gain are far within the limits."""
    local = model.local
    if not local.space.is_large:
        return model.is_finished
    if violated_row(local):
        return False
    return local.objective_is_constant or model.step.gain <= small_gain(model) + model.step.noise


def small_gain(model: NewtonModel) -> float:
    """It is measured by the usual variable, so that a few steep terms excuse nothing."""
    local = model.local
    usual = min(model.factors.usual * len(local.x), _variation(model), abs(local.sample.f))
    return FAST * STALLED_GAIN * usual


def duality_gap(local: Local) -> float:
    """In a convex problem, no point within FARTHEST sizes gains more."""
    lengths = np.minimum(local.room, FARTHEST * np.maximum(1.0, local.sizes))
    return float(np.abs(local.slope) @ lengths + np.abs(local.y) @ np.abs(local.errors))


def promised_gain(model: NewtonModel) -> float:
    """Newton's, unless the slopes alone show that less is to be had nearby."""
    local = model.local
    lengths = np.minimum(local.room, np.maximum(1.0, local.sizes))
    nearby = np.abs(local.slope) @ lengths + np.abs(local.y) @ np.abs(local.errors)
    if local.problem.derivatives.gauss_newton and local.sample.f >= 0:  # a sum of squares
        nearby = min(nearby, local.sample.f)
    return min(model.step.gain, float(nearby))


def negligible_gain(model: NewtonModel) -> float:
    """A share of the objective's value, or of its variation if an offset makes the value larger."""
    return STALLED_GAIN * min(abs(model.local.sample.f), _variation(model)) + _rounding(model)


def _rounding(model: NewtonModel) -> float:
    own = ROUNDING * model.local.first_order_terms + model.step.noise / FAST
    return own + EPSILON * model.factors.usual_curvature


def is_negligible(model: NewtonModel, gain: float, direction: Vector) -> bool:
    """A gain beyond Newton's promise shows that the model misses something, which may be more."""
    if gain <= min(negligible_gain(model), _rounding(model) + SIGNIFICANT / 2 * model.step.gain):
        return True
    # At a singular minimum of zero, value and variation vanish, but not the rise at a distance.
    size = largest(direction * reciprocal(np.minimum(1.0, model.local.sizes)))
    return size > 0 and gain <= EPSILON * Paths(model).rise(direction / size)


def is_noise(model: NewtonModel, gain: float) -> bool:
    """Of the objective, or of differenced slopes where the model sees no curvature and is wrong."""
    paths, move = Paths(model), model.step.move
    if gain <= SIGNIFICANT * paths.noise:
        return True
    explained = gain <= 2 * model.local.differencing_error @ np.abs(move)
    return bool(explained and gain <= STALLED_GAIN * paths.rise(move))


def _variation(model: NewtonModel) -> float:
    local = model.local
    if not model.factors.curvature.known:
        return np.inf
    slopes = weighted_size(local.gradient, local.sizes * local.inside)
    return slopes + total(model.factors.curved_terms)


def violated_row(local: Local) -> str:
    """Words for the worst row, unless each nearly holds, or holds where tiny variables are zero."""
    problem = local.problem
    if local.rows_hold:
        return ""
    share = FEASIBILITY_TOL if local.jacobian.matrix is None else STALLED_VIOLATION
    amounts = np.abs(local.excess)
    off = local.violated & ~(amounts <= share * local.terms)
    # Data is rounded too, and a right side of 1e-16 may be out of reach of nonnegative terms.
    allowed = np.maximum(local.row_noise, ROUNDING * local.row_scales * problem.linear)
    off &= ~(amounts <= allowed)
    if off.any() and (amounts <= share / FAST * local.row_scales)[off].all():
        with suppress(*UNDEFINED):
            c = problem.constraints(clipped(local.x * ~local.near_zero, problem.xl, problem.xu))
            off &= ~(np.abs(excess(c, problem.cl, problem.cu)) <= allowed)
    if not off.any():
        return ""
    shares = np.nan_to_num(amounts / local.terms * off)
    name = problem.constraint_name(int(shares.argmax()))
    return f"{name} is violated by {min(shares.max(), 1.0):.1e} of its own terms"
