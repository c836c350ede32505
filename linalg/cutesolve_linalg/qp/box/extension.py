"""Wins back what a shift of the Hessian took from a step."""

import numpy as np

from cutesolve_linalg.qp.box.active_set import QpSolution
from cutesolve_linalg.qp.box.penalty_qp import AugmentedSystem, PenaltyQp
from cutesolve_linalg.qp.box.vectors import distance_to_sphere, first_bound

MAX_STEPS = 8  # each costs a solve
WORTHWHILE = 0.01  # a step that gains a smaller share of the decrease is the last


def extended(
    qp: PenaltyQp, system: AugmentedSystem, found: QpSolution, radius: float
) -> tuple[QpSolution, bool]:
    """CG on the unshifted model, on the face of `found`, preconditioned by the shifted factors.

    One direction of negative curvature can call for a shift that makes the step tiny in all the
    others. CG follows it to the radius or to a bound. Also returns whether CG converged.
    """
    n, shift = system.n, system.shift
    free = ~(found.at_lower | found.at_upper)
    step, w, decrease = found.step, found.multipliers, qp.decrease(found.step)
    residual = np.concatenate((shift * step[:n], np.zeros(system.m))) * free
    direction, shifted_image, dw = np.zeros(len(step)), np.zeros(len(step)), np.zeros(system.m)
    previous, converged = np.inf, False
    for _ in range(MAX_STEPS):
        scaled, scaled_w = system.solve(residual, np.zeros(system.m))
        size = float(residual @ scaled)
        if not size > 0.0:
            converged = size == 0.0
            break
        keep, previous = size / previous, size
        direction, dw = scaled * free + keep * direction, scaled_w + keep * dw
        image = (shifted_image := residual + keep * shifted_image).copy()
        image[:n] -= shift * direction[:n]
        curvature = float(direction @ image)
        room = min(
            distance_to_sphere(step[:n], direction[:n], radius),
            first_bound(step, direction, qp.lower, qp.upper)[0],
        )
        length = size / curvature if curvature * room > size else room
        longer = np.clip(step + length * direction, qp.lower, qp.upper)
        gain = qp.decrease(longer) - decrease
        if not gain > 0.0:
            break
        step, w, decrease = longer, w + length * dw, decrease + gain
        residual = residual - length * image
        converged = length < room and gain <= WORTHWHILE * decrease
        if length == room or converged:
            break
    return found._replace(step=step, multipliers=w), converged
