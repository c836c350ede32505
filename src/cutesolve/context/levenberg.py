"""Levenberg-Marquardt steps within the bounds, for any sum of squares."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from cutesolve.problem.ranges import clipped
from cutesolve.problem.sample import Sample
from cutesolve_linalg.arrays import EPSILON, Mask, Vector, max_abs
from cutesolve_linalg.scans import reciprocal

# No step moves a variable by more than this many times its size, or a first step could reach
# a flat region where the model has underflowed. Steps that the model predicts well raise the limit.
FIRST_RADIUS, RADIUS_GROWTH = 1.0, 4.0
# The damping is relative to the sum of squares.
LEAST_DAMPING, SOME_DAMPING, MOST_DAMPING = 1e-12, 1e-3, 1e14
DAMPING_RISE, MOST_RISE, DAMPING_FALL = 4.0, 1e3, 5.0
ACCEPTED, WELL_PREDICTED, POORLY_PREDICTED = 1e-4, 0.75, 0.25  # of the predicted gain
# A bound may be where a function is undefined, so a step only goes this far towards it.
TOWARDS_BOUND = 0.9999
# A gain below this share is lost in rounding, so a few such steps are taken untested.
NOISE, MOST_UNTESTED = 10 * EPSILON, 5
PINNINGS = 4  # rounds of fixing variables on their bounds; each costs a factorization
AT_BOUND = 1e-12  # of a variable's size


class Squares(Protocol):
    def value(self, sample: Sample) -> float: ...

    def move_to(self, sample: Sample, sizes: Vector) -> Vector:
        """Builds the quadratic model, and returns its gradient."""

    def step(self, weights: Vector, pinned: Vector) -> Vector | None:
        """Minimizes the model plus sum(weights * d**2) / 2, from `pinned`. None if it cannot."""

    def gain(self, step: Vector) -> float:
        """What the model predicts."""


class LmIterate(NamedTuple):
    sample: Sample
    value: float
    gradient: Vector
    damping: float


def lm_iterates(
    squares: Squares,
    sample: Sample,
    least_sizes: Vector,
    longest: float = FIRST_RADIUS,
    halvings: int = 0,
    tries_long_steps: bool = False,
) -> Iterator[LmIterate]:
    """The start, and then each iterate, until no step gains.

    A refused step is halved so many times before the damping rises. With `tries_long_steps`, one
    beyond `longest` is taken too if the model predicts it well.
    """
    problem, value, damping = sample.problem, squares.value(sample), 0.0
    untested = 0
    while True:
        sizes = np.maximum(np.abs(sample.x), least_sizes) * (problem.xl < problem.xu)
        gradient = squares.move_to(sample, sizes)
        yield LmIterate(sample, value, gradient, damping)
        metric = max(abs(value), 1e-300) * reciprocal(sizes) ** 2
        trial, may_try = None, tries_long_steps
        while trial is None:
            weights = max(damping, LEAST_DAMPING) * metric
            step = _within_bounds(squares, sample, gradient, sizes, weights)
            length = np.inf if step is None else max_abs(step * reciprocal(sizes))
            if damping > MOST_DAMPING or length <= EPSILON:
                return
            if may_try and step is not None and longest < length < np.inf:
                far, ratio = _accepted(squares, sample, value, step, 0)
                if may_try := far is not None and ratio >= WELL_PREDICTED:
                    trial = far
                    break
            if step is None or not length <= longest:
                rise = np.fmin(length / longest, MOST_RISE)
                damping = max(
                    damping * max(rise, DAMPING_RISE), SOME_DAMPING / min(longest, 1e3) ** 2
                )
                continue
            predicted = squares.gain(step)
            if 0 <= predicted <= NOISE * abs(value):
                trial, ratio, untested = Sample(problem, sample.x + step), 1.0, untested + 1
                allowed = value + NOISE * abs(value)
                if untested > MOST_UNTESTED or not squares.value(trial) <= allowed:
                    return
                break
            trial, ratio = _accepted(squares, sample, value, step, halvings)
            if trial is None:
                # A damping term as large as the model's gain about halves the step.
                halving = abs(predicted) / (metric @ step**2)
                damping = float(np.fmax(DAMPING_RISE * max(damping, LEAST_DAMPING), halving))
        if ratio >= WELL_PREDICTED:
            damping, longest = damping / DAMPING_FALL, max(longest, RADIUS_GROWTH * length)
        elif ratio < POORLY_PREDICTED:
            damping *= 2
        sample, value = trial, squares.value(trial)


def _accepted(
    squares: Squares, sample: Sample, value: float, step: Vector, halvings: int
) -> tuple[Sample | None, float]:
    """The point reached, and the share of the predicted gain that it has."""
    for _ in range(1 + halvings):
        if not (predicted := squares.gain(step)) > 0:
            break
        trial = Sample(sample.problem, sample.x + step)
        if (ratio := (value - squares.value(trial)) / predicted) >= ACCEPTED:
            return trial, ratio
        step = step / 2
    return None, 0.0


def _within_bounds(
    squares: Squares, sample: Sample, gradient: Vector, sizes: Vector, weights: Vector
) -> Vector | None:
    """A variable that would cross a bound is pinned there, and the others are found again."""
    problem = sample.problem
    lower, upper = TOWARDS_BOUND * (problem.xl - sample.x), TOWARDS_BOUND * (problem.xu - sample.x)
    room = np.where(gradient > 0, -lower, upper)
    pinned: Mask = (room <= AT_BOUND * sizes) & (gradient != 0)
    step = np.zeros(problem.n)
    for _ in range(PINNINGS):
        found = squares.step(np.where(pinned, np.inf, weights), step * pinned)
        if found is None:
            return None
        step = np.where(pinned, step, clipped(found, lower, upper))
        crossing = ~pinned & (step != found)
        if not crossing.any():
            break
        pinned = pinned | crossing
    return step
