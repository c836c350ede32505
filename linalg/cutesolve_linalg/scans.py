"""Single passes over vectors, at a tenth of NumPy's cost per call. NaN spreads as it does there."""

import math

import numpy as np

from cutesolve_linalg.arrays import Vector
from cutesolve_linalg.compiled.decorators import helper, jit

# A kernel that rounds as NumPy does and allocates nothing, so it is quick to compile and to call.
scan = jit(_nrt=False, error_model="numpy")


@helper
def larger(a: float, b: float) -> float:
    return a if a > b or a != a else b


@helper
def smaller(a: float, b: float) -> float:
    return a if a < b or a != a else b


@helper
def nearest(value: float, lower: float, upper: float) -> float:
    """Within the range."""
    return smaller(larger(value, lower), upper)


@helper
def inverse(value: float) -> float:
    """1 / value, and zero unless the value is positive and finite."""
    return 1.0 / value if 1e-300 < value < math.inf else 0.0


@helper
def defined(value: float) -> float:
    """Zero for NaN and the infinities."""
    return value if abs(value) < math.inf else 0.0


@scan
def largest(values: Vector) -> float:
    """The infinity norm; zero for an empty vector."""
    most = 0.0
    for i in range(len(values)):
        most = larger(most, abs(values[i]))
    return most


@scan
def total(values: Vector) -> float:
    result = 0.0
    for i in range(len(values)):
        result += values[i]
    return result


@scan
def weighted_size(values: Vector, weights: Vector) -> float:
    """|values| @ weights."""
    result = 0.0
    for i in range(len(values)):
        result += abs(values[i]) * weights[i]
    return result


@scan
def equal(first: Vector, second: Vector) -> bool:
    if len(first) != len(second):
        return False
    for i in range(len(first)):  # noqa: SIM110 (Numba compiles no generator here)
        if first[i] != second[i]:
            return False
    return True


@scan
def is_range(lower: Vector, upper: Vector, limit: float) -> bool:
    """Whether the bounds are in order, and each is either absent or below the limit in size."""
    for i in range(len(lower)):
        low = abs(lower[i]) < limit or lower[i] == -math.inf
        high = abs(upper[i]) < limit or upper[i] == math.inf
        if not (low and high and lower[i] <= upper[i]):
            return False
    return True


def reciprocal(values: Vector) -> Vector:
    """1 / values, and zero unless a value is positive and finite."""
    out = np.empty(len(values))
    _reciprocals(values, out)
    return out


@scan
def _reciprocals(values: Vector, out: Vector) -> None:
    for i in range(len(out)):
        out[i] = inverse(values[i])
