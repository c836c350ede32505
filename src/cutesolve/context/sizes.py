"""The sizes of the variables, as the problem itself shows them. They change with its units."""

import numpy as np

from cutesolve.active_set.jacobian import Jacobian
from cutesolve.context import size_loops
from cutesolve.problem.sample import Sample
from cutesolve_linalg.arrays import Vector
from cutesolve_linalg.scans import largest

# A size below this share of the largest is more likely rounding noise in a warm start than a unit.
LEAST_SIZE = 1e-7


def natural_sizes(sample: Sample, jacobian: Jacobian) -> Vector:
    """For each variable, the least move that changes some function by that function's own size.

    It is at least |x| and at most the variable's range. Zero means that nothing here shows it.
    """
    problem, x = sample.problem, sample.x
    sizes = np.empty(len(x))
    by_rows: Vector = np.zeros(len(x))
    if m := problem.m:
        terms, weights = jacobian.row_sizes(np.abs(x)), np.empty(m)
        size_loops.row_weights(sample.c, problem.cl, problem.cu, terms, weights)
        by_rows = jacobian.column_sizes(weights)
    size_loops.natural_sizes(x, problem.xl, problem.xu, sample.f, sample.g, by_rows, sizes)
    return sizes


def typical_sizes(start: Sample, jacobian: Jacobian) -> Vector:
    """The size against which a variable near zero is measured, from the start's natural sizes.

    It is at most 1, since a remote start says little about the solution.
    """
    natural, xl, xu = natural_sizes(start, jacobian), start.problem.xl, start.problem.xu
    sizes = np.empty(len(natural))
    size_loops.zero_sizes(natural, LEAST_SIZE * min(1.0, largest(natural)), xl, xu, sizes)
    return sizes
