"""The sizes of the variables, as the problem itself shows them. They change with its units."""

import numpy as np

from cutesolve.problem.sample import Sample
from cutesolve.verdict.slopes import Slopes
from cutesolve_linalg.arrays import Vector
from cutesolve_linalg.undefined import finite

# A size below this share of the largest is more likely rounding noise in a warm start than a unit.
LEAST_SIZE = 1e-7


def reciprocal(values: Vector) -> Vector:
    """1 / values, and zero where a value is zero or not finite."""
    usable = (values > 1e-300) & (values < np.inf)
    return np.divide(1.0, values, out=np.zeros(len(values)), where=usable)


def bound_sizes(values: Vector, lower: Vector, upper: Vector) -> Vector:
    """The size of the bound nearest to each value; zero where there is none."""
    nearest = np.where(values - lower <= upper - values, lower, upper)
    return np.where(np.isfinite(nearest), np.abs(nearest), 0.0)


def natural_sizes(sample: Sample, slopes: Slopes) -> Vector:
    """For each variable, the least move that changes some function by that function's own size.

    It is at least |x| and at most the variable's range. Zero means that nothing here shows it.
    """
    problem, sizes = sample.problem, np.abs(sample.x)
    gradient = finite(np.abs(sample.g))
    level = np.fmax(abs(sample.f), (gradient * sizes).max(initial=0.0))
    sensitivity = gradient / level if 0 < level < np.inf else np.zeros(problem.n)
    if problem.m:
        c, cl, cu = sample.c, problem.cl, problem.cu
        levels = np.fmax(np.fmax(np.abs(c), bound_sizes(c, cl, cu)), slopes.row_sizes(sizes))
        weights = reciprocal(levels) * (np.isfinite(cl) | np.isfinite(cu))
        sensitivity = np.maximum(sensitivity, slopes.column_sizes(weights))
    natural, widths = reciprocal(sensitivity), problem.xu - problem.xl
    return np.maximum(sizes, np.minimum(natural, widths))


def zero_sizes(natural: Vector, xl: Vector, xu: Vector) -> Vector:
    """The size against which a variable near zero is measured, from the start's natural sizes.

    It is at most 1, so that a remote start cannot loosen the verdict.
    """
    least = LEAST_SIZE * min(1.0, natural.max(initial=0.0))
    sizes = np.where(natural > 0, np.clip(natural, least, 1.0), 1.0)
    return np.where(xl < xu, np.minimum(sizes, xu - xl), 0.0)
