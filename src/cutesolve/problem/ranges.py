"""Where values lie in their ranges, and what a slope gains within them."""

import math

import numpy as np

from cutesolve_linalg.arrays import Vector
from cutesolve_linalg.compiled.decorators import helper
from cutesolve_linalg.scans import larger, nearest, scan, smaller


def excess(values: Vector, lower: Vector, upper: Vector) -> Vector:
    """How far each value lies above (positive) or below (negative) its range."""
    return values - clipped(values, lower, upper)


def clipped(values: Vector, lower: Vector, upper: Vector) -> Vector:
    """As numpy.clip, at less than half its cost per call."""
    return np.minimum(np.maximum(values, lower), upper)


def room_downhill(slope: Vector, values: Vector, lower: Vector, upper: Vector) -> Vector:
    """How far each value can move against its slope before it meets a bound."""
    return np.maximum(np.where(slope > 0, values - lower, upper - values), 0.0)


def bound_sizes(values: Vector, lower: Vector, upper: Vector) -> Vector:
    """The size of the bound nearest to each value; zero where there is none."""
    nearest = np.where(values - lower <= upper - values, lower, upper)
    return np.where(np.isfinite(nearest), np.abs(nearest), 0.0)


@helper
def _room(slope: float, value: float, lower: float, upper: float) -> float:
    return larger(value - lower if slope > 0 else upper - value, 0.0)


@scan
def relative_violation(values: Vector, lower: Vector, upper: Vector) -> float:
    """The largest excess, each relative to its bound where that is above 1."""
    if len(values) != len(lower):
        raise ValueError("a vector and its bounds differ in length")
    worst = 0.0
    for i in range(len(values)):
        bound = nearest(values[i], lower[i], upper[i])
        if values[i] - bound != 0:
            worst = larger(worst, abs(values[i] - bound) / larger(1.0, abs(bound)))
    return worst


@scan
def slackness(slope: Vector, values: Vector, lower: Vector, upper: Vector) -> float:
    """The largest first-order gain from moving one value downhill by at most 1."""
    if not len(slope) == len(values) == len(lower):
        raise ValueError("a vector, its slopes and its bounds differ in length")
    most = 0.0
    for i in range(len(values)):
        room = _room(slope[i], values[i], lower[i], upper[i])
        most = larger(most, abs(slope[i] * smaller(room, 1.0)))
    return most


@scan
def bound_multipliers(slope: Vector, xl: Vector, xu: Vector, z: Vector) -> None:
    for j in range(len(z)):
        z[j] = 0.0 - slope[j] if abs(xl[j] if slope[j] > 0 else xu[j]) < math.inf else 0.0
