"""The primal-dual active-set method: very fast from a good guess, but it may cycle."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cutesolve_linalg.arrays import Mask, Vector, max_abs
from cutesolve_linalg.qp.box.penalty_qp import HELD, AugmentedSystem, PenaltyQp

MAX_FACES = 20  # each costs a factorization; path following needs about as many
MAX_SETBACKS = 2  # faces with no fewer wrong guesses than an earlier one; more suggest a cycle
# Rounding can leave a step this far beyond a bound, and a multiplier this far on the wrong side.
STEP_TOL, LEAST_STEP_TOL, SLOPE_TOL = 1e-10, 1e-15, 1e-11


class QpSolution(NamedTuple):
    step: Vector
    multipliers: Vector
    at_lower: Mask
    at_upper: Mask


def solve_by_active_sets(
    qp: PenaltyQp,
    system: AugmentedSystem,
    guess: QpSolution,
    check_time: Callable[[], None],
) -> QpSolution | None:
    """None if it gives up."""
    _, w, at_lower, at_upper = guess
    fixed, fewest, setbacks = qp.lower == qp.upper, np.inf, 0
    for _ in range(MAX_FACES):
        check_time()
        held = at_lower | at_upper | fixed
        if not system.factorize(HELD * held, qp.penalty):
            return None
        s = np.where(at_lower, qp.lower, np.where(at_upper, qp.upper, 0.0))
        slope, gap = qp.residuals(s, w, system.shift)
        ds, dw = system.solve(-slope, -gap)
        s, multipliers = s + ds, w + dw
        if not np.isfinite(s @ s):
            return None

        slope, _ = qp.residuals(s, multipliers, system.shift)
        near = STEP_TOL * max_abs(s) + LEAST_STEP_TOL
        flat = SLOPE_TOL * max(1.0, max_abs(qp.gradient))
        lower = np.where(held, at_lower & (fixed | (slope >= -flat)), s < qp.lower - near)
        upper = np.where(held, at_upper & (fixed | (slope <= flat)), s > qp.upper + near)
        wrong = int(np.count_nonzero((lower != at_lower) | (upper != at_upper)))
        if not wrong:
            return QpSolution(np.clip(s, qp.lower, qp.upper), multipliers, lower, upper)
        setbacks += wrong >= fewest
        if setbacks > MAX_SETBACKS:
            return None
        at_lower, at_upper, fewest = lower, upper, min(fewest, wrong)
    return None
