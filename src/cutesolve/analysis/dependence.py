"""Sets of constraints whose gradients are linearly dependent at a point."""

from collections.abc import Iterator

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from cutesolve.analysis.constraints import Constraints
from cutesolve.analysis.kkt import HeldKkt, factorized
from cutesolve.analysis.null_space import dependent_places, null_space
from cutesolve.verdict import FEASIBILITY_TOL
from cutesolve_linalg.arrays import ROUNDING, Indices, Mask, Sparse, Vector, max_abs
from cutesolve_linalg.undefined import finite

# An ill-conditioned model adds small weights on many rows. So the rows above these shares of the
# largest weight are tried alone, if they are few, and are dependent below this singular value.
SHARES, FEW_ROWS, CANCELLED = (1e-2, 1e-4), 100, 1e-10


def dependent_sets(constraints: Constraints, multipliers: Vector) -> list[Indices]:
    """Smallest first. Dependent equalities are a fault of the model, so they hide the rest."""
    for held in _active_sets(constraints, multipliers):
        jacobian, sizes = constraints.jacobian, constraints.sizes
        system = factorized(constraints.problem, jacobian, None, held, sizes)
        if not system.is_dependent:
            continue
        space = null_space(system.vanishing_weights)
        if space.whole:
            weights = (_pruned(system, jacobian, each) for each in space.vectors)
        else:  # too many to tell apart, except where they share no variable
            rows = space.support
            labels = _components(constraints.pattern, rows, ~held[: constraints.n])
            weights = (space.vectors[0] * (labels == each) for each in np.unique(labels[rows]))
        sets = (dependent_places(system, jacobian, held, each) for each in weights)
        return sorted((each for each in sets if len(each)), key=len)
    return []


def _pruned(system: HeldKkt, jacobian: Sparse, weights: Vector) -> Vector:
    n, scale = system.n, system.scale * system.unknown
    for share in SHARES:
        rows = np.flatnonzero(np.abs(weights) > share * max_abs(weights))
        if not 0 < len(rows) < min(FEW_ROWS, int(np.count_nonzero(weights))):
            break
        block = jacobian[rows]
        columns = np.unique(block.indices)
        block = finite(block[:, columns].toarray() * scale[columns] * scale[n + rows, None])
        if (vectors := scipy.linalg.null_space(np.linalg.qr(block.T, "r"), CANCELLED)).size:
            return np.bincount(rows, vectors[:, 0], len(weights)).astype(float)
    return weights


def _active_sets(constraints: Constraints, multipliers: Vector) -> Iterator[Mask]:
    """The equalities; then, at a feasible point, with the active rows; then with the bounds."""
    lower, upper, n = constraints.lower, constraints.upper, constraints.n
    values = constraints.values(constraints.x)
    held = (lower == upper) & np.isfinite(values)
    if held[n:].any():
        yield held
    if constraints.violated(constraints.x).any():
        return
    # A small gap alone does not make a bound active, since a trace amount has one too. As a
    # length, its multiplier must outweigh it.
    gaps, units = np.minimum(values - lower, upper - values), constraints.units
    slope = max_abs(finite(constraints.problem.gradient(constraints.x)) * constraints.sizes)
    pushes = np.abs(multipliers) * constraints.spans**2 / slope if slope else 0.0
    active = gaps <= np.clip(pushes, ROUNDING * units, FEASIBILITY_TOL * units)
    for wider in (held | active & (np.arange(len(held)) >= n), held | active):
        if wider[n:].any() and not np.array_equal(wider, held):
            yield (held := wider)


def _components(pattern: Sparse, rows: Mask, free: Mask) -> Indices:
    """A label for each row. Two of `rows` have the same if free variables connect them."""
    links = sp.diags_array(1.0 * rows) @ pattern @ sp.diags_array(1.0 * free)
    links.eliminate_zeros()
    graph = sp.block_array([[None, links], [links.T, None]])
    return connected_components(graph, directed=False)[1][: len(rows)]
