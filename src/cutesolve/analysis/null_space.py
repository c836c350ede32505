"""Null spaces from random vectors in them, as the smallest sets that those vectors show."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.linalg

from cutesolve.active_set.entries import Entries
from cutesolve.analysis.kkt import HeldKkt
from cutesolve_linalg import interrupts
from cutesolve_linalg.arrays import Dense, Indices, Mask, Sparse, Vector, max_abs

# An entry of an equilibrated null vector below this share of the largest is the solve's error.
NEGLIGIBLE = 1e-6
MOST_DIMENSIONS = 24  # each costs a solve


class NullSpace(NamedTuple):
    """A row for each vector. If the space is not `whole`, they are random vectors in it."""

    vectors: Dense
    whole: bool

    @property
    def support(self) -> Mask:
        return np.abs(self.vectors).sum(axis=0) > 0


def null_space(draw: Callable[[int], Vector]) -> NullSpace:
    """`draw` gives a random vector of the space for each seed."""
    basis: list[Vector] = []
    for seed in range(MOST_DIMENSIONS + 1):
        interrupts.check()
        vector = draw(seed)
        size = max_abs(vector)
        for earlier in basis:
            vector = vector - (earlier @ vector) * earlier
        if not max_abs(vector) > 100 * NEGLIGIBLE * size:
            return NullSpace(sparse_basis(np.reshape(basis, (len(basis), len(vector)))), True)
        basis.append(vector / np.linalg.norm(vector))
    return NullSpace(cleaned(np.array(basis)), False)


def sparse_basis(basis: Dense) -> Dense:
    """The reduced echelon form, in which no vector's support contains another null vector's."""
    if not len(basis):
        return basis
    return cleaned(np.linalg.solve(basis[:, pivots_of(basis)], basis))


def pivots_of(basis: Dense) -> Indices:
    """As many entries as vectors, which together fix a vector of the space."""
    return np.sort(scipy.linalg.qr(basis, mode="r", pivoting=True)[1][: len(basis)])


def cleaned(vectors: Dense) -> Dense:
    sizes = np.abs(vectors)
    return np.where(sizes > NEGLIGIBLE * sizes.max(axis=-1, keepdims=True), vectors, 0.0)


def dependent_places(system: HeldKkt, jacobian: Sparse, held: Mask, weights: Vector) -> Indices:
    """The rows with equilibrated `weights`, and the held variables that absorb their sum."""
    n, entries = system.n, Entries(jacobian)
    weights = cleaned(weights) * system.scale[n:]
    left = np.abs(entries.transpose_times(weights))
    absorbing = held[:n] & (left > NEGLIGIBLE * entries.column_sizes(np.abs(weights)))
    return np.concatenate((n + np.flatnonzero(weights), np.flatnonzero(absorbing)))
