"""The two ways to turn a step into the next point: a line search and a trust region."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from cutesolve.methods.lagrangian.merit import Merit
from cutesolve.methods.lagrangian.slack_form import SlackPoint
from cutesolve_linalg.arrays import Vector

ARMIJO = 1e-4  # eta_s
ACCEPT, GROW = 0.01, 0.9  # ratios at which a step is taken, and the radius grows (eta_vs)
MAX_BACKTRACKS = 60  # by then any step is lost in rounding
LARGEST_RADIUS = 1e30


@dataclass(frozen=True)
class Step:
    move: Vector
    decrease: float  # of the model
    length: float  # in the norm of the radius


class Advance(NamedTuple):
    point: SlackPoint
    fraction: float  # of the step that was taken; 0 if it was refused
    ratio: float  # of the actual to the predicted decrease


# Given a fraction of the step: the point that it leads to, and that point's ratio.
Trial = Callable[[float], tuple[SlackPoint, float]]


def reduction_ratio(merit: Merit, point: SlackPoint, trial: SlackPoint, predicted: float) -> float:
    """Near 1 where both decreases are lost in rounding."""
    noise = merit.noise(point) + 1e-300
    return (merit.decrease(point, trial) + noise) / (predicted + noise)


def line_search(point: SlackPoint, trial_at: Trial) -> Advance:
    """(17), with gamma_alpha = 1/2."""
    for backtracks in range(MAX_BACKTRACKS):
        fraction = 0.5**backtracks
        trial, ratio = trial_at(fraction)
        if ratio >= ARMIJO and trial.is_defined:
            return Advance(trial, fraction, ratio)
    return Advance(point, 0.0, 0.0)


def trust_region(point: SlackPoint, trial_at: Trial, accept: float = ACCEPT) -> Advance:
    trial, ratio = trial_at(1.0)
    if ratio >= accept and trial.is_defined:
        return Advance(trial, 1.0, ratio)
    return Advance(point, 0.0, 0.0)


def next_radius(radius: float, step: Step, advance: Advance) -> float:
    if advance.ratio >= GROW:
        return min(max(radius, 2.0 * step.length), LARGEST_RADIUS)
    return radius if advance.fraction else min(radius, step.length) / 4.0
