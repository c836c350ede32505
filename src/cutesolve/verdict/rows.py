"""Brings the rows to the level of their own rounding, without regard to the objective."""

import numpy as np

from cutesolve.problem.ranges import clipped
from cutesolve.problem.sample import UNDEFINED
from cutesolve.verdict.local import Local
from cutesolve.verdict.remainder import violated_row
from cutesolve.verdict.tolerances import CANCELLED, DAMPING, MOST_STEPS, PATIENCE, ROUNDING
from cutesolve_linalg.arrays import Mask, Vector
from cutesolve_linalg.scans import reciprocal

# A Newton step at a root of order k shrinks by 1 - 1 / k. Those of the orders 2 to 20 are skipped.
SLOWEST, FASTEST = 0.95, 0.4


def extrapolated(move: Vector, last_move: Vector | None) -> Vector | None:
    """The sum of all further steps, for the variables whose steps shrink steadily (Aitken)."""
    if last_move is None:
        return None
    ratios = move / last_move
    steady = (ratios > FASTEST) & (ratios < SLOWEST)
    return np.where(steady, move / (1 - ratios), move) if steady.any() else None


def with_zeros(local: Local) -> Local:
    """A row of variables that should be zero never holds beside its own terms, until they are."""
    if not local.violation > CANCELLED:
        return local
    problem = local.problem
    small = local.near_zero & (problem.xl <= 0) & (problem.xu >= 0)
    rows = local.violated & (np.abs(local.excess) > CANCELLED * local.terms)
    if not local.jacobian.row_sizes(1.0 * small)[rows].all():
        return local
    in_rows = small & (local.jacobian.column_sizes(1.0 * rows) > 0)
    lost = small & (local.magnitudes <= ROUNDING * local.sizes)
    for zeros in (in_rows | lost, small)[: 1 + (small & ~in_rows & ~lost).any()]:
        try:
            trial = local.moved(np.where(zeros, 0.0, local.x))
        except UNDEFINED:
            break
        if trial.violation <= CANCELLED:
            return trial
    return local


def restored(local: Local) -> Local:
    """By Gauss-Newton steps in which each variable moves in proportion to itself.

    So a trace quantity is found as accurately as a large one. The result is the best point.
    Rows of such traces alone are first left to them, since a large variable could mend those only
    by a long move.
    """
    if (np.abs(local.excess) <= DAMPING * local.row_scales).all():
        rows = local.terms <= CANCELLED * local.row_scales
        traces = local.magnitudes <= CANCELLED * local.sizes
        if (local.violated & rows).any():
            trial = _restored(local, traces, rows)
            if not violated_row(trial):
                return trial
    return _restored(local, local.space.movable, local.space.bounded)


def _restored(local: Local, variables: Mask, rows: Mask) -> Local:
    best, idle, last_move = local, 0, None
    for _ in range(MOST_STEPS):
        if not (local.violated & rows).any() or idle >= PATIENCE:
            break
        move = _gauss_newton_step(local, variables, rows)
        try:
            trial = with_zeros(local.moved(local.stepped(move)))
            if not trial.rows_hold and (longer := extrapolated(move, last_move)) is not None:
                further = with_zeros(local.moved(local.stepped(longer)))
                trial, move = (further, 0 * move) if further.rows_hold else (trial, move)
            if not np.isfinite(trial.violation):  # it has left the domain, or lost every term
                trial = local.moved(local.x + SLOWEST * (local.stepped(move) - local.x))
        except UNDEFINED:
            break
        idle = 0 if _is_less_violated(trial, best) else idle + 1
        local, best, last_move = trial, best if idle else trial, move
    return best


def _is_less_violated(trial: Local, best: Local) -> bool:
    scales = reciprocal(np.maximum(best.terms, np.abs(best.excess)) + trial.terms)
    before, after = (np.abs(each.excess * scales)[each.violated].sum() for each in (best, trial))
    return bool(after < before / 2)


def _gauss_newton_step(local: Local, variables: Mask, rows: Mask) -> Vector:
    problem, errors = local.problem, local.errors
    errors = np.where(rows & (local.violated | local.space.equalities), errors, 0.0)
    # A variable at zero has no size, so it gets that of the move which a violated row asks for.
    asked = reciprocal(local.jacobian.column_sizes(reciprocal(np.abs(errors) * local.violated)))
    lengths = np.maximum(local.magnitudes, np.minimum(asked, local.sizes)) * variables
    room = np.minimum(local.x - problem.xl, problem.xu - local.x)
    freedom = clipped(room, CANCELLED * lengths, lengths)
    kkt = local.space.gauss_newton
    return kkt.correction(local.jacobian, errors, local.held_rows & rows, lengths, freedom)
