"""Full Newton steps, for as long as they converge."""

import numpy as np

from cutesolve.problem.sample import UNDEFINED
from cutesolve.verdict.factors import Factors
from cutesolve.verdict.local import Local
from cutesolve.verdict.newton import NewtonModel
from cutesolve.verdict.remainder import is_nearly_finished
from cutesolve.verdict.rows import SLOWEST, extrapolated, restored, with_zeros
from cutesolve.verdict.tolerances import FAST, MOST_STEPS, PATIENCE, ROUNDING
from cutesolve_linalg.arrays import Vector
from cutesolve_linalg.scans import largest, reciprocal


def converged(model: NewtonModel) -> tuple[NewtonModel, bool]:
    """The best point, and whether the steps shrank slowly, as they do where it is singular."""
    if is_nearly_finished(model):
        return model, False
    price = model.factors.unit * reciprocal(model.local.row_scales)
    best, idle, last_move, singular = model, 0, None, False
    least = last = _error(model, price)
    # Newton's steps are drawn to saddles too, so only the return to the constraints may climb.
    # The Lagrangian alone would be too low a ceiling, by the gaps of an interior point.
    first = model.local
    ceiling = max(first.level, first.sample.f) if first.rows_hold else first.level + least
    for _ in range(MOST_STEPS):
        if (local := _advanced(model)) is None:
            break
        following, move = NewtonModel(local, model.factors), model.step.move
        if not (
            _may_keep_factors(following)
            and (
                is_nearly_finished(following)
                or _error(following, price) < FAST * last
                or (not idle and _spares_differences(following, move))
            )
        ):
            if is_nearly_finished(best):
                break
            if (further := _lower_and_further(model, local, last_move)) is not None:
                local, move, singular = further, 0 * move, True
            following = NewtonModel(local, Factors(local, firm=True))
        model, last_move, before, last = following, move, last, _error(following, price)
        noise = ROUNDING * local.first_order_terms
        done = is_nearly_finished(model)
        if (done or last < least / 2) and local.level <= ceiling + noise + (
            0.0 if local.rows_hold else last
        ):
            best, least, idle = model, last, 0
        elif (idle := idle + 1) >= PATIENCE or (idle > 1 and last > before) or least <= noise:
            break
        if done:
            break
    return best, singular


def _error(model: NewtonModel, price: Vector) -> float:
    local = model.local
    priced = 0.0 if local.rows_hold else largest(price * local.excess * local.violated)
    return model.step.gain + priced


def _spares_differences(model: NewtonModel, last_move: Vector) -> bool:
    """New factors would cost many evaluations, and the steps still shrink fast with the old."""
    if not model.factors.curvature.is_differenced:
        return False
    scales = reciprocal(model.local.sizes)
    return largest(model.step.move * scales) < FAST * largest(last_move * scales)


def _may_keep_factors(model: NewtonModel) -> bool:
    factors, rows = model.factors, model.local.held_rows
    changed = (rows & ~factors.held_rows) | (factors.held_rows & ~factors.soft_rows & ~rows)
    return not (changed.any() or (factors.held & ~model.held).any())


def _advanced(model: NewtonModel) -> Local | None:
    """A variable that closes most of the gap to the bound that it leans on is put on that bound."""
    local, problem, step = model.local, model.local.problem, model.step
    x = local.stepped(step.move)
    closing = (np.where(local.slope > 0, -2.0, 2.0) * step.move > local.room).nonzero()[0]
    x[closing] = np.where(local.slope[closing] > 0, problem.xl[closing], problem.xu[closing])
    try:
        if (trial := with_zeros(local.moved(x, step.y, step.sides))).is_defined:
            return trial
        # The objective may be undefined on a bound. For x * log(x), this is the exact step.
        landed = local.inside & ~trial.inside
        share = np.minimum(np.abs(step.move / (x - local.x)), SLOWEST)
        x = np.where(landed, x + (local.x - x) * np.exp(share / (share - 1)), x)
        if landed.any() and (trial := local.moved(x, step.y, step.sides)).is_defined:
            return trial
        # Feasible SQP evaluates it only within the constraints.
        trial = restored(trial) if trial.violation < FAST else trial
        return trial if trial.is_defined else None
    except UNDEFINED:
        return None


def _lower_and_further(model: NewtonModel, plain: Local, last_move: Vector | None) -> Local | None:
    if (longer := extrapolated(model.step.move, last_move)) is None:
        return None
    local, step = model.local, model.step
    try:
        trial = with_zeros(local.moved(local.stepped(longer), step.y, step.sides))
    except UNDEFINED:
        return None
    if not (trial.violation <= plain.violation / 2 and trial.is_defined):
        return None
    gain = plain.level - plain.lagrangian(trial.sample)
    return trial if gain >= -ROUNDING * plain.first_order_terms else None
