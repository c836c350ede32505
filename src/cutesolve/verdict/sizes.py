"""The sizes of the variables, as the problem itself shows them. They change with its units."""

import numpy as np

from cutesolve.active_set.jacobian import Jacobian
from cutesolve.problem.sample import Sample
from cutesolve.verdict import measures
from cutesolve_linalg.arrays import Vector
from cutesolve_linalg.scans import largest

# A size below this share of the largest is more likely rounding noise in a warm start than a unit.
LEAST_SIZE = 1e-7


def natural_sizes(sample: Sample, slopes: Jacobian) -> Vector:
    """For each variable, the least move that changes some function by that function's own size.

    It is at least |x| and at most the variable's range. Zero means that nothing here shows it.
    """
    problem, x = sample.problem, sample.x
    sizes = np.empty(len(x))
    by_rows: Vector = np.zeros(len(x))
    if m := problem.m:
        terms, weights = slopes.row_sizes(np.abs(x)), np.empty(m)
        measures.row_weights(sample.c, problem.cl, problem.cu, terms, weights)
        by_rows = slopes.column_sizes(weights)
    measures.natural_sizes(x, problem.xl, problem.xu, sample.f, sample.g, by_rows, sizes)
    return sizes


def zero_sizes(natural: Vector, xl: Vector, xu: Vector) -> Vector:
    """The size against which a variable near zero is measured, from the start's natural sizes.

    It is at most 1, so that a remote start cannot loosen the verdict.
    """
    sizes = np.empty(len(natural))
    measures.zero_sizes(natural, LEAST_SIZE * min(1.0, largest(natural)), xl, xu, sizes)
    return sizes
