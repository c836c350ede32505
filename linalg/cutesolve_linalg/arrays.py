"""Names for the array types that every layer passes around."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Vector: TypeAlias = NDArray[np.floating[Any]]
Dense: TypeAlias = NDArray[np.floating[Any]]
Indices: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]
# A kernel given np.int64(CONSTANT) is compiled once, and not once for each literal value.
Integer: TypeAlias = int | np.integer[Any]
Sparse: TypeAlias = Any  # a SciPy sparse array; SciPy ships no types for them

EPSILON = float(np.finfo(float).eps)
# The error to expect in a function's value, as a share of its terms: about ten roundings.
ROUNDING = 10 * EPSILON


def max_abs(values: Vector) -> float:
    """The infinity norm; zero for an empty array, NaN if any entry is."""
    return float(np.abs(values).max()) if values.size else 0.0


def norm(values: Vector) -> float:
    """The Euclidean norm, without the overhead of numpy.linalg.norm."""
    return math.sqrt(values.dot(values))
