"""CG for a symmetric indefinite matrix and preconditioner, with a residual that never rises.

The recurrences are those of Freund and Nachtigal's symmetric QMR (1994). Its smoothing is replaced
by the minimal-residual one of Zhou and Walker (1994), which may use any norm.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cutesolve_linalg import interrupts
from cutesolve_linalg.arrays import Vector
from cutesolve_linalg.compiled.decorators import kernel
from cutesolve_linalg.krylov.products import plus_product, product
from cutesolve_linalg.qp.box.rows import Rows
from cutesolve_linalg.threads import in_parts

# A fall of the residual by less than this factor is slow, and after so many steps hopeless.
SLOW, STAGNANT, PATIENCE = 0.05, 0.7, 20


class Goal(NamedTuple):
    """Relative residuals: the one that is enough, and the one to go on to while steps are fast."""

    enough: float
    wanted: float
    most_steps: int


class Solved(NamedTuple):
    solution: Vector
    error: float
    steps: int


def smoothed_cg(
    matrix: Rows, inverse: Callable[[Vector], Vector], rhs: Vector, scale: Vector, goal: Goal
) -> Solved:
    """Residuals are measured as |scale * r|."""
    size = len(rhs)
    best, left = np.zeros(size), scale * rhs
    first = float(np.sqrt(left @ left))
    if not first > 0.0:
        return Solved(best, first, 0)
    # A whole first step cancels the rows that the preconditioner holds exactly.
    x = inverse(rhs)
    residual = plus_product(rhs, -1.0, matrix, x)
    image: Vector = np.zeros(size)
    direction, length, previous = np.zeros(size), 0.0, np.inf
    errors = [1.0]
    while True:
        parts = in_parts(
            _advance, size, 6 * size, length, direction, image, x, residual, scale, left
        )
        cross, square = map(sum, zip(*parts, strict=True))
        if not 0.0 < square < np.inf:
            break
        sums = in_parts(_smooth, size, 5 * size, -cross / square, x, residual, scale, best, left)
        errors.append(sum(sums) ** 0.5 / first)
        if _is_over(errors, goal):
            break
        interrupts.check()
        scaled = inverse(residual)
        current = float(residual @ scaled)
        direction *= current / previous
        direction += scaled
        image = product(matrix, direction)
        if not (current and (curvature := float(direction @ image))):
            break
        length, previous = current / curvature, current
    return Solved(best, errors[-1], len(errors) - 1)


def _is_over(errors: list[float], goal: Goal) -> bool:
    error, steps = errors[-1], len(errors) - 1
    if error <= goal.wanted or steps >= goal.most_steps:
        return True
    if error <= goal.enough:
        return error > SLOW**steps or error > STAGNANT * errors[-2]
    return steps > PATIENCE and error > STAGNANT * errors[-1 - PATIENCE]


@kernel
def _advance(
    begin: int,
    end: int,
    length: float,
    direction: Vector,
    image: Vector,
    x: Vector,
    residual: Vector,
    scale: Vector,
    left: Vector,
) -> tuple[float, float]:
    """Takes the step of CG. Returns the two inner products that the smoothing needs."""
    cross = square = 0.0
    for i in range(np.uint32(begin), np.uint32(end)):
        x[i] += length * direction[i]
        residual[i] -= length * image[i]
        change = scale[i] * residual[i] - left[i]
        cross += left[i] * change
        square += change * change
    return cross, square


@kernel
def _smooth(
    begin: int,
    end: int,
    share: float,
    x: Vector,
    residual: Vector,
    scale: Vector,
    best: Vector,
    left: Vector,
) -> float:
    square = 0.0
    for i in range(np.uint32(begin), np.uint32(end)):
        best[i] = (1.0 - share) * best[i] + share * x[i]
        left[i] = (1.0 - share) * left[i] + share * scale[i] * residual[i]
        square += left[i] * left[i]
    return square
