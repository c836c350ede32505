"""Finds each variable's best difference step by trying a range of them, and measures the error.

As the step grows, estimates first agree better as rounding and noise fade, and then worse as
truncation grows. The shortest steps show the noise, and any larger disagreement is truncation.
"""

from dataclasses import dataclass

import numpy as np

from cutesolve.problem.stencils import FIVE_POINT, Stencil
from cutesolve_linalg.arrays import EPSILON, Dense, Vector

POWERS = np.arange(-11, 5)
STEPS = FIVE_POINT.step * 5.0**POWERS  # those that are tried: from 1.5e-11 to 0.46
NOISY_STEPS = 5  # the shortest ones, whose estimates differ by noise alone
# The next longer step has 625 times the truncation error; this share of that is assumed here.
TRUNCATION_BELOW = 0.01
AMPLE = 1e-9  # among steps with a smaller relative error, the one nearest the usual is taken
NUDGE = 1e-13  # a change of a step that a rounded value does not show


@dataclass(frozen=True)
class Search:
    steps: Vector  # for each variable, relative to its size
    entries: Vector
    errors: Vector


def uneven(shape: int | tuple[int, int]) -> Dense:
    """Factors near 1 for steps. They expose errors that equal steps would repeat exactly."""
    return np.random.default_rng(0).uniform(0.85, 1.15, shape)


def search_steps(stencil: Stencil, x: Vector, value: Vector, floor: float) -> Search:
    """Errors are weighed against the largest entry of their row, or `floor` if that is larger."""
    colouring = stencil.colouring
    tried = STEPS[:, None] * uneven((len(STEPS), len(x)))
    places = colouring.colours[colouring.columns], colouring.rows
    estimates = (stencil.estimate(x, value, FIVE_POINT, steps) for steps in tried)
    found = [(each.entries, each.steps, each.changes[places]) for each in estimates]
    entries, steps, changes = (np.array(part) for part in zip(*found, strict=True))

    # A value that stands still and then jumps is flat there, or rounded by up to its least jump.
    # Only a rounded value ignores a tiny change in the step that made it jump.
    rounded = (changes[0] == 0) & (changes > 0).any(axis=0)
    every = np.arange(entries.shape[1])
    if rounded.any():
        jump = colouring.column_maxima(rounded * (changes > 0).argmax(axis=0)).astype(int)
        nudged = stencil.estimate(x, value, FIVE_POINT, tried[jump, np.arange(len(x))] - NUDGE)
        rounded &= nudged.changes[places] == changes[jump[colouring.columns], every]
    least_jump = -colouring.row_maxima(-np.where(changes > 0, changes, np.inf).min(axis=0))
    rounding = EPSILON * np.abs(value[colouring.rows])
    resolution = np.maximum(rounding, np.where(rounded, least_jump, 0))
    errors = _errors(entries, steps, resolution)

    scale = np.maximum(floor, colouring.row_maxima(np.abs(entries[errors.argmin(axis=0), every])))
    worst = np.array([colouring.column_maxima(each / scale) for each in errors])
    nearer_the_usual = 1.0 + 1e-3 * np.abs(POWERS[:-1, None])
    best = np.argmin(np.maximum(worst, AMPLE) * nearer_the_usual, axis=0)
    chosen = best[colouring.columns], every
    return Search(tried[best, np.arange(len(x))], entries[chosen], errors[chosen])


def _errors(entries: Dense, steps: Dense, resolution: Vector) -> Dense:
    """The error for every step but the last; infinite where the function is undefined."""
    gaps = np.abs(np.diff(entries, axis=0))
    shown = np.nan_to_num(gaps[:NOISY_STEPS] * steps[:NOISY_STEPS], nan=0.0).max(axis=0)
    noise = np.maximum(shown, resolution) / steps[:-1]
    # The running maximum distrusts long steps that agree only because they jump over a feature.
    above = np.maximum.accumulate(np.maximum(gaps - 4 * noise, 0.0))
    below = np.vstack([above[:1], above[:-1]])
    errors = noise + np.maximum(below, TRUNCATION_BELOW * above)
    return np.where(np.isnan(errors), np.inf, errors)
