"""The steering test (16c): a step must make enough progress towards linearized feasibility."""

from cutesolve.methods.lagrangian.slack_form import SlackPoint
from cutesolve_linalg.arrays import Vector

KAPPA_3, KAPPA_T = 1e-4, 0.9  # of Table 1
SAFE_PENALTY = 1e-4  # of section 3.1.1


def is_steering(setting: str, penalty: float) -> bool:
    return setting == "on" or (setting == "safe" and penalty > SAFE_PENALTY)


def violation_decrease(point: SlackPoint, step: Vector) -> float:
    """Of the Gauss-Newton model q_v."""
    change = point.times(step)
    return -float(change @ (point.c + 0.5 * change))


def required_decrease(point: SlackPoint, attainable: float, target: float) -> float:
    """The right-hand side of (16c); `attainable` is the decrease by the steering step."""
    return min(KAPPA_3 * attainable, 0.5 * (float(point.c @ point.c) - (KAPPA_T * target) ** 2))
