"""Kernels that build Newton's equations, and turn their solution into a step."""

import numpy as np

from cutesolve.methods.interior.kernels import rank, ranked, scatter
from cutesolve_linalg.arrays import Indices, Vector
from cutesolve_linalg.compiled.pointers import bare_kernel
from cutesolve_linalg.compiled.scalar_loops import keep_loops_plain

FAR = 1e30  # the reach of a step that meets no bound


@bare_kernel
def barrier_diagonal(z: Vector, gaps: Vector, bounded: Indices, diagonal: Vector) -> None:
    """Adds z / gap."""
    for k in range(len(z)):
        diagonal[bounded[k]] += z[k] / gaps[k]


@bare_kernel
def condense_diagonal(
    diagonal: Vector,
    w: Vector,
    shifts: tuple[float, float, float],
    aux_rows: Indices,
    primal: Vector,
    aux_inverse: Vector,
    dual: Vector,
) -> None:
    """The two diagonals that are left when the auxiliary variables are eliminated.

    The shifts are of all variables (less for large ones, which may take longer steps), of x alone,
    and of the constraints.
    """
    shift, x_shift, dual_shift = shifts
    n = len(primal)
    for j in range(n):
        primal[j] = diagonal[j] + x_shift
    if shift:
        for j in range(n):
            primal[j] += shift / max(1.0, abs(w[j]))
    diagonal, w = diagonal[n:], w[n:]
    for k in range(len(aux_rows)):
        size = max(1.0, abs(w[k]))
        aux_inverse[k] = size / (size * diagonal[k] + shift)
    for i in range(len(dual)):
        dual[i] = dual_shift
    for k in range(len(aux_rows)):
        dual[aux_rows[k]] += aux_inverse[k]


@bare_kernel
def condense_sides(
    top: Vector,
    bottom: Vector,
    aux_inverse: Vector,
    aux_rows: Indices,
    aux_signs: Vector,
    rhs: Vector,
) -> None:
    n = len(top) - len(aux_rows)
    rows, aux_top = rhs[n:], top[n:]
    for j in range(n):
        rhs[j] = top[j]
    for i in range(len(bottom)):
        rows[i] = bottom[i]
    for k in range(len(aux_rows)):
        rows[aux_rows[k]] -= aux_signs[k] * aux_top[k] * aux_inverse[k]


@bare_kernel
def expand_solution(
    solution: Vector,
    top: Vector,
    aux_inverse: Vector,
    aux_rows: Indices,
    aux_signs: Vector,
    step: Vector,
) -> None:
    n = len(top) - len(aux_rows)
    y, aux_top, auxiliaries = solution[n:], top[n:], step[n:]
    for j in range(n):
        step[j] = solution[j]
    for k in range(len(aux_rows)):
        auxiliaries[k] = (aux_top[k] - aux_signs[k] * y[aux_rows[k]]) * aux_inverse[k]


@bare_kernel
def newton_sides(
    gradient: Vector,
    mu: float,
    damping: Vector,
    central: Vector,
    bounded: Indices,
    signs: Vector,
    residual: Vector,
    top: Vector,
    bottom: Vector,
) -> None:
    """`gradient` is the Lagrangian's, and `central` holds the z that would meet their targets."""
    for j in range(len(top)):
        top[j] = -gradient[j] - mu * damping[j]
    scatter(1.0, central, bounded, signs, top)
    for i in range(len(bottom)):
        bottom[i] = -residual[i]


@bare_kernel
def mehrotra_aim(
    mu: float, gaps: Vector, gap_changes: Vector, z_changes: Vector, out: Vector
) -> None:
    """The z for products of mu, less the second-order term of the affine step."""
    for k in range(len(gaps)):
        out[k] = (mu - gap_changes[k] * z_changes[k]) / gaps[k]


@bare_kernel
def gondzio_aim(
    gaps: Vector,
    gap_changes: Vector,
    z: Vector,
    z_changes: Vector,
    lengths: tuple[float, float],
    box: tuple[float, float],
    central: Vector,
    out: Vector,
) -> None:
    """Corrects `central` for the products that steps of these lengths would leave outside a box."""
    (primal, dual), (least, most) = lengths, box
    for k in range(len(z)):
        product = (gaps[k] + primal * gap_changes[k]) * (z[k] + dual * z_changes[k])
        change = least - product if product < least else most - product if product > most else 0.0
        out[k] = central[k] + (change if change > -most else -most) / gaps[k]


@bare_kernel
def reach(values: Vector, changes: Vector) -> float:
    """The step at which the first of the positive values becomes zero."""
    fastest = rank(1 / FAR)
    for k in range(len(values)):
        fastest = max(fastest, rank(-changes[k] / values[k]))
    return 1 / ranked(fastest) if fastest <= rank(np.inf) else FAR


@bare_kernel
def _gap_changes(step: Vector, bounded: Indices, signs: Vector, out: Vector) -> None:
    keep_loops_plain()
    for k in range(len(out)):
        out[k] = signs[k] * step[bounded[k]]


@bare_kernel
def bound_changes(
    step: Vector,
    z: Vector,
    gaps: Vector,
    central: Vector,
    bounded: Indices,
    signs: Vector,
    gap_changes: Vector,
    z_changes: Vector,
) -> tuple[float, float]:
    """The changes of the gaps, and Newton's for z towards `central`. Returns the reach of each."""
    _gap_changes(step, bounded, signs, gap_changes)
    for k in range(len(z)):
        z_changes[k] = central[k] - z[k] - z[k] / gaps[k] * gap_changes[k]
    return reach(gaps, gap_changes), reach(z, z_changes)


@bare_kernel
def total_product(
    gaps: Vector, primal: float, gap_changes: Vector, z: Vector, dual: float, z_changes: Vector
) -> float:
    """The sum of z * gap after these steps."""
    total = 0.0
    for k in range(len(z)):
        total += (gaps[k] + primal * gap_changes[k]) * (z[k] + dual * z_changes[k])
    return total


@bare_kernel
def merit_slope(
    gradient: Vector, mu: float, damping: Vector, step: Vector, gaps: Vector, gap_changes: Vector
) -> float:
    slope = logarithms = 0.0
    for j in range(len(step)):
        slope += (gradient[j] + mu * damping[j]) * step[j]
    for k in range(len(gaps)):
        logarithms += gap_changes[k] / gaps[k]
    return slope - mu * logarithms


@bare_kernel
def is_negligible(step: Vector, w: Vector) -> bool:
    """Whether the step is lost in the rounding of the point."""
    for i in range(len(w)):  # noqa: SIM110
        if not abs(step[i]) <= 2e-15 * (1 + abs(w[i])):
            return False
    return True


@bare_kernel
def add_scaled(values: Vector, length: float, changes: Vector, out: Vector) -> None:
    for i in range(len(values)):
        out[i] = values[i] + length * changes[i]
