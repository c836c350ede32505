"""Iterative refinement, accelerated by GMRES."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cutesolve_linalg import interrupts
from cutesolve_linalg.arrays import Dense, Indices, Vector
from cutesolve_linalg.compiled import kernel
from cutesolve_linalg.scalar_loops import keep_loops_plain

ROUNDING_PER_UPDATE = 1e-15  # a generous bound on the residual's drift, for a solution of length 1
STALL_STEPS, STALL_GAIN = 3, 0.5  # it gives up when so many steps have not gained this factor
POWER_STEPS, GROWTH = 4, 1.01  # along a null vector an error stays as it is


class Refined(NamedTuple):
    solution: Vector
    error: float  # the relative residual in the equilibrated system
    substitutions: int


class Refinement:
    """Solves with a symmetric matrix, given as its upper triangle, and a nearby one's inverse.

    Each correction is orthogonalized against the earlier ones (GCR, a form of GMRES), so that a
    few wrong pivots cost a few steps, where plain refinement would stall.
    """

    def __init__(self, indptr: Indices, indices: Indices) -> None:
        self._pattern, order = (indptr, indices), len(indptr) - 1
        self._residual, self._unscaled = np.empty(order), np.empty(order)
        self._steps, self._images = np.empty((0, order)), np.empty((0, order))

    def solution(
        self,
        data: Vector,
        scale: Vector,
        solve: Callable[[Vector], Vector],
        rhs: Vector,
        target: float,
        most_steps: int,
    ) -> Refined:
        """`scale` equilibrates the matrix whose values are `data`."""
        system = *self._pattern, data, scale, self._residual, self._unscaled
        first = solve(rhs)
        first_error, unit, right = _residual(*system, rhs, first)
        if not first_error > target:
            return Refined(first, first_error, 1)
        if len(self._steps) < most_steps:  # rows that are never used take no memory
            self._steps, self._images = np.empty((2, most_steps, len(rhs)))
        x, errors, left, size = first.copy(), [first_error], math.inf, math.inf
        while errors[-1] > target and len(errors) <= most_steps:
            interrupts.check()
            step, count = solve(self._unscaled), len(errors) - 1
            left, size = _improve(*system, self._steps, self._images, count, step, x)
            if not left < math.inf:
                break
            errors.append(left / unit)
            if len(errors) > STALL_STEPS and errors[-1] > STALL_GAIN * errors[-1 - STALL_STEPS]:
                break
        # After one short step, the updated residual is the true one but for rounding.
        error = (left + ROUNDING_PER_UPDATE * size) / right if right else math.inf
        if len(errors) > 2 or not error <= target:
            error = _residual(*system, rhs, x)[0]
        best = (x, error) if error < first_error else (first, first_error)
        return Refined(*best, len(errors))

    def diverges(self, data: Vector, scale: Vector, solve: Callable[[Vector], Vector]) -> bool:
        """Whether plain refinement makes a random error grow, by the power method.

        It does where an eigenvalue has one sign in this matrix and the other in the factorized.
        """
        error, sizes = scale * np.random.default_rng(0).standard_normal(len(scale)), []
        for _ in range(POWER_STEPS):
            _multiply(*self._pattern, data, error, self._unscaled)
            error -= solve(self._unscaled)
            sizes.append(np.linalg.norm(error / scale))
        return not sizes[-1] <= GROWTH * sizes[-2]


@kernel
def _multiply(indptr: Indices, indices: Indices, data: Vector, x: Vector, product: Vector) -> None:
    keep_loops_plain()
    for j in range(len(x)):
        diagonal, entry = indptr[j + 1] - np.uint64(1), x[j]
        total = data[diagonal] * entry
        for p in range(indptr[j], diagonal):
            total += data[p] * x[indices[p]]
            product[indices[p]] += data[p] * entry
        product[j] = total


@kernel
def _residual(
    indptr: Indices,
    indices: Indices,
    data: Vector,
    scale: Vector,
    residual: Vector,
    unscaled: Vector,
    rhs: Vector,
    x: Vector,
) -> tuple[float, float, float]:
    """Fills both residuals. Returns the relative one's norm, what it is relative to, and the
    norm of the scaled right-hand side."""
    _multiply(indptr, indices, data, x, unscaled)
    left = right = size = 0.0
    for i in range(len(x)):
        unscaled[i] = rhs[i] - unscaled[i]
        residual[i] = scale[i] * unscaled[i]
        left += residual[i] ** 2
        right += (scale[i] * rhs[i]) ** 2
        size += (x[i] / scale[i]) ** 2
    # A long solution cannot have a tiny residual; but it must not excuse a large one.
    unit = np.sqrt(right + min(1e-10 * size, 1e4 * right) + 1e-300)
    return np.sqrt(left) / unit, unit, np.sqrt(right)


@kernel
def _improve(
    indptr: Indices,
    indices: Indices,
    data: Vector,
    scale: Vector,
    residual: Vector,
    unscaled: Vector,
    steps: Dense,
    images: Dense,
    count: int,
    step: Vector,
    x: Vector,
) -> tuple[float, float]:
    """Moves x and the residuals along `step`, made orthogonal to `count` earlier ones.

    Returns the residual's norm, infinite if the step is useless, and the length of x and the move.
    """
    image, kept, n = images[count], steps[count], len(x)
    _multiply(indptr, indices, data, step, image)
    for i in range(n):
        image[i] *= scale[i]
    for k in range(count):
        old_image, old_step, overlap = images[k], steps[k], 0.0
        for i in range(n):
            overlap += old_image[i] * image[i]
        for i in range(n):
            step[i] -= overlap * old_step[i]
            image[i] -= overlap * old_image[i]
    squares = along = 0.0
    for i in range(n):
        squares += image[i] ** 2
        along += image[i] * residual[i]
    if not 0 < squares < np.inf:
        return np.inf, np.inf
    gain, inverse, left, size = along / squares, 1.0 / np.sqrt(squares), 0.0, 0.0
    for i in range(n):
        residual[i] -= gain * image[i]
        image[i] *= inverse
        left += residual[i] ** 2
    for i in range(n):
        x[i] += gain * step[i]
        kept[i] = inverse * step[i]
    for i in range(n):
        unit = 1.0 / scale[i]
        unscaled[i] = residual[i] * unit
        size += (x[i] * unit) ** 2 + (gain * step[i] * unit) ** 2
    return np.sqrt(left), np.sqrt(size)
