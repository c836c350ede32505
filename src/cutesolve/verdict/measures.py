"""The loops behind `optimality.py`, `sizes.py` and `local.py`, which say what they mean.

Each fills the arrays that come last among its arguments.
"""

import math

from cutesolve_linalg.arrays import ROUNDING, Dense, Mask, Vector
from cutesolve_linalg.compiled.decorators import helper
from cutesolve_linalg.scans import defined, inverse, larger, nearest, scan, smaller


@helper
def _room(slope: float, value: float, lower: float, upper: float) -> float:
    return larger(value - lower if slope > 0 else upper - value, 0.0)


@helper
def _bound_size(value: float, lower: float, upper: float) -> float:
    return abs(defined(lower if value - lower <= upper - value else upper))


@helper
def _larger_number(a: float, b: float) -> float:
    """NaN only if both are."""
    return b if a != a or b > a else a


@scan
def bound_multipliers(slope: Vector, xl: Vector, xu: Vector, z: Vector) -> None:
    for j in range(len(z)):
        z[j] = 0.0 - slope[j] if abs(xl[j] if slope[j] > 0 else xu[j]) < math.inf else 0.0


@scan
def longest(step: Vector, sizes: Vector) -> float:
    """The largest move relative to its variable's size, among the variables that have a size."""
    most = 0.0
    for j in range(len(step)):
        most = larger(most, abs(step[j] * inverse(sizes[j])))
    return most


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


@scan
def variables(
    x: Vector, xl: Vector, xu: Vector, g: Vector, least: Vector, sizes: Vector, gradient: Vector
) -> tuple[float, bool]:
    """Returns the largest violation relative to its size, and whether the objective has a slope."""
    worst, sloped = 0.0, False
    for j in range(len(x)):
        movable = xl[j] < xu[j]
        sizes[j] = larger(abs(x[j]), least[j]) * movable
        gradient[j] = g[j] if movable else 0.0
        sloped |= gradient[j] != 0
        outside = abs(x[j] - nearest(x[j], xl[j], xu[j]))
        worst = larger(worst, outside * inverse(sizes[j] if movable else abs(x[j])))
    return worst, sloped


@scan
def rows(
    values: Vector, cl: Vector, cu: Vector, y: Vector, terms: Vector, sloped: bool, out: Dense
) -> tuple[float, float]:
    """`out` gets each row's value, excess, span, multiplier, gap and weight.

    Returns the largest violation relative to its span, and the sum of |multiplier| * span.
    """
    worst, priced = 0.0, 0.0
    for i in range(len(values)):
        bounded = cl[i] > -math.inf or cu[i] < math.inf
        c = values[i] if bounded else 0.0
        amount = c - nearest(c, cl[i], cu[i])
        span = larger(terms[i], _bound_size(c, cl[i], cu[i]))
        # A multiplier counts only near the bound that it leans on. A flat objective needs none.
        gap = abs((cu[i] if y[i] > 0 else cl[i]) - c)
        multiplier = y[i] if sloped and gap <= larger(span, 2 * abs(amount)) else 0.0
        out[0, i], out[1, i], out[2, i], out[3, i] = c, amount, span, multiplier
        out[4, i] = gap if multiplier != 0 else math.inf
        out[5, i] = inverse(larger(span, abs(c))) if bounded else 0.0
        worst = larger(worst, abs(amount) / larger(span, 1e-300))
        priced += abs(multiplier) * span
    return worst, priced


@scan
def slopes(
    x: Vector,
    xl: Vector,
    xu: Vector,
    gradient: Vector,
    jt_y: Vector,
    largest_terms: Vector,
    bent: Vector,
    doubt: Vector,
    near: Vector,
    slope: Vector,
    room: Vector,
    at_bound: Mask,
) -> float:
    """`bent` is |H| @ |x|. Returns the gain from moving to the bounds that are `near` at most."""
    gain = 0.0
    for j in range(len(x)):
        # What the rounding of x and of the slope's own terms can explain.
        noise = ROUNDING * (abs(gradient[j]) + largest_terms[j] + bent[j])
        value = gradient[j] + jt_y[j] if xl[j] < xu[j] else 0.0
        slope[j] = 0.0 if abs(value) <= noise + 2 * doubt[j] else value
        room[j] = _room(slope[j], x[j], xl[j], xu[j])
        at_bound[j] = slope[j] != 0 and room[j] <= near[j]
        if at_bound[j]:
            gain += abs(slope[j]) * room[j]
    return gain


@scan
def row_slackness(y: Vector, gaps: Vector, terms: Vector) -> float:
    """The sum of multiplier times gap, less what the rounding of the rows' terms explains."""
    total = 0.0
    for i in range(len(y)):
        if y[i] != 0:
            total += abs(y[i]) * larger(gaps[i] - ROUNDING * terms[i], 0.0)
    return total


@scan
def variations(gradient: Vector, bends: Vector, sizes: Vector) -> tuple[float, float]:
    first, second = 0.0, 0.0
    for j in range(len(sizes)):
        first += abs(gradient[j]) * sizes[j]
        second += bends[j] * sizes[j]
    return first, second


@scan
def reaches(
    gradient: Vector,
    bends: Vector,
    by_rows: Vector,
    unit: float,
    sizes: Vector,
    widths: Vector,
    reach: Vector,
) -> None:
    """`by_rows` is the share by which a unit move of each variable changes some row."""
    for j in range(len(sizes)):
        by_bend = math.sqrt(bends[j] * inverse(sizes[j]) / unit)
        sensitivity = larger(larger(abs(gradient[j]) / unit, by_bend), by_rows[j])
        reach[j] = larger(sizes[j], smaller(inverse(sensitivity), widths[j]))


@scan
def gain_within(slope: Vector, room: Vector, reach: Vector, at_bound: Mask) -> float:
    gain = 0.0
    for j in range(len(slope)):
        gain += abs(slope[j]) * (0.0 if at_bound[j] else smaller(room[j], reach[j]))
    return gain


@scan
def has_grown(x: Vector, start: Vector, factor: float) -> bool:
    """Whether some variable is that many times its start, or 1 if that is larger."""
    grown = False
    for j in range(len(x)):
        grown |= abs(x[j]) >= factor * larger(1.0, abs(start[j]))
    return grown


@scan
def priced_sum(y: Vector, c: Vector) -> float:
    """y @ c, where a row without a multiplier may be undefined."""
    total = 0.0
    for i in range(len(y)):
        if y[i] != 0:
            total += y[i] * c[i]
    return total
