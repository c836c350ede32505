"""Kernels that measure a point and an iterate."""

import math

import numpy as np

from cutesolve.methods.interior.kernels import rank, ranked, scatter
from cutesolve_linalg.arrays import Indices, Vector
from cutesolve_linalg.compiled.pointers import bare_kernel
from cutesolve_linalg.compiled.scalar_loops import keep_loops_plain


@bare_kernel
def clip(w: Vector, lower: Vector, upper: Vector) -> None:
    for i in range(len(w)):
        value = lower[i] if w[i] < lower[i] else w[i]
        w[i] = upper[i] if value > upper[i] else value


@bare_kernel
def violations(c: Vector, lower: Vector, upper: Vector, scale: Vector) -> tuple[float, float]:
    """|w(x)| of (3.2) in the scaled problem, and the largest relative violation in the user's."""
    squares, largest = 0.0, rank(0.0)
    for i in range(len(c)):
        nearest = lower[i] if c[i] < lower[i] else upper[i] if c[i] > upper[i] else c[i]
        excess, size = c[i] - nearest, abs(nearest)
        squares += excess * excess
        largest = max(largest, rank(abs(excess / (size if size > scale[i] else scale[i]))))
    return math.sqrt(squares), ranked(largest)


@bare_kernel
def constraint_residual(
    auxiliaries: Vector,
    c: Vector,
    target: Vector,
    aux_rows: Indices,
    aux_signs: Vector,
    slack_sides: Vector,
    residual: Vector,
) -> tuple[float, float]:
    """The residual's l1 and largest size, after the slack reset (4.8).

    A slack follows its constraint away from its one bound, whose side is 1 or -1 (else 0).
    """
    for i in range(len(c)):
        residual[i] = c[i] - target[i]
    scatter(1.0, auxiliaries, aux_rows, aux_signs, residual)
    for k in range(len(slack_sides)):
        if residual[aux_rows[k]] * slack_sides[k] > 0:
            auxiliaries[k] += residual[aux_rows[k]]
            residual[aux_rows[k]] = 0.0
    return sizes(residual, 0.0, residual)


@bare_kernel
def barrier_gaps(
    w: Vector,
    bounded: Indices,
    signs: Vector,
    values: Vector,
    least: Vector,
    damping: Vector,
    gaps: Vector,
) -> float:
    """The gaps to the bounds, and the sum of damping * gap - log(gap)."""
    keep_loops_plain()
    total, product = 0.0, 1.0
    for k in range(len(bounded)):
        gap = gaps[k] = max(signs[k] * (w[bounded[k]] - values[k]), least[k])
        total += abs(damping[bounded[k]]) * gap
        product *= gap
        if not 1e-200 < product < 1e100:  # one logarithm serves many gaps
            total, product = total - math.log(product), 1.0
    return total - math.log(product)


@bare_kernel
def sum_of(first: Vector, second: Vector) -> float:
    """The sum of all entries, which tells whether they are finite."""
    result = 0.0
    for i in range(len(first)):
        result += first[i]
    for i in range(len(second)):
        result += second[i]
    return result


@bare_kernel
def sizes(base: Vector, weight: float, extra: Vector) -> tuple[float, float]:
    """The l1 and largest size of base + weight * extra."""
    total, largest = 0.0, rank(0.0)
    for i in range(len(base)):
        size = abs(base[i] + weight * extra[i])
        total, largest = total + size, max(largest, rank(size))
    return total, ranked(largest)


@bare_kernel
def mend_signs(
    y: Vector, z: Vector, n: int, slack_rows: Indices, slack_sides: Vector, bounded: Indices
) -> None:
    """A multiplier of the wrong sign would turn a convex constraint's curvature around.

    It is replaced by that of its slack's one bound.
    """
    for k in range(len(z)):
        slack = np.int64(bounded[k]) - n
        if 0 <= slack < len(slack_rows) and slack_sides[slack] * y[slack_rows[slack]] > 0:
            y[slack_rows[slack]] = -slack_sides[slack] * z[k]


@bare_kernel
def lagrangian_gradient(
    gradient: Vector,
    indptr: Indices,
    indices: Indices,
    data: Vector,
    aux_rows: Indices,
    aux_signs: Vector,
    y: Vector,
    out: Vector,
) -> None:
    keep_loops_plain()
    for j in range(len(out)):
        out[j] = gradient[j]
    for i in range(len(y)):
        weight = y[i]
        for p in range(indptr[i], indptr[i + 1]):
            out[indices[p]] += data[p] * weight
    auxiliaries = out[len(out) - len(aux_rows) :]
    for k in range(len(aux_rows)):
        auxiliaries[k] += aux_signs[k] * y[aux_rows[k]]


@bare_kernel
def kkt_residuals(
    gradient: Vector,
    y: Vector,
    z: Vector,
    gaps: Vector,
    bounded: Indices,
    signs: Vector,
    dual: Vector,
) -> tuple[tuple[float, float], tuple[float, float], float, tuple[float, float, float]]:
    """The sum and most of |dual| and of |y|; the sum of z; the least, sum and most of z * gap."""
    for j in range(len(dual)):
        dual[j] = gradient[j]
    scatter(-1.0, z, bounded, signs, dual)
    z_sum = total = 0.0
    least, most = rank(np.inf), rank(0.0)
    for k in range(len(z)):
        product = z[k] * gaps[k]
        z_sum, total = z_sum + z[k], total + product
        least, most = min(least, rank(product)), max(most, rank(product))
    return sizes(dual, 0.0, dual), sizes(y, 0.0, y), z_sum, (ranked(least), total, ranked(most))
