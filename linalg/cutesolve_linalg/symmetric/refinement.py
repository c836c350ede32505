"""Iterative refinement, accelerated by GMRES."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cutesolve_linalg import interrupts
from cutesolve_linalg.arrays import Dense, Vector
from cutesolve_linalg.compiled.decorators import helper
from cutesolve_linalg.compiled.pointers import bare_kernel
from cutesolve_linalg.slotted import Slotted

ROUNDING_PER_UPDATE = 1e-15  # a generous bound on the residual's drift, for a solution of length 1
STALL_STEPS, STALL_GAIN = 3, 0.5  # it gives up when so many steps have not gained this factor
POWER_STEPS, GROWTH = 4, 1.01  # along a null vector an error stays as it is


class Refined(NamedTuple):
    solution: Vector
    error: float  # the relative residual in the equilibrated system
    substitutions: int


class Refinement(Slotted):
    """Solves with a symmetric matrix, given by its products, and a nearby one's inverse.

    Each correction is orthogonalized against the earlier ones (GCR, a form of GMRES), so that a
    few wrong pivots cost a few steps, where plain refinement would stall.
    """

    def __init__(self, multiply: Callable[[Vector, Vector], None], scale: Vector) -> None:
        """`multiply` fills in its second argument. `scale` is kept equilibrating the matrix."""
        self._multiply, self._scale = multiply, scale
        self._residual = np.empty(len(scale))
        self._steps = self._images = np.empty((0, len(scale)))

    def error(self, rhs: Vector, x: Vector) -> float:
        """The relative residual in the equilibrated system. `improved` goes on from here."""
        self._multiply(x, self._residual)
        left, self._unit, self._right = _measure(self._scale, self._residual, rhs, x)
        return left / self._unit

    def improved(
        self,
        solve: Callable[[Vector], Vector],
        rhs: Vector,
        first: Refined,
        target: float,
        most_steps: int,
        needed: float = math.inf,
    ) -> Refined:
        """`first` is the solution whose `error` was last asked for.

        Slow progress ends the refinement, but not while the error is above `needed`.
        """
        if len(self._images) < most_steps:  # rows that are never used take no memory
            self._steps, self._images = np.empty((2, most_steps, len(rhs)))
        state = self._scale, self._residual, self._steps, self._images
        x, errors, left, size = first.solution.copy(), [first.error], math.inf, math.inf
        while errors[-1] > target and len(errors) <= most_steps:
            interrupts.check()
            step, count = solve(self._residual), len(errors) - 1
            self._multiply(step, self._images[count])
            left, size = _improve(*state, count, step, x)
            if not left < math.inf:
                break
            errors.append(left / self._unit)
            if (
                len(errors) > STALL_STEPS
                and needed > errors[-1] > STALL_GAIN * errors[-1 - STALL_STEPS]
            ):
                break
        # After one short step, the updated residual is the true one but for rounding.
        error = (left + ROUNDING_PER_UPDATE * size) / self._right if self._right else math.inf
        if len(errors) > 2 or not error <= target:
            error = self.error(rhs, x)
        best = (x, error) if error < first.error else first[:2]
        return Refined(*best, len(errors))

    def diverges(self, solve: Callable[[Vector], Vector]) -> bool:
        """Whether plain refinement makes a random error grow, by the power method.

        It does where an eigenvalue has one sign in this matrix and the other in the factorized.
        """
        scale = self._scale
        error, sizes = scale * np.random.default_rng(0).standard_normal(len(scale)), []
        for _ in range(POWER_STEPS):
            self._multiply(error, self._residual)
            error -= solve(self._residual)
            sizes.append(np.linalg.norm(error / scale))
        return not sizes[-1] <= GROWTH * sizes[-2]


@helper
def residual_unit(right: float, length: float) -> float:
    """What a residual is relative to, from the squared norms of right-hand side and solution.

    A long solution cannot have a tiny residual; but it must not excuse a large one.
    """
    return math.sqrt(right + min(1e-10 * length, 1e4 * right) + 1e-300)


@bare_kernel
def _measure(scale: Vector, residual: Vector, rhs: Vector, x: Vector) -> tuple[float, float, float]:
    """Turns the product with x into the residual. Returns its scaled norm, what that is relative
    to, and the norm of the scaled right-hand side."""
    left = right = length = 0.0
    for i in range(len(x)):
        residual[i] = entry = rhs[i] - residual[i]
        left += (scale[i] * entry) ** 2
        right += (scale[i] * rhs[i]) ** 2
        length += (x[i] / scale[i]) ** 2
    return math.sqrt(left), residual_unit(right, length), math.sqrt(right)


@bare_kernel
def _improve(
    scale: Vector,
    residual: Vector,
    steps: Dense,
    images: Dense,
    count: int,
    step: Vector,
    x: Vector,
) -> tuple[float, float]:
    """Moves x and the residual along `step`, made orthogonal to `count` earlier ones.

    images[count] is the matrix times the step. Inner products are those of the scaled system.
    Returns the residual's norm, infinite if the step is useless, and the length of x and the move.
    """
    image, kept, n = images[count], steps[count], len(x)
    for k in range(count):
        old_image, old_step, overlap = images[k], steps[k], 0.0
        for i in range(n):
            overlap += (scale[i] * old_image[i]) * (scale[i] * image[i])
        for i in range(n):
            step[i] -= overlap * old_step[i]
            image[i] -= overlap * old_image[i]
    squares = along = 0.0
    for i in range(n):
        squares += (scale[i] * image[i]) ** 2
        along += (scale[i] * image[i]) * (scale[i] * residual[i])
    if not 0 < squares < np.inf:
        return np.inf, np.inf
    gain, inverse, left, size = along / squares, 1.0 / math.sqrt(squares), 0.0, 0.0
    for i in range(n):
        residual[i] = entry = residual[i] - gain * image[i]
        image[i] *= inverse
        left += (scale[i] * entry) ** 2
    for i in range(n):
        move, unit = gain * step[i], 1.0 / scale[i]
        kept[i] = inverse * step[i]
        x[i] = entry = x[i] + move
        size += (entry * unit) ** 2 + (move * unit) ** 2
    return math.sqrt(left), math.sqrt(size)
