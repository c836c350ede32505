"""A valley so narrow that differences along the variables cannot show which way it falls.

The slopes and curvatures are measured again along the Hessian's own axes, with longer steps along
the flat ones. Each such pass resolves a curvature that is smaller by the factor CANCELLED.
"""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from cutesolve.verdict.local import Local
from cutesolve.verdict.newton import NewtonModel
from cutesolve.verdict.paths import Paths
from cutesolve.verdict.tolerances import CANCELLED, PATIENCE, ROUNDING, SIGNIFICANT
from cutesolve_linalg.arrays import Dense, Mask, Vector


def valley_steps(model: NewtonModel, paths: Paths) -> Iterator[Vector]:
    """Newton's step after each pass, while some curvature is unresolved."""
    local, curvature, held = model.local, model.factors.curvature, model.active_rows
    free = local.inside & ~model.held
    if not (curvature.is_differenced and curvature.is_small and free.sum() > 1):
        return
    axes = np.eye(len(free))[:, free]
    hessian = np.array([curvature.times(axis) for axis in axes.T]) @ axes
    scales = np.where(curvature.diagonal > 0, curvature.diagonal, model.factors.stiffness)[free]
    if not (hessian.any() and scales.all()):
        return
    basis = axes / np.sqrt(scales)
    if held.any():
        rows = np.array([local.jacobian.times(each)[held] for each in basis.T])
        left, sizes, _ = np.linalg.svd(rows)
        basis = basis @ left[:, np.count_nonzero(sizes > ROUNDING * sizes[0]) :]
    values, vectors = np.linalg.eigh(basis[free].T @ hessian @ basis[free])
    if len(values) < 2 or values.min() > curvature.error:
        return
    length = np.sqrt(SIGNIFICANT * paths.noise / CANCELLED)
    for done in range(PATIENCE):
        basis = basis @ vectors / np.sqrt(np.maximum(np.abs(values), CANCELLED))
        if np.abs(values).min() > SIGNIFICANT * CANCELLED:
            doubtful = basis.T[values <= curvature.error]
            rises = (_rises(paths, length * axis, held).sum() for axis in doubtful)
            if done or all(abs(rise / length**2 - 1) < 0.5 for rise in rises):
                return
        if local.problem.derivatives.error:
            slope, hessian = _differences_of_values(paths, length * basis, held)
        else:
            slope, hessian = _differences_of_slopes(local, length * basis)
        if not (length > 0 and np.isfinite(hessian).all()):
            return
        values, vectors = np.linalg.eigh(hessian / length**2)
        along = vectors.T @ slope / length / np.maximum(np.abs(values), CANCELLED)
        yield -basis @ vectors @ along


def _differences_of_slopes(local: Local, moves: Dense) -> tuple[Vector, Dense]:
    second = np.array([local.slope_at(move) - local.slope for move in moves.T]) @ moves
    return local.slope @ moves, (second + second.T) / 2


def _differences_of_values(paths: Paths, moves: Dense, held: Mask) -> tuple[Vector, Dense]:
    """Central ones, of the first and the second order."""
    singles = np.array([_rises(paths, move, held) for move in moves.T])
    second = np.diag(singles.sum(axis=1))
    for j, k in combinations(range(len(second)), 2):
        both = _rises(paths, moves[:, j] + moves[:, k], held).sum()
        second[j, k] = second[k, j] = (both - second[j, j] - second[k, k]) / 2
    return (singles[:, 0] - singles[:, 1]) / 2, second


def _rises(paths: Paths, move: Vector, held: Mask) -> Vector:
    return np.array([paths.rise_on_the_rows(side * move, held) for side in (1, -1)])
