"""Truncated, preconditioned conjugate gradients on one face of a box."""

from typing import NamedTuple

import numpy as np

from cutesolve_linalg.arrays import Dense, Vector
from cutesolve_linalg.compiled.decorators import kernel
from cutesolve_linalg.qp.box.operators import Operator, either_way, multiply
from cutesolve_linalg.qp.box.preconditioner import Preconditioner, precondition
from cutesolve_linalg.qp.box.vectors import combine, distance_to_sphere, dot

BOX_TEST_EVERY = 4  # products; the test costs a pass over the step
EXHAUSTED = 1e-24  # of the first residual's square; the rest is rounding error


class Accuracy(NamedTuple):
    """CG stops when the residual is small and, after Nash and Sofer, the model hardly falls.

    The residual alone misses the flat directions. Outside the box, the second test is enough.
    """

    residual: float  # the square of its preconditioned norm
    stagnation: float  # the last gain, times the number of products, over the whole decrease
    max_products: int


@either_way
def face_cg(
    matrix: Operator,
    inverse: Preconditioner,
    step: Vector,
    slope: Vector,
    decrease: float,
    lower: Vector,
    upper: Vector,
    n: int,
    radius: float,
    accuracy: Accuracy,
    steps: Dense,
    images: Dense,
) -> tuple[int, bool]:
    """Moves `step` on the face where the preconditioner is not zero, perhaps out of the box.

    `slope`, the model's gradient there, follows. The first n entries stay within the radius.
    Directions and their images are sampled evenly into `steps` and `images`. Returns the number
    of products with B, and whether the radius was reached.
    """
    direction, first, previous, stagnant, products = np.zeros(len(step)), 0.0, np.inf, False, 0
    while products < accuracy.max_products:
        scaled = precondition(inverse, slope)
        size = dot(slope, scaled)
        first = first if products else size
        if not size > EXHAUSTED * first or (stagnant and size <= accuracy.residual):
            break
        if stagnant and products % BOX_TEST_EVERY == 0 and _is_outside(step, lower, upper):
            break
        combine(size / previous, direction, -1.0, scaled)
        image = multiply(matrix, direction)
        curvature = dot(direction, image)
        _sample(products, direction, image, steps, images)
        products += 1
        room = distance_to_sphere(step[:n], direction[:n], radius)
        if not (curvature > 0.0 or room < np.inf):
            break
        length, previous = size / curvature if curvature * room > size else room, size
        combine(1.0, step, length, direction)
        combine(1.0, slope, length, image)
        if length == room:
            return products, True
        decrease += 0.5 * length * size
        stagnant = 0.5 * products * length * size <= accuracy.stagnation * decrease
    return products, False


@kernel
def _is_outside(step: Vector, lower: Vector, upper: Vector) -> bool:
    for i in range(len(step)):  # noqa: SIM110
        if step[i] < lower[i] or step[i] > upper[i]:
            return True
    return False


@kernel
def _sample(count: int, direction: Vector, image: Vector, steps: Dense, images: Dense) -> None:
    """When the rows are full, every other one goes and the stride doubles."""
    memory, stride = len(steps), 1
    if memory == 0:
        return
    while count >= memory * stride:
        stride *= 2
    if count % stride:
        return
    if stride > 1 and 2 * count == memory * stride:
        for k in range(1, memory):
            keep = 1.0 if 2 * k < memory else 0.0
            for i in range(len(direction)):
                steps[k, i] = keep * steps[2 * k % memory, i]
                images[k, i] = keep * images[2 * k % memory, i]
    for i in range(len(direction)):
        steps[count // stride, i], images[count // stride, i] = direction[i], image[i]
