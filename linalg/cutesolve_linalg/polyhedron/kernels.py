"""The compiled loops of pricing and of the ratio test.

A variable's `penalty` is the cost of each unit by which it leaves its range. An infinite
penalty makes the bounds hard.
"""

from typing import NamedTuple

import numpy as np

from cutesolve_linalg.arrays import Indices, Vector
from cutesolve_linalg.compiled.decorators import kernel

PIVOT_TOL = 1e-11  # relative to the largest entry of a direction
LEAST_WEIGHT = 1e-4  # rounding in the recurrence must not make an edge look infinitely steep


class Box(NamedTuple):
    """The values and ranges of the variables, then of the rows. Within `tol` is on the bound."""

    value: Vector
    lower: Vector
    upper: Vector
    tol: Vector


@kernel
def add_penalties(box: Box, penalty: Vector, cost: Vector) -> int:
    """Add to `cost` the slope of the penalties. Returns the number of violated soft bounds."""
    value, lower, upper, tol = box
    violated = 0
    for j in range(len(value)):
        if 0.0 < penalty[j] < np.inf:
            if value[j] > upper[j] + tol[j]:
                cost[j] += penalty[j]
                violated += 1
            elif value[j] < lower[j] - tol[j]:
                cost[j] -= penalty[j]
                violated += 1
    return violated


@kernel
def steepest_edge(
    box: Box, penalty: Vector, reduced: Vector, weights: Vector, least: float, slopes: Vector
) -> int:
    """The variable with the steepest edge among slopes above `least`, or -1.

    Fills `slopes`: the reduced costs, less what it costs to leave the range on the way down.
    """
    value, lower, upper, tol = box
    best, steepest = -1, 0.0
    for j in range(len(value)):
        slope = reduced[j]
        if slope > 0.0:
            room = value[j] - lower[j]
            if room <= tol[j] and (room >= -tol[j] or penalty[j] == np.inf):
                slope = max(slope - penalty[j], 0.0)
        elif slope < 0.0:
            room = upper[j] - value[j]
            if room <= tol[j] and (room >= -tol[j] or penalty[j] == np.inf):
                slope = min(slope + penalty[j], 0.0)
        slopes[j] = slope
        if abs(slope) > least and slope * slope > steepest * weights[j]:
            best, steepest = j, slope * slope / weights[j]
    return best


@kernel
def ratio_test(box: Box, penalty: Vector, direction: Vector) -> tuple[float, int]:
    """Harris's test on the hard bounds: the step, and the largest pivot that blocks near it."""
    value, lower, upper, tol = box
    negligible = 0.0
    for j in range(len(value)):
        negligible = max(negligible, PIVOT_TOL * abs(direction[j]))
    limit = np.inf
    for j in range(len(value)):
        rate = abs(direction[j])
        if rate > negligible and penalty[j] == np.inf:
            room = upper[j] - value[j] if direction[j] > 0.0 else value[j] - lower[j]
            limit = min(limit, max(room + 0.5 * tol[j], 0.01 * tol[j]) / rate)
    step, blocker, pivot = np.inf, -1, negligible
    for j in range(len(value) if limit < np.inf else 0):
        rate = abs(direction[j])
        if rate > pivot and penalty[j] == np.inf:
            room = upper[j] - value[j] if direction[j] > 0.0 else value[j] - lower[j]
            if room / rate <= limit:
                step, blocker, pivot = max(room, 0.0) / rate, j, rate
    return step, blocker


@kernel
def breakpoints(
    box: Box,
    penalty: Vector,
    direction: Vector,
    entering: int,
    limit: float,
    steps: Vector,
    owners: Indices,
) -> int:
    """List the steps below `limit` at which a soft bound is crossed. Returns their number."""
    value, lower, upper, tol = box
    count = 0
    for j in range(len(value)):
        rate = abs(direction[j])
        if rate > 0.0 and 0.0 < penalty[j] < np.inf:
            entry, leave = lower[j] - value[j], upper[j] - value[j]
            if direction[j] < 0.0:
                entry, leave = -leave, -entry
            if entry > tol[j] and entry / rate < limit:
                steps[count], owners[count] = entry / rate, j
                count += 1
            # The entering variable's slope already holds the bound that it starts from.
            if leave >= (tol[j] if j == entering else -tol[j]) and leave / rate < limit:
                steps[count], owners[count] = max(leave, 0.0) / rate, j
                count += 1
    return count


@kernel
def update_weights(
    weights: Vector, row: Vector, products: Vector, pivot: float, entering_weight: float
) -> None:
    """The recurrence of Goldfarb and Reid, given the pivot row and the edges' inner products."""
    for j in range(len(weights)):
        if row[j] != 0.0:
            ratio = row[j] / pivot
            updated = weights[j] + ratio * (ratio * entering_weight - 2.0 * products[j])
            weights[j] = max(updated, LEAST_WEIGHT * (1.0 + ratio * ratio))
