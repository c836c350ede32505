"""Further solves with an iteration's factors, for a step that goes further."""

import numpy as np

from cutesolve.methods.interior.kernels import steps
from cutesolve.methods.interior.newton import Direction, Newton

WORTH_CORRECTING = 0.1  # after a shorter affine step, its second-order term misleads
# Gondzio (Comput. Optim. Appl. 6, 1996): each correction aims this much further, with products
# within this factor of mu. They go on while the step is short and grows by this factor.
FURTHER, SPREAD, FULL_STEP, LEAST_GAIN = 0.3, 10.0, 0.99, 1.02
MOST_CENTRINGS = 4  # each costs a solve
# The flops for each entry of the factors that pay for one correction; with fewer, an iteration is
# cheaper. A convexified problem gains more, and its iterations factorize more often.
FLOPS_PER_CENTRING, FLOPS_PER_SHIFTED_CENTRING = 60.0, 25.0


def corrected(newton: Newton, affine: Direction, mu: float, always: bool = False) -> Direction:
    """Mehrotra's corrector: `always`, or else unless it shortens the step."""
    iterate, reach = newton.iterate, min(affine.lengths)
    if always or reach > WORTH_CORRECTING:
        central = np.empty(len(iterate.z))
        steps.mehrotra_aim(mu, iterate.point.gaps, affine.gaps, affine.z, central)
        direction = newton.direction(mu, central)
        if always or min(direction.lengths) >= reach:
            return direction
    return newton.direction(mu)


def centred(newton: Newton, direction: Direction, mu: float, flops_per_entry: float) -> Direction:
    """Gondzio's corrections. They pay with linear constraints, and in a convexified problem."""
    iterate = newton.iterate
    if not (newton.shift or iterate.point.form.problem.linear):
        return direction
    price = FLOPS_PER_SHIFTED_CENTRING if newton.shift else FLOPS_PER_CENTRING
    for _ in range(min(int(flops_per_entry / price), MOST_CENTRINGS)):
        primal, dual = direction.lengths
        if min(primal, dual) >= FULL_STEP:
            break
        central = np.empty(len(iterate.z))
        further, box = (
            (min(primal + FURTHER, 1.0), min(dual + FURTHER, 1.0)),
            (mu / SPREAD, mu * SPREAD),
        )
        steps.gondzio_aim(
            iterate.point.gaps,
            direction.gaps,
            iterate.z,
            direction.z,
            further,
            box,
            direction.central,
            central,
        )
        trial = newton.direction(mu, central)
        area = trial.lengths[0] * trial.lengths[1]
        if area > primal * dual:
            direction = trial
        if not area >= LEAST_GAIN * primal * dual:
            break
    return direction
