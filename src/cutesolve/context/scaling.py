"""Chooses units: cautiously at the start, and thoroughly when those have failed."""

import numpy as np

from cutesolve.context.units import Units
from cutesolve.problem.sample import Sample
from cutesolve.verdict.curvature import UNDEFINED
from cutesolve.verdict.judge import Judge
from cutesolve.verdict.sizes import reciprocal
from cutesolve.verdict.slopes import scrambled
from cutesolve_linalg.arrays import Vector, max_abs
from cutesolve_linalg.undefined import finite

# Most models are in sensible units, which a guess from one point would only spoil. At the start,
# only variables outside these sizes are scaled, and only functions that vary by less than this.
TINY_VARIABLE, HUGE_VARIABLE, TINY_FUNCTION = 1e-4, 1e6, 1e-3
# Slopes near a stationary point say little, so they are also taken this share of the sizes away.
PROBE_LENGTH = 0.1
# An objective near zero is not enlarged beyond this share of its slope there.
LEAST_OBJECTIVE = 1e-8
SMALLEST_SHRINKING = 1e-8


def first_units(judge: Judge, sample: Sample) -> Units:
    problem = judge.problem
    # The rows are no guide here: one whose variables all start near zero only looks sensitive.
    with_slope = (sample.g != 0) & (abs(sample.f) > 0)
    natural = np.where(with_slope, np.abs(sample.f / sample.g), np.inf)
    natural = np.minimum(np.where(sample.x != 0, natural, np.inf), problem.xu - problem.xl)
    natural = np.maximum(natural, np.abs(sample.x))
    tiny = (natural < TINY_VARIABLE) & (problem.xl < problem.xu)
    variables = np.where(tiny, np.maximum(natural, judge.zero_sizes), 1.0)
    variables = np.where(np.abs(sample.x) > HUGE_VARIABLE, np.abs(sample.x), variables)
    sizes = np.maximum(variables, np.abs(sample.x)) * (problem.xl < problem.xu)
    spans = _spans(judge, sample, sizes)
    if (spans < TINY_FUNCTION).any():
        spans = np.fmax(spans, _spans_nearby(judge, sample, sizes))
    scales = np.where((spans > 0) & (spans < TINY_FUNCTION), reciprocal(spans), 1.0)
    return Units.rounded(scales[0], variables, scales[1:])


def thorough_units(judge: Judge, sample: Sample) -> Units:
    """Every variable and every function is brought to a size of about 1."""
    local = judge.local(sample)
    variables = np.where(sample.x == 0, local.reach, local.sizes)
    here, nearby = _spans(judge, sample, variables), _spans_nearby(judge, sample, variables)
    nearby[0] = min(nearby[0], max(abs(sample.f), LEAST_OBJECTIVE * nearby[0]))
    scales = reciprocal(np.where(here > PROBE_LENGTH**2 * nearby, here, nearby))
    return Units.rounded(scales[0], variables, scales[1:])


def shrinking(slopes: Vector, largest: float, least: float = SMALLEST_SHRINKING) -> Vector:
    """Factors that bring each function's steepest slope down to what a method is tuned for."""
    return np.maximum(largest / np.maximum(slopes, largest), least)


def _spans(judge: Judge, sample: Sample, sizes: Vector) -> Vector:
    """How much the objective and each row change when one variable moves by its size."""
    objective = max_abs(np.where(sizes > 0, sample.g * sizes, 0.0))
    return np.append(objective, judge.slopes(sample).row_sizes(sizes))


def _spans_nearby(judge: Judge, sample: Sample, sizes: Vector) -> Vector:
    problem = judge.problem
    move = scrambled(PROBE_LENGTH * np.minimum(sizes, problem.xu - problem.xl), 1)[0]
    inside = (problem.xl < sample.x + move) & (sample.x + move < problem.xu)
    x = np.clip(sample.x + np.where(inside, move, -move), problem.xl, problem.xu)
    try:
        spans = _spans(judge, Sample(problem, x), sizes) / PROBE_LENGTH
    except UNDEFINED:
        return np.zeros(1 + problem.m)
    return finite(spans)
