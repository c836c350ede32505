"""The projected CG of Curtis, Gould, Jiang and Robinson, section 3.1.1."""

import numpy as np

from cutesolve_linalg.arrays import Mask, Vector
from cutesolve_linalg.compiled.decorators import kernel
from cutesolve_linalg.qp.box.operators import Operator, either_way, multiply
from cutesolve_linalg.qp.box.vectors import combine, dot, first_bound, masked


@either_way
def working_set_cg(
    matrix: Operator,
    gradient: Vector,
    lower: Vector,
    upper: Vector,
    start: Vector,
    tolerance: float,
    max_products: int,
    follow_negative: bool,
) -> tuple[Vector, int]:
    """Adds or drops one bound at a time, and stops at negative curvature or follows it to a bound.

    The box is finite. Returns the step and the number of products with B.
    """
    step, free = start.copy(), _inside(start, lower, upper)
    slope = multiply(matrix, step)
    combine(1.0, slope, 1.0, gradient)
    direction, previous, products = np.zeros(len(step)), np.inf, 1
    while products < max_products:
        residual = masked(slope, free)
        size = dot(residual, residual)
        if size <= tolerance**2:
            index = _most_negative_multiplier(step, slope, lower, upper, tolerance)
            if index < 0 or free[index]:
                break
            free[index], previous = True, np.inf
            continue
        combine(size / previous, direction, -1.0, residual)
        image = multiply(matrix, direction)
        products += 1
        curvature = dot(direction, image)
        if not (curvature > 0.0 or (follow_negative and curvature <= 0.0)):
            break
        room, index = first_bound(step, direction, lower, upper)
        length, previous = size / curvature if curvature * room > size else room, size
        combine(1.0, step, length, direction)
        combine(1.0, slope, length, image)
        if length == room and index >= 0:
            step[index] = upper[index] if direction[index] > 0 else lower[index]
            free[index], previous = False, np.inf
    return step, products


@kernel
def _inside(step: Vector, lower: Vector, upper: Vector) -> Mask:
    free = np.empty(len(step), np.bool_)
    for i in range(len(step)):
        free[i] = lower[i] < step[i] < upper[i]
    return free


@kernel
def _most_negative_multiplier(
    step: Vector, slope: Vector, lower: Vector, upper: Vector, tolerance: float
) -> int:
    index, least = -1, -tolerance
    for i in range(len(step)):
        if (step[i] <= lower[i]) != (step[i] >= upper[i]):
            multiplier = slope[i] if step[i] <= lower[i] else -slope[i]
            if multiplier < least:
                index, least = i, multiplier
    return index
