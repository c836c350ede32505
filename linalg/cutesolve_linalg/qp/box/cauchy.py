"""Searches along a projected path. Each starts at 0, which the box must hold."""

import numpy as np

from cutesolve_linalg.arrays import Vector
from cutesolve_linalg.qp.box.operators import Operator, either_way, multiply
from cutesolve_linalg.qp.box.vectors import dot, projected
from cutesolve_linalg.scans import largest

MAX_HALVINGS, MAX_TRIALS = 200, 30  # of the two searches; by then a step is lost in rounding
ARMIJO = 0.01  # the share of the linear decrease that a projected step must gain


@either_way
def backtracked_cauchy(
    matrix: Operator,
    gradient: Vector,
    lower: Vector,
    upper: Vector,
    radius: float,
    fraction: float,
    convexify: bool,
) -> tuple[Vector, float, float, float]:
    """Algorithms 1 and 2 of Curtis, Gould, Jiang and Robinson, in the infinity norm.

    Returns the step, the decrease of the model, which is at least `fraction` of the linear
    decrease, and their epsilon and Gamma.
    """
    length, stretch, refused = 1.0, 2.0, 0.0
    step = projected(-length, gradient, lower, upper)
    while largest(step) > radius:
        stretch = min(2.0, 0.5 * (1.0 + largest(step) / max(radius, 1e-300)))
        length *= 0.5
        step = projected(-length, gradient, lower, upper)
    for _ in range(MAX_HALVINGS):
        linear, curvature = -dot(gradient, step), dot(step, multiply(matrix, step))
        decrease = linear - 0.5 * (max(curvature, 0.0) if convexify else curvature)
        if decrease >= fraction * linear:
            return step, decrease, refused, stretch
        if not linear > 0.0:
            break
        refused = max(refused, decrease / linear)
        length *= 0.5
        step = projected(-length, gradient, lower, upper)
    return np.zeros(len(step)), 0.0, refused, stretch


@either_way
def projected_search(
    matrix: Operator, gradient: Vector, direction: Vector, lower: Vector, upper: Vector
) -> tuple[Vector, Vector]:
    """An Armijo search on the projection of `direction`; returns the step and B @ step."""
    length = 1.0
    for _ in range(MAX_TRIALS):
        step = projected(length, direction, lower, upper)
        slope = dot(gradient, step)
        if slope < 0.0:
            image = multiply(matrix, step)
            if slope + 0.5 * dot(step, image) <= ARMIJO * slope:
                return step, image
        length *= 0.5 if length > 0.1 else 0.2
    return np.zeros(len(gradient)), np.zeros(len(gradient))


def generalized_cauchy(
    matrix: Operator, gradient: Vector, descent: Vector, lower: Vector, upper: Vector, reach: float
) -> tuple[Vector, Vector]:
    """Backtracks from the minimizer along `descent`, or from a move of 2-norm `reach`."""
    direction = np.where(np.where(descent > 0, upper > 0, lower < 0), descent, 0.0)
    size = dot(direction, direction) ** 0.5
    if not 0.0 < size < np.inf:
        return np.zeros(len(gradient)), np.zeros(len(gradient))
    direction /= size
    slope, curvature = dot(gradient, direction), dot(direction, multiply(matrix, direction))
    length = -slope / curvature if curvature * reach > -slope else reach
    return projected_search(matrix, gradient, length * direction, lower, upper)
