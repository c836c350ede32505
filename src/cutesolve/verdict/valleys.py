"""A valley so narrow that differences along the variables cannot show which way it falls.

The slopes and curvatures are measured again along the Hessian's own axes, with longer steps along
the flat ones. Each such pass resolves a curvature that is smaller by the factor CANCELLED.
"""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from cutesolve.verdict.curvature import VALUES
from cutesolve.verdict.newton import NewtonModel
from cutesolve.verdict.paths import Paths
from cutesolve.verdict.tolerances import CANCELLED, PATIENCE, ROUNDING, SIGNIFICANT
from cutesolve_linalg.arrays import Dense, Mask, Vector


def valley_steps(model: NewtonModel, paths: Paths) -> Iterator[Vector]:
    """Newton's step after each pass, while some curvature is unresolved."""
    local, curvature = model.local, model.factors.curvature
    free, n = local.inside & ~model.held, len(local.x)
    if not (curvature.is_differenced and n <= VALUES.few and free.sum() > 1):
        return
    axes = np.eye(n)[:, free]
    hessian = np.array([curvature.times(axis) for axis in axes.T]) @ axes
    if not (diagonal := np.abs(np.diag(hessian))).all():
        return
    basis = axes / np.sqrt(diagonal)
    if model.active_rows.any():
        rows = np.array([local.jacobian.times(each)[model.active_rows] for each in basis.T])
        left, sizes, _ = np.linalg.svd(rows)
        basis = basis @ left[:, np.count_nonzero(sizes > ROUNDING * sizes[0]) :]
    values, vectors = np.linalg.eigh(basis[free].T @ hessian @ basis[free])
    for _ in range(PATIENCE):
        if len(values) < 2 or np.abs(values).min() > SIGNIFICANT * CANCELLED:
            return
        basis = basis @ vectors / np.sqrt(np.maximum(np.abs(values), CANCELLED))
        length = np.sqrt(SIGNIFICANT * paths.noise / CANCELLED)
        slope, hessian = _differences(paths, length * basis, model.active_rows)
        if not (length > 0 and np.isfinite(hessian).all()):
            return
        values, vectors = np.linalg.eigh(hessian / length**2)
        along = vectors.T @ slope / length / np.maximum(np.abs(values), CANCELLED)
        yield -basis @ vectors @ along


def _differences(paths: Paths, moves: Dense, held: Mask) -> tuple[Vector, Dense]:
    """Central ones, of the first and the second order."""

    def rises(move: Vector) -> Vector:
        return np.array([paths.rise_on_the_rows(side * move, held) for side in (1, -1)])

    singles = np.array([rises(move) for move in moves.T])
    second = np.diag(singles.sum(axis=1))
    for j, k in combinations(range(len(second)), 2):
        both = rises(moves[:, j] + moves[:, k]).sum()
        second[j, k] = second[k, j] = (both - second[j, j] - second[k, k]) / 2
    return (singles[:, 0] - singles[:, 1]) / 2, second
