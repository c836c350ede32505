"""Which pivots a factorization without row exchanges must perturb."""

import numpy as np

from cutesolve_linalg.arrays import Vector
from cutesolve_linalg.compiled.decorators import kernel
from cutesolve_linalg.symmetric.contract import FLOOR

DEEPEST = 1e-6  # the least share of its floor that a pivot may have


def floor_and_limit(floor: Vector | None, order: int) -> tuple[Vector, int]:
    """The floors, zero if there are none, and how many negative pivots are expected at most."""
    return (np.zeros(order), order) if floor is None else (floor, _count_negative(floor))


@kernel
def _count_negative(floor: Vector) -> int:
    count = 0
    for k in range(len(floor)):
        count += floor[k] < 0
    return count


@kernel
def safe_pivot(pivot: float, floor: float, largest: float) -> float:
    """`largest` is the most of entry**2 / |the floor of its row| in the column below the pivot.

    A small pivot above a small column does no harm, and is kept. The pivot returned lets no entry
    of the equilibrated matrix grow beyond 1 / FLOOR.
    """
    least = min(abs(floor), max(FLOOR * FLOOR * largest, DEEPEST * abs(floor)))
    return pivot if abs(pivot) >= least else np.copysign(least, floor)
