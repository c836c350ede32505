"""Kernels that set a barrier problem up."""

import math

import numpy as np

from cutesolve_linalg.arrays import Indices, Mask, Vector
from cutesolve_linalg.compiled.pointers import bare_kernel

NO_WIDTH = 1e-13  # relative; bounds that are closer count as equal
# The widening is relative to a large bound, up to this factor, and never less than rounding needs.
LARGEST_BOUND, BOUND_ROUNDING = 100.0, 1e-5
LEAST_GAP = 1e-40  # keeps z / gap finite
NEAR = 1e4  # in moves of a bound; a wider gap changes too little to outdate the factors


@bare_kernel
def mark_ranges(lower: Vector, upper: Vector, wide: Mask, bounded: Mask) -> tuple[int, int]:
    """Marks and counts the ranges that are more than a point, and those that have a bound."""
    wide_count = bounded_count = 0
    for i in range(len(lower)):
        size = max(1.0, abs(lower[i])) if math.isfinite(lower[i]) else 1.0
        wide[i] = upper[i] - lower[i] > NO_WIDTH * size
        bounded[i] = math.isfinite(lower[i]) or math.isfinite(upper[i])
        wide_count, bounded_count = wide_count + wide[i], bounded_count + bounded[i]
    return wide_count, bounded_count


@bare_kernel
def _width(bound: float, unit: float) -> float:
    size = abs(bound) if math.isfinite(bound) else 0.0
    return min(max(unit, size), max(LARGEST_BOUND * unit, BOUND_ROUNDING * size))


@bare_kernel
def bound_slacks(
    rows: Indices,
    cl: Vector,
    cu: Vector,
    units: Vector,
    widening: float,
    lower: Vector,
    upper: Vector,
    slacks: Vector,
) -> None:
    """Widens the rows' bounds for their slacks. A slack that is near a bound moves with it."""
    for k in range(len(rows)):
        i = rows[k]
        low = cl[i] - widening * _width(cl[i], units[i])
        high = cu[i] + widening * _width(cu[i], units[i])
        if len(slacks):
            above, below = slacks[k] - lower[k], upper[k] - slacks[k]
            move = low - lower[k] if above <= below else high - upper[k]
            if min(above, below) < NEAR * abs(move):
                slacks[k] += move
        lower[k], upper[k] = low, high


@bare_kernel
def count_bounds(lower: Vector, upper: Vector) -> int:
    count = 0
    for i in range(len(lower)):
        count += int(lower[i] > -np.inf) + int(upper[i] < np.inf)
    return count


@bare_kernel
def list_bounds(
    lower: Vector,
    upper: Vector,
    bounded: Indices,
    signs: Vector,
    values: Vector,
    least_gaps: Vector,
    sides: Vector,
) -> None:
    """The lower bounds, then the upper. A variable's side is 1 or -1 if it has one bound."""
    for i in range(len(sides)):
        sides[i] = 0.0
    k = 0
    for sign, bounds in ((1.0, lower), (-1.0, upper)):
        for i in range(len(bounds)):
            if math.isfinite(bounds[i]):
                bounded[k], signs[k], values[k] = i, sign, bounds[i]
                least_gaps[k] = (
                    max(np.spacing(abs(bounds[i])), LEAST_GAP) if bounds[i] else LEAST_GAP
                )
                sides[i] += sign
                k += 1


@bare_kernel
def take_scaled(values: Vector, places: Indices, factor: float, out: Vector) -> None:
    """The chosen values times the factor, then zeros."""
    for k in range(len(places)):
        out[k] = factor * values[places[k]]
    rest = out[len(places) :]
    for k in range(len(rest)):
        rest[k] = 0.0


@bare_kernel
def push_inside(values: Vector, lower: Vector, upper: Vector, push: float, out: Vector) -> None:
    """At least `push` from each bound, relative to the bound's size or to the range."""
    for i in range(len(values)):
        value, width = values[i], upper[i] - lower[i]
        if math.isfinite(lower[i]):
            value = np.maximum(value, lower[i] + push * min(max(1.0, abs(lower[i])), width))
        if math.isfinite(upper[i]):
            value = np.minimum(value, upper[i] - push * min(max(1.0, abs(upper[i])), width))
        out[i] = value
