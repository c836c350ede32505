"""Vector operations in one pass each, for compiled and interpreted kernels alike."""

import numpy as np

from cutesolve_linalg.arrays import Mask, Vector
from cutesolve_linalg.compiled.decorators import kernel


@kernel
def dot(a: Vector, b: Vector) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@kernel
def combine(a: float, x: Vector, b: float, y: Vector) -> None:
    """x = a * x + b * y"""
    for i in range(len(x)):
        x[i] = a * x[i] + b * y[i]


@kernel
def masked(v: Vector, keep: Mask) -> Vector:
    out = np.empty(len(v))
    for i in range(len(v)):
        out[i] = v[i] if keep[i] else 0.0
    return out


@kernel
def projected(length: float, direction: Vector, lower: Vector, upper: Vector) -> Vector:
    out = np.empty(len(direction))
    for i in range(len(out)):
        out[i] = min(max(length * direction[i], lower[i]), upper[i])
    return out


@kernel
def first_bound(s: Vector, direction: Vector, lower: Vector, upper: Vector) -> tuple[float, int]:
    """How far s can go along the direction within the box, and which entry stops it (or -1)."""
    length, index = np.inf, -1
    for i in range(len(s)):
        if direction[i] != 0.0:
            room = ((upper[i] if direction[i] > 0 else lower[i]) - s[i]) / direction[i]
            if room < length:
                length, index = room, i
    return length, index


@kernel
def distance_to_sphere(step: Vector, direction: Vector, radius: float) -> float:
    square, cross, length = 0.0, 0.0, 0.0
    for i in range(len(step)):
        square += step[i] ** 2
        cross += step[i] * direction[i]
        length += direction[i] ** 2
    if length == 0.0:
        return np.inf
    return (np.sqrt(cross**2 + length * max(radius**2 - square, 0.0)) - cross) / length
