"""The Jacobian and the Hessian as sparse matrices, from whatever a problem offers."""

import numpy as np
import scipy.sparse as sp

from cutesolve.active_set.jacobian import jacobian_at
from cutesolve.errors import InputError
from cutesolve.problem.base import Problem
from cutesolve.problem.sample import Sample
from cutesolve_linalg import unchecked
from cutesolve_linalg.arrays import Indices, Integer, Mask, Sparse, Vector

# A Hessian that is not offered is formed a column at a time, and is dense.
MOST_DENSE_VARIABLES = 2000
# Steps of central differences, as shares of a variable's size: near the cube root of the
# relative error of an exact gradient, and of a differenced one.
EXACT_STEP, DIFFERENCED_STEP = 1e-5, 1e-3


def typical_sizes(problem: Problem, x: Vector) -> Vector:
    """A variable near zero takes its size from the start or its bounds, or else is of size 1."""
    bounds = np.abs([problem.xl, problem.xu])
    from_bounds = np.minimum(np.where(np.isfinite(bounds), bounds, 0.0).max(axis=0), 1.0)
    stated = np.maximum(np.abs(problem.x0), from_bounds)
    return np.maximum(np.abs(x), np.where(stated > 0, np.minimum(stated, 1.0), 1.0))


def signed_draws(size: int, seed: int = 0) -> Vector:
    """Seeded, with random signs and sizes between a half and 1, so that sums rarely cancel."""
    draws = np.random.default_rng(seed).uniform(-0.5, 0.5, size)
    return draws + np.copysign(0.5, draws)


def unit_vector(size: int, place: Integer) -> Vector:
    return np.eye(1, size, int(place))[0]


def entry_rows(matrix: Sparse) -> Indices:
    return np.repeat(np.arange(matrix.shape[0], dtype=np.int32), np.diff(matrix.indptr))


def masked(matrix: Sparse, rows: Mask, columns: Mask) -> Sparse:
    """With zeros outside these rows and columns. The pattern stays, and so does its analysis."""
    if rows.all() and columns.all():
        return matrix
    kept = np.repeat(rows, np.diff(matrix.indptr)) & columns[matrix.indices]
    return unchecked.with_data(matrix, np.where(kept, matrix.data, 0.0))


def jacobian_matrix(sample: Sample) -> Sparse:
    problem = sample.problem
    if problem.derivatives.jacobian or not problem.m:
        return sample.jacobian
    matrix = jacobian_at(sample).matrix
    if matrix is None:
        raise InputError("this needs the Jacobian as a matrix, and the problem has only products")
    return matrix


def hessian_is_exact(problem: Problem) -> bool:
    return problem.derivatives.hessian or problem.derivatives.hessian_product


def hessian_matrix(
    problem: Problem, x: Vector, y: Vector, weight: float = 1.0, stretch: float = 1.0
) -> Sparse:
    """Of weight * f + y @ c. `stretch` lengthens the steps, if it has to be differenced."""
    offered, n = problem.derivatives, problem.n
    if offered.hessian:
        return problem.hessian(x, y, weight)
    if n > MOST_DENSE_VARIABLES:
        raise InputError(
            f"with more than {MOST_DENSE_VARIABLES:,} variables this needs the Hessian as a "
            'sparse matrix: give hessian or hessian_sparsity, or use gradient="trace"'
        )
    if offered.hessian_product:
        columns = [problem.hessian_product(x, y, unit, weight) for unit in np.eye(n)]
    else:
        share = stretch * (DIFFERENCED_STEP if offered.error else EXACT_STEP)
        steps = share * typical_sizes(problem, x)
        columns = [_differenced_column(problem, x, y, weight, j, steps[j]) for j in range(n)]
    return sp.csr_array(0.5 * (np.array(columns) + np.transpose(columns)))


def _differenced_column(
    problem: Problem, x: Vector, y: Vector, weight: float, j: int, step: float
) -> Vector:
    """To second order, and within the variable's bounds unless it is fixed."""

    def slope(shift: float) -> Vector:
        there = Sample(problem, x + shift * unit_vector(len(x), j))
        return weight * there.g + there.transpose_product(y)

    below, above = x[j] - problem.xl[j], problem.xu[j] - x[j]
    if problem.xl[j] == problem.xu[j] and problem.derivatives.error:
        return np.zeros(len(x))
    if problem.xl[j] == problem.xu[j] or min(below, above) >= step:
        return (slope(step) - slope(-step)) / (2 * step)
    step = min(step, above / 2) if above >= below else -min(step, below / 2)
    return (4 * slope(step) - 3 * slope(0.0) - slope(2 * step)) / (2 * step)
