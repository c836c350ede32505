"""The vector work of an iteration, compiled: on small problems NumPy's overhead would dominate."""

import math

import numpy as np

from cutesolve_linalg.arrays import Indices, Vector
from cutesolve_linalg.compiled import kernel


@kernel
def constraint_residual(
    w: Vector, c: Vector, target: Vector, aux_rows: Indices, aux_signs: Vector, slack_sides: Vector
) -> tuple[Vector, float, float]:
    """The residual, and its l1 and largest size, after the slack reset (4.8) of `w`.

    A slack follows its constraint away from its one bound, whose side is 1 or -1 (else 0).
    """
    n = len(w) - len(aux_rows)
    residual = np.empty(len(c))
    for i in range(len(c)):
        residual[i] = c[i] - target[i]
    for k in range(len(aux_rows)):
        residual[aux_rows[k]] += aux_signs[k] * w[n + k]
    for k in range(len(slack_sides)):
        if residual[aux_rows[k]] * slack_sides[k] > 0:
            w[n + k] += residual[aux_rows[k]]
            residual[aux_rows[k]] = 0.0
    total = largest = 0.0
    for value in residual:
        total, largest = total + abs(value), max(largest, abs(value))
    return residual, total, largest


@kernel
def barrier_gaps(
    w: Vector, bounded: Indices, signs: Vector, values: Vector, least: Vector, damping: Vector
) -> tuple[Vector, float]:
    """The gaps to the bounds, and the sum of damping * gap - log(gap)."""
    gaps = np.empty(len(bounded))
    total, product = 0.0, 1.0
    for k in range(len(bounded)):
        gaps[k] = max(signs[k] * (w[bounded[k]] - values[k]), least[k])
        total += damping[k] * gaps[k]
        product *= gaps[k]
        if not 1e-100 < product < 1e100:  # one logarithm serves many gaps
            total, product = total - math.log(product), 1.0
    return gaps, total - math.log(product)


@kernel
def violations(c: Vector, lower: Vector, upper: Vector, scale: Vector) -> tuple[float, float]:
    """|w(x)| of (3.2) in the scaled problem, and the largest relative violation in the user's."""
    squares = largest = 0.0
    for i in range(len(c)):
        nearest = min(max(c[i], lower[i]), upper[i])
        squares += (c[i] - nearest) ** 2
        largest = max(largest, abs(c[i] - nearest) / max(scale[i], abs(nearest)))
    return math.sqrt(squares), largest


@kernel
def kkt_residuals(
    lagrangian_gradient: Vector, y: Vector, z: Vector, gaps: Vector, bounded: Indices, signs: Vector
) -> tuple[Vector, float, float, float, float, float]:
    """The dual residual; the sums of |y| and of z; the least, sum and most of z * gap."""
    residual = lagrangian_gradient.copy()
    y_sum = z_sum = total = most = 0.0
    least = np.inf
    for value in y:
        y_sum += abs(value)
    for k in range(len(z)):
        residual[bounded[k]] -= signs[k] * z[k]
        product = z[k] * gaps[k]
        z_sum, total = z_sum + z[k], total + product
        least, most = min(least, product), max(most, product)
    return residual, y_sum, z_sum, least, total, most


@kernel
def sizes(base: Vector, weight: float, extra: Vector) -> tuple[float, float]:
    """The l1 and largest size of base + weight * extra."""
    total = largest = 0.0
    for i in range(len(base)):
        size = abs(base[i] + weight * extra[i])
        total, largest = total + size, max(largest, size)
    return total, largest if total == total else total


@kernel
def longest_step(values: Vector, changes: Vector, fraction: float) -> float:
    """The fraction-to-the-boundary rule."""
    step = 1.0
    for k in range(len(values)):
        if step * changes[k] < -fraction * values[k]:
            step = -fraction * values[k] / changes[k]
    return step


@kernel
def bound_changes(
    step: Vector, z: Vector, gaps: Vector, central: Vector, bounded: Indices, signs: Vector
) -> tuple[Vector, Vector]:
    """The changes of the gaps, and Newton's for z towards `central`."""
    gap_changes, z_changes = np.empty(len(z)), np.empty(len(z))
    for k in range(len(z)):
        gap_changes[k] = signs[k] * step[bounded[k]]
        z_changes[k] = central[k] - z[k] - z[k] / gaps[k] * gap_changes[k]
    return gap_changes, z_changes


@kernel
def is_negligible(step: Vector, w: Vector) -> bool:
    """Whether the step is lost in the rounding of the point."""
    for i in range(len(w)):  # noqa: SIM110
        if not abs(step[i]) <= 2e-15 * (1 + abs(w[i])):
            return False
    return True
