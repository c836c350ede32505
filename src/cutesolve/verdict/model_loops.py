"""The loops behind `model.py`, `tangent.py` and `paths.py`, which say what they mean.

Each fills the arrays that come last among its arguments.
"""

import math

from cutesolve_linalg.arrays import Dense, Mask, Vector
from cutesolve_linalg.compiled.decorators import jit
from cutesolve_linalg.scans import inverse, larger, nearest, scan, smaller


@scan
def bound_weights(
    slope: Vector, room: Vector, sizes: Vector, reach: Vector, metric: Vector, weights: Vector
) -> None:
    """A bound within reach holds with its multiplier over its gap."""
    for j in range(len(slope)):
        metric[j] = inverse(reach[j]) * inverse(reach[j])
        gap = larger(room[j], 1e-16 * sizes[j])
        weights[j] = abs(slope[j]) * inverse(gap) if gap < reach[j] else 0.0


@scan
def row_gives(y: Vector, gaps: Vector, amounts: Vector, equalities: Mask, gives: Vector) -> None:
    """A row gives by its gap over its multiplier. An equality or a violated row does not give."""
    for i in range(len(y)):
        if equalities[i] or amounts[i] * y[i] > 0:
            gives[i] = 0.0
        else:
            gives[i] = gaps[i] * inverse(abs(y[i])) if y[i] != 0 else math.inf


@scan
def ritz_stiffnesses(
    weights: Vector,
    gives: Vector,
    metric: Vector,
    spans: Vector,
    unit: float,
    of_variables: Vector,
    of_rows: Vector,
) -> bool:
    """Within what rounding can bear; a stiffer row is held exactly. Returns if any row gives."""
    for j in range(len(weights)):
        of_variables[j] = smaller(weights[j], 1e12 * unit * metric[j])
    resisting = False
    for i in range(len(gives)):
        of_rows[i] = inverse(gives[i]) if gives[i] * unit > 1e-12 * spans[i] ** 2 else 0.0
        resisting |= of_rows[i] != 0
    return resisting


@scan
def weak_bounds(weights: Vector, slope: Vector, bends: Vector, share: float, weak: Mask) -> bool:
    """Those whose multiplier is at most this share of the bend. Returns whether there is one."""
    found = False
    for j in range(len(weak)):
        weak[j] = weights[j] > 0 and abs(slope[j]) <= share * bends[j]
        found |= weak[j]
    return found


@scan
def weak_rows(
    y: Vector, equalities: Mask, spans: Vector, bends: Vector, share: float, weak: Mask
) -> bool:
    """Likewise, where `bends` is each row's largest term times that variable's bend and size."""
    found = False
    for i in range(len(weak)):
        slight = abs(y[i]) * spans[i] <= share * (bends[i] * inverse(spans[i]))
        weak[i] = slight and y[i] != 0 and not equalities[i]
        found |= weak[i]
    return found


@scan
def inward_pushes(
    values: Vector,
    lower: Vector,
    upper: Vector,
    sizes: Vector,
    multipliers: Vector,
    weak: Mask,
    near: float,
    pushes: Vector,
) -> bool:
    """1 / size, away from each bound that is touched and weak. Returns whether there is one."""
    found = False
    for k in range(len(pushes)):
        low, high = values[k] - lower[k] <= near * sizes[k], upper[k] - values[k] <= near * sizes[k]
        pushed = low != high and (weak[k] or multipliers[k] == 0)
        pushes[k] = (1.0 if low else -1.0) * inverse(sizes[k]) if pushed else 0.0
        found |= pushed
    return found


@jit(_nrt=False, error_model="numpy", fastmath={"reassoc", "contract"})
def extend_basis(v: Vector, metric: Vector, count: int, basis: Dense) -> bool:
    """Row `count` becomes v, orthonormal to the rows before it. False if too little remains."""
    most = 0.0
    for j in range(len(v)):
        most = larger(most, abs(v[j]) * math.sqrt(metric[j]))
    if not 0 < most < math.inf:
        return False
    for j in range(len(v)):
        basis[count, j] = v[j] / most
    for turn in range(2 * count):  # twice is enough for orthogonality
        earlier, along = turn % count, 0.0
        for j in range(len(v)):
            along += basis[earlier, j] * (metric[j] * basis[count, j])
        for j in range(len(v)):
            basis[count, j] -= along * basis[earlier, j]
    square = 0.0
    for j in range(len(v)):
        square += basis[count, j] * (metric[j] * basis[count, j])
    length = math.sqrt(square)
    if not length > 1e-6:
        return False
    for j in range(len(v)):
        basis[count, j] /= length
    return True


@scan
def path_errors(
    c: Vector,
    first: Vector,
    cl: Vector,
    cu: Vector,
    held: Mask,
    allowed: Vector,
    errors: Vector,
) -> bool:
    """How far a held row is from its `first` value, and another more violated than it was.

    Returns whether all errors are allowed.
    """
    within = True
    for i in range(len(c)):
        if not (cl[i] > -math.inf or cu[i] < math.inf):
            errors[i] = 0.0
        elif held[i]:
            errors[i] = c[i] - first[i]
        else:
            errors[i] = c[i] - nearest(c[i], smaller(cl[i], first[i]), larger(cu[i], first[i]))
        within &= abs(errors[i]) <= allowed[i]
    return within
