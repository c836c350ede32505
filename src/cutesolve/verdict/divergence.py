"""Points at which nothing is left to gain, and which are still no minimizers."""

from collections.abc import Iterator

import numpy as np

from cutesolve.problem.ranges import clipped
from cutesolve.problem.sample import UNDEFINED, Sample
from cutesolve.verdict.local import Local
from cutesolve.verdict.newton import NewtonModel
from cutesolve.verdict.tolerances import (
    CANCELLED,
    DAMPING,
    FARTHEST,
    ROUNDING,
    SIGNIFICANT,
    STALLED_GAIN,
)
from cutesolve_linalg.arrays import Mask, Vector
from cutesolve_linalg.scans import reciprocal

MOST_SINGLE_VARIABLES = 8


def outward_moves(model: NewtonModel) -> Iterator[Vector]:
    """Newton's step and each variable's own, in the variables that they send far and unbounded."""
    local, curved = model.local, model.factors.curvature.diagonal
    own = -local.slope * reciprocal(curved)  # undamped, however small it is beside the others
    own *= np.abs(local.slope) > local.slope_terms / 2 + 2 * local.differencing_error
    unbounded, last = np.isinf(local.room), np.zeros(0, bool)
    for move in (model.step.move, own):
        long = (np.abs(move) * FARTHEST > local.sizes) & unbounded
        if long.any() and not np.array_equal(long, last):
            last = long
            yield move * long


def outward_part(local: Local, move: Vector) -> Vector:
    """Of a move, what enlarges large variables that no bound will stop."""
    problem = local.problem
    unbounded = np.isinf(np.where(local.x > 0, problem.xu, problem.xl)) & (
        local.magnitudes > FARTHEST
    )
    grows = FARTHEST * move * np.sign(local.x) > local.magnitudes
    return move * (unbounded & grows & (not problem.derivatives.constant_hessian))


def unfelt_variables(model: NewtonModel, gain: float, rows: Mask) -> list[Mask]:
    """Those whose size is worth at most this gain and changes no such row, singly and together."""
    local, curvature = model.local, model.factors.curvature
    if local.problem.derivatives.constant_hessian:  # a quadratic has no plateau
        return []
    curved = curvature.diagonal if curvature.matrix is None else np.abs(curvature.matrix.diagonal())
    worth = (local.slope_terms + curved * local.sizes) * local.sizes
    unfelt = (worth <= gain) & local.inside & (local.x != 0)
    if unfelt.any():  # a large variable may pass its infinity on through a row, as in x * y = 1
        in_rows = local.jacobian.column_sizes(rows * reciprocal(local.row_scales))
        curved_rows = local.jacobian.column_sizes(1.0 * ~local.problem.linear) > 0
        unfelt &= (in_rows * local.sizes <= CANCELLED) | curved_rows & (local.magnitudes > FARTHEST)
    if not (unfelt.any() and _responds(local, unfelt)):
        return []
    places = np.flatnonzero(unfelt)
    singles = places[
        np.argsort(-local.magnitudes[places])[
            : 1 if local.space.is_large else MOST_SINGLE_VARIABLES
        ]
    ]
    return [unfelt] * (len(places) > 1) + [np.arange(len(unfelt)) == j for j in singles]


def _responds(local: Local, variables: Mask) -> bool:
    problem, here = local.problem, local.sample
    for factor in (0.0, 1 / 16, 1 / 4, FARTHEST):
        there = Sample(
            problem, clipped(np.where(variables, factor * local.x, local.x), problem.xl, problem.xu)
        )
        try:
            if there.f != here.f or not np.array_equal(there.c, here.c, equal_nan=True):
                return True
        except UNDEFINED:
            return True
    return False


def is_beside_a_pole(local: Local) -> bool:
    """There the last bits of x decide the objective's value, and its slope fades just uphill."""
    uphill = DAMPING * np.sign(local.gradient) * local.magnitudes * local.inside
    steepness = float(local.gradient @ uphill)
    if local.problem.derivatives.error or ROUNDING * steepness <= DAMPING * STALLED_GAIN * abs(
        local.sample.f
    ):
        return False
    problem = local.problem
    try:
        there = problem.gradient(clipped(local.x + uphill, problem.xl, problem.xu))
    except UNDEFINED:
        return False
    return bool(abs(there[local.inside] @ uphill[local.inside]) < steepness / SIGNIFICANT)
