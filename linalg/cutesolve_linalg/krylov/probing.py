"""The sizes of a symmetric matrix's rows, from a few products."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from cutesolve_linalg.arrays import ROUNDING, Dense, Vector, max_abs

PROBES = 4  # each costs a product, and a preconditioner needs only rough norms


def row_norms(times: Callable[[Vector], Vector], n: int) -> Vector:
    """Estimates of the 2-norms. Two products show a diagonal matrix, and give them exactly."""
    probes = _probes(n)
    first, second = times(probes[0]), times(probes[1])
    if max_abs(first / probes[0] - second / probes[1]) <= ROUNDING * max_abs(first):
        return np.abs(first / probes[0])
    squares = first**2 + second**2 + sum(times(probe) ** 2 for probe in probes[2:])
    return np.sqrt(squares / np.square(probes).sum(axis=0))


@lru_cache(maxsize=1)
def _probes(n: int) -> Dense:
    """Random signs, and sizes that differ, so that the terms of a stencil do not cancel."""
    draws = np.random.default_rng(0).uniform(-0.5, 0.5, (PROBES, n))
    return draws + np.copysign(0.5, draws)
