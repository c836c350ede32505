"""Chooses units: cautiously at the start, and thoroughly when those have failed."""

import numpy as np

from cutesolve.active_set.jacobian import scrambled
from cutesolve.context.monitor import Monitor
from cutesolve.context.size_loops import natural_by_objective
from cutesolve.context.sizes import natural_sizes
from cutesolve.context.units import Units
from cutesolve.problem.ranges import clipped, excess
from cutesolve.problem.sample import UNDEFINED, Sample
from cutesolve.verdict import Judge
from cutesolve_linalg.arrays import Vector
from cutesolve_linalg.scans import larger, largest, reciprocal
from cutesolve_linalg.undefined import finite

# Most models are in sensible units, which a guess from one point would only spoil. At the start,
# only variables outside these sizes are scaled, and only functions that vary by less than this.
TINY_VARIABLE, HUGE_VARIABLE, TINY_FUNCTION = 1e-4, 1e6, 1e-3
# A row that varies by less than this share of its value is a constant with noise for its slopes.
CONSTANT_ROW = 1e-9
# Slopes near a stationary point say little, so they are also taken this share of the sizes away.
PROBE_LENGTH = 0.1
# An objective near zero is not enlarged beyond this share of its slope there.
LEAST_OBJECTIVE = 1e-8
SMALLEST_SHRINKING = 1e-8  # as in Ipopt; one steep point must not scale a function away


def first_units(monitor: Monitor, sample: Sample) -> Units:
    judge, problem, x = monitor.judge, sample.problem, sample.x
    if problem.scaling is not None:
        objective, variables, rows = problem.scaling
        return Units.rounded(objective, 1 / variables, rows)
    zero_sizes = monitor.typical_sizes  # now, while the problem still remembers its start
    natural, sizes = np.empty(len(x)), np.empty(len(x))
    least = natural_by_objective(x, problem.xl, problem.xu, sample.f, sample.g, natural, sizes)
    own = Units.of_user(problem)
    variables = own.variables
    if not (plain := least >= TINY_VARIABLE and largest(x) <= HUGE_VARIABLE):
        movable = problem.xl < problem.xu
        tiny = (natural < TINY_VARIABLE) & movable
        variables = np.where(tiny, np.maximum(natural, zero_sizes), 1.0)
        variables = np.where(np.abs(x) > HUGE_VARIABLE, np.abs(x), variables)
        sizes = np.maximum(variables, np.abs(x)) * movable
    scales = _row_scales(judge, sample, sizes)
    if (scales < TINY_FUNCTION).any():
        scales = np.fmax(scales, _row_scales_nearby(judge, sample, sizes))
    small = (scales > 0) & (scales < TINY_FUNCTION)
    if small.any():
        small[1:] &= scales[1:] > CONSTANT_ROW * np.abs(sample.c)
    if plain and not small.any():
        return own
    factors = np.where(small, reciprocal(scales), 1.0)
    return Units.rounded(factors[0], variables, factors[1:])


def thorough_units(monitor: Monitor, sample: Sample) -> Units:
    """Every variable and every function is brought to a size of about 1."""
    judge, variables = monitor.judge, np.maximum(np.abs(sample.x), monitor.typical_sizes)
    natural = natural_sizes(sample, judge.jacobian(sample))
    variables = np.where(sample.x == 0, np.maximum(variables, natural), variables)
    here = _row_scales(judge, sample, variables)
    nearby = _row_scales_nearby(judge, sample, variables)
    nearby[0] = min(nearby[0], max(abs(sample.f), LEAST_OBJECTIVE * nearby[0]))
    factors = reciprocal(np.where(here > PROBE_LENGTH**2 * nearby, here, nearby))
    return Units.rounded(factors[0], variables, factors[1:])


def renewed_units(monitor: Monitor, sample: Sample, units: Units, certified: bool) -> Units:
    """After a stall. A certificate is about the user's own violation, so its rows weigh alike."""
    problem = sample.problem
    if certified and np.ptp(units.rows) > 0:
        weight = 1 / min(1.0, largest(excess(sample.c, problem.cl, problem.cu)) + 1e-300)
        return Units.rounded(units.objective, units.variables, np.full(problem.m, weight))
    return thorough_units(monitor, sample)


def shrinking(
    gradient: Vector, row_slopes: Vector, cap: float, least: float = SMALLEST_SHRINKING
) -> tuple[float, Vector]:
    """Factors for the objective and the rows that bring their steepest slopes down to `cap`."""
    objective = larger(cap / larger(largest(gradient), cap), least)
    return objective, np.maximum(cap / np.maximum(row_slopes, cap), least)


def _row_scales(judge: Judge, sample: Sample, sizes: Vector) -> Vector:
    """How much the objective and each row change when one variable moves by its size."""
    scales = np.empty(1 + sample.problem.m)
    scales[0] = largest(np.where(sizes > 0, sample.g * sizes, 0.0))
    scales[1:] = judge.jacobian(sample).row_sizes(sizes)
    return scales


def _row_scales_nearby(judge: Judge, sample: Sample, sizes: Vector) -> Vector:
    problem = judge.problem
    move = scrambled(PROBE_LENGTH * np.minimum(sizes, problem.xu - problem.xl), 1)[0]
    inside = (problem.xl < sample.x + move) & (sample.x + move < problem.xu)
    x = clipped(sample.x + np.where(inside, move, -move), problem.xl, problem.xu)
    try:
        scales = _row_scales(judge, Sample(problem, x), sizes) / PROBE_LENGTH
    except UNDEFINED:
        return np.zeros(1 + problem.m)
    return finite(scales)
