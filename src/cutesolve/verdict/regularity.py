"""Points at which Newton's model can be trusted, so that no way down need be searched for."""

import numpy as np

from cutesolve.active_set.jacobian import scrambled
from cutesolve.verdict import loops
from cutesolve.verdict.newton import NewtonModel
from cutesolve.verdict.remainder import duality_gap, negligible_gain, small_gain, violated_row
from cutesolve.verdict.tolerances import CANCELLED, DAMPING, FAST, ROUNDING, SIGNIFICANT
from cutesolve_linalg.scans import largest, reciprocal


def needs_no_search(model: NewtonModel) -> bool:
    if model.factors.hessian is None or model.factors.curvature.is_differenced:
        return False
    return _is_convex_minimizer(model) or _is_regular_minimizer(model)


def needs_no_step(model: NewtonModel, definite: bool) -> bool:
    """A large quadratic program whose duality gap is already small is spared a factorization."""
    local = model.local
    if not (definite and local.space.is_large and local.problem.derivatives.constant_hessian):
        return False
    return duality_gap(local) <= small_gain(model) and not violated_row(local)


def _is_convex_minimizer(model: NewtonModel) -> bool:
    """In a convex quadratic program, the slopes and multipliers bound what any point gains."""
    local, factors = model.local, model.factors
    if not local.problem.derivatives.constant_hessian:
        return False
    if not model.step.gain <= small_gain(model) + model.step.noise:
        return False
    # A slope that is not rounding lasts as far as there is room.
    real = np.abs(local.slope) > SIGNIFICANT * factors.slope_noise
    if not duality_gap(local) + np.abs(local.slope[real]) @ local.room[real] <= negligible_gain(
        model
    ):
        return False
    curvature = factors.curvature
    if not curvature.diagonal.any():
        return True
    weights = factors.damping + curvature.error * curvature.diagonal
    return factors.is_definite_with(weights, np.full(len(local.y), np.inf))


def _is_regular_minimizer(model: NewtonModel) -> bool:
    """The second-order sufficient conditions with a margin, and a Hessian that changes slowly.

    By Kantorovich's theorem, a strict minimizer then lies within about the length of the step.
    Bounds and rows whose multipliers may be zero are let go for this test.
    """
    local, factors = model.local, model.factors
    if not (model.is_finished or _is_lost_in_rounding(model)):
        return False
    margin = CANCELLED * factors.unit
    weights, dual = np.empty(len(local.x)), np.empty(len(local.y))
    loops.strongly_held(local.slope, factors.slope_noise, model.held, local.sizes, margin, weights)
    loops.strongly_active(local.y, factors.row_noise, local.space.equalities, local.sides, dual)
    if not factors.is_definite_with(weights, dual):
        return False
    if local.problem.derivatives.constant_hessian:
        return True
    move = local.stepped(scrambled(CANCELLED * local.sizes * (weights < 0), 1)[0]) - local.x
    misfit = local.slope_at(move) - local.slope - factors.curvature.times(move)
    return largest(misfit * local.sizes) <= FAST * margin


def _is_lost_in_rounding(model: NewtonModel) -> bool:
    local, step = model.local, model.step
    short = largest(step.move * reciprocal(local.sizes)) <= DAMPING
    return local.rows_hold and short and step.gain <= ROUNDING * local.first_order_terms
