"""LDL^T with the pivoting of Bunch and Kaufman (Math. Comp. 31, 1977), for tiny matrices.

LAPACK's call alone costs more than such a factorization, and it does not skip zeros. The matrix is
the upper triangle of a square array, which becomes L's transpose. The inverse of D is tridiagonal.
"""

from numpy import uint64

from cutesolve_linalg.arrays import Dense, Indices, Vector
from cutesolve_linalg.compiled.decorators import helper
from cutesolve_linalg.compiled.scalar_loops import keep_loops_plain

ZERO_PIVOT = 1e-17  # in the equilibrated matrix
ALPHA = (1 + 17**0.5) / 8


@helper
def factorize(a: Dense, order: Indices, inverse: Vector, coupling: Vector) -> tuple[int, int, int]:
    """Returns the inertia. `coupling[k]` is the entry of D's inverse to the right of row k's."""
    n, positive, negative, k = len(order), 0, 0, 0
    for i in range(n):
        order[i] = i
    while k < n:
        if _choose_pivot(a, order, k) == 1:
            pivot = a[k, k]
            positive, negative = positive + (pivot > ZERO_PIVOT), negative + (pivot < -ZERO_PIVOT)
            inverse[k], coupling[k] = 1.0 / pivot, 0.0
            for j in range(k + 1, n):
                if a[k, j] != 0:
                    weight = a[k, j] * inverse[k]
                    for i in range(uint64(j), uint64(n)):
                        a[j, i] -= weight * a[k, i]
                    a[k, j] = weight
            k += 1
            continue
        corner, a[k, k + 1] = a[k, k + 1], 0.0
        regular = abs(corner) > ZERO_PIVOT  # such a pivot has one eigenvalue of each sign
        positive, negative = positive + regular, negative + regular
        upper, lower = a[k, k] / corner, a[k + 1, k + 1] / corner
        unit = 1.0 / (upper * lower - 1.0) / corner
        inverse[k], inverse[k + 1] = unit * lower, unit * upper
        coupling[k], coupling[k + 1] = -unit, 0.0
        for j in range(k + 2, n):
            if a[k, j] != 0 or a[k + 1, j] != 0:
                weight = unit * (lower * a[k, j] - a[k + 1, j])
                second = unit * (upper * a[k + 1, j] - a[k, j])
                for i in range(uint64(j), uint64(n)):
                    a[j, i] -= weight * a[k, i] + second * a[k + 1, i]
                a[k, j], a[k + 1, j] = weight, second
        k += 2
    return positive, negative, n - positive - negative


@helper
def _choose_pivot(a: Dense, order: Indices, k: int) -> int:
    """Brings the pivot to row k, and returns its order."""
    keep_loops_plain()
    n, largest, far = len(order), 0.0, k
    for j in range(k + 1, n):
        if abs(a[k, j]) > largest:
            largest, far = abs(a[k, j]), j
    if not abs(a[k, k]) < ALPHA * largest:
        return 1
    rival = 0.0
    for j in range(k, n):
        size = abs(a[min(j, far), max(j, far)])
        if size > rival and j != far:
            rival = size
    if abs(a[k, k]) >= ALPHA * largest * (largest / rival):
        return 1
    near = k if abs(a[far, far]) >= ALPHA * rival else k + 1
    order[near], order[far] = order[far], order[near]
    a[near, near], a[far, far] = a[far, far], a[near, near]
    for j in range(n):
        if j != near and j != far:
            one, other = (min(j, near), max(j, near)), (min(j, far), max(j, far))
            a[one], a[other] = a[other], a[one]
    return near - k + 1


@helper
def substitute(a: Dense, inverse: Vector, coupling: Vector, x: Vector) -> None:
    """Overwrites a right-hand side, which is in the order of the pivots, with the solution."""
    n, carried = len(x), 0.0
    for k in range(n):
        known = x[k]
        if known != 0:
            for i in range(uint64(k + 1), uint64(n)):
                x[i] -= known * a[k, i]
        x[k], carried = inverse[k] * known + carried, coupling[k] * known
        if coupling[k] != 0:
            x[k] += coupling[k] * x[k + 1]
    for k in range(n - 1, -1, -1):
        total = 0.0
        for i in range(uint64(k + 1), uint64(n)):
            total += a[k, i] * x[i]
        x[k] -= total
