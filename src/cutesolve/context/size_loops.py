"""The loops behind `sizes.py` and `scaling.py`. A kernel needs a file that imports little."""

import math

from cutesolve_linalg.arrays import Vector
from cutesolve_linalg.compiled.decorators import helper
from cutesolve_linalg.scans import defined, inverse, larger, nearest, scan, smaller


@scan
def natural_by_objective(
    x: Vector, xl: Vector, xu: Vector, f: float, g: Vector, natural: Vector, sizes: Vector
) -> float:
    """Fills in the move that changes the objective by its value, and the sizes without scaling.

    Returns the least such move of a variable that is not fixed. The rows are no guide here: one
    whose variables all start near zero only looks sensitive.
    """
    least = math.inf
    for j in range(len(x)):
        shown = g[j] != 0 and abs(f) > 0 and x[j] != 0
        natural[j] = larger(smaller(abs(f / g[j]) if shown else math.inf, xu[j] - xl[j]), abs(x[j]))
        sizes[j] = larger(1.0, abs(x[j])) if xl[j] < xu[j] else 0.0
        if xl[j] < xu[j] and natural[j] < least:
            least = natural[j]
    return least


@helper
def _bound_size(value: float, lower: float, upper: float) -> float:
    return abs(defined(lower if value - lower <= upper - value else upper))


@helper
def _larger_number(a: float, b: float) -> float:
    """NaN only if both are."""
    return b if a != a or b > a else a


@scan
def row_weights(c: Vector, cl: Vector, cu: Vector, terms: Vector, weights: Vector) -> None:
    """One over each bounded row's value, bound or largest term, whichever is largest."""
    for i in range(len(c)):
        level = _larger_number(_larger_number(abs(c[i]), _bound_size(c[i], cl[i], cu[i])), terms[i])
        weights[i] = inverse(level) if cl[i] > -math.inf or cu[i] < math.inf else 0.0


@scan
def natural_sizes(
    x: Vector, xl: Vector, xu: Vector, f: float, g: Vector, by_rows: Vector, sizes: Vector
) -> None:
    """`by_rows` is the share by which a unit move of each variable changes some row."""
    level = 0.0
    for j in range(len(x)):
        level = larger(level, abs(defined(g[j]) * x[j]))
    level = _larger_number(abs(f), level)
    for j in range(len(x)):
        by_objective = abs(defined(g[j])) / level if 0 < level < math.inf else 0.0
        move = smaller(inverse(larger(by_objective, by_rows[j])), xu[j] - xl[j])
        sizes[j] = larger(abs(x[j]), move)


@scan
def zero_sizes(natural: Vector, least: float, xl: Vector, xu: Vector, sizes: Vector) -> None:
    for j in range(len(natural)):
        size = nearest(natural[j], least, 1.0) if natural[j] > 0 else 1.0
        sizes[j] = smaller(size, xu[j] - xl[j]) if xl[j] < xu[j] else 0.0
