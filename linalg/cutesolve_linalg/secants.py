"""Limited-memory BFGS in its inverse form: directions, and preconditioners, from secant pairs."""

from typing import NamedTuple

import numpy as np

from cutesolve_linalg.arrays import Dense, Indices, Mask, Vector
from cutesolve_linalg.compiled.decorators import kernel

LEAST_COSINE = 1e-8  # between s and H @ s; less would take a condition number above 1e16
LOST = 0.1  # a step with a larger share in columns that are no longer free is dropped
# A large null space keeps fewer pairs, so that a direction costs no more than a solve with a basis.
MOST_ENTRIES, FEWEST_PAIRS = 200_000, 5


class InverseBfgs(NamedTuple):
    """A diagonal, updated by the pairs in order. Each step's product with its image is 1."""

    inverse_diagonal: Vector
    steps: Dense
    images: Dense


def curved_pairs(steps: Dense, images: Dense) -> tuple[Dense, Dense]:
    """Those rows that show positive curvature, scaled as `InverseBfgs` needs them."""
    curvature = np.einsum("ij,ij->i", steps, images)
    sizes = np.linalg.norm(steps, axis=1) * np.linalg.norm(images, axis=1)
    good = curvature > LEAST_COSINE * sizes
    scale = curvature[good, None] ** -0.5
    return scale * steps[good], scale * images[good]


@kernel
def two_loops(inverse: InverseBfgs, vector: Vector) -> Vector:
    """The matrix times a vector, by Algorithm 7.4 of Nocedal and Wright."""
    diagonal, steps, images = inverse
    out, shares = vector.copy(), np.empty(len(steps))
    for k in range(len(steps) - 1, -1, -1):
        share = 0.0
        for j in range(len(out)):
            share += steps[k, j] * out[j]
        for j in range(len(out)):
            out[j] -= share * images[k, j]
        shares[k] = share
    for j in range(len(out)):
        out[j] *= diagonal[j]
    for k in range(len(steps)):
        share = shares[k]
        for j in range(len(out)):
            share -= images[k, j] * out[j]
        for j in range(len(out)):
            out[j] += share * steps[k, j]
    return out


class Secants:
    """Steps and changes of a gradient, oldest first, over a set of free columns that may change."""

    def __init__(self, memory: int) -> None:
        self._memory = memory
        self._columns: Indices = np.zeros(0, dtype=np.intp)
        self._scale: Vector = np.zeros(0)
        self.forget()

    def __len__(self) -> int:
        return len(self._steps)

    def forget(self) -> None:
        self._steps: Dense = np.zeros((0, len(self._columns)))
        self._changes: Dense = self._steps

    def rescale(self, scale: Vector) -> None:
        """From now on, column j is measured in units of scale[j]."""
        if len(self._scale):
            ratio = (scale / self._scale)[self._columns]
            self._steps, self._changes = self._steps / ratio, self._changes * ratio
        self._scale = scale

    def restrict(self, free: Mask) -> None:
        """Keep what is known of the columns that are still free."""
        columns = np.flatnonzero(free)
        if np.array_equal(columns, self._columns):
            return
        kept = free[self._columns]
        places = np.searchsorted(columns, self._columns[kept])
        steps, changes = np.zeros((2, len(self), len(columns)))
        steps[:, places], changes[:, places] = self._steps[:, kept], self._changes[:, kept]
        lost = np.linalg.norm(self._steps[:, ~kept], axis=1)
        usable = lost <= LOST * np.linalg.norm(steps, axis=1)
        self._columns = columns
        self._steps, self._changes = curved_pairs(steps[usable], changes[usable])

    def record(self, step: Vector, change: Vector) -> None:
        """Both cover all columns."""
        step, change = curved_pairs(step[None, self._columns], change[None, self._columns])
        if len(step):
            kept = max(min(self._memory, MOST_ENTRIES // step.size), FEWEST_PAIRS) - 1
            self._steps = np.concatenate((self._steps[-kept:], step))
            self._changes = np.concatenate((self._changes[-kept:], change))

    def direction(self, gradient: Vector) -> Vector:
        """In the free columns, and only if there is a pair."""
        diagonal = np.full(len(gradient), 1.0 / (self._changes[-1] @ self._changes[-1]))
        steps, changes = np.ascontiguousarray(self._steps), np.ascontiguousarray(self._changes)
        return two_loops(InverseBfgs(diagonal, steps, changes), -gradient)
