"""What to do with entries that are not finite."""

import math

import numpy as np

from cutesolve_linalg.arrays import Vector


def finite(values: Vector) -> Vector:
    """With zero for NaN and the infinities. Finite values, the usual case, are not copied."""
    return values if math.isfinite(values.sum()) else np.where(np.isfinite(values), values, 0.0)
