"""The vector work of the interior methods, compiled.

Each kernel makes one pass for what would be many NumPy calls, and fills arrays that it is given.
"""

import numpy as np

from cutesolve_linalg.arrays import Indices, Vector
from cutesolve_linalg.compiled.decorators import helper
from cutesolve_linalg.compiled.pointers import bare_kernel
from cutesolve_linalg.compiled.scalar_loops import keep_loops_plain


@bare_kernel
def scatter(factor: float, values: Vector, places: Indices, signs: Vector, out: Vector) -> None:
    keep_loops_plain()
    for k in range(len(values)):
        out[places[k]] += factor * signs[k] * values[k]


@helper
def rank(size: float) -> np.int64:
    """Sizes are ordered as their bits are, and a loop that takes a maximum of those vectorizes.

    A negative number ranks below zero, and abs(NaN) above infinity.
    """
    return np.float64(size).view(np.int64)


@helper
def ranked(bits: np.int64) -> float:
    """The inverse of `rank`."""
    return np.int64(bits).view(np.float64)
