"""Points at which Newton's model can be trusted, so that no way down need be searched for."""

import numpy as np

from cutesolve.active_set.jacobian import scrambled
from cutesolve.verdict import loops
from cutesolve.verdict.newton import NewtonModel
from cutesolve.verdict.tolerances import CANCELLED, DAMPING, FAST, ROUNDING
from cutesolve_linalg.scans import largest, reciprocal


def is_regular_minimizer(model: NewtonModel) -> bool:
    """The second-order sufficient conditions with a margin, and a Hessian that changes slowly.

    By Kantorovich's theorem, a strict minimizer then lies within about the length of the step.
    Bounds and rows whose multipliers may be zero are let go for this test.
    """
    local, factors = model.local, model.factors
    if factors.hessian is None or factors.curvature.is_differenced:
        return False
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
