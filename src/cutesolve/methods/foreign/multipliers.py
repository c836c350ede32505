"""Multipliers for a point that comes without them."""

import numpy as np
import scipy.sparse as sp

from cutesolve.problem.base import Problem
from cutesolve_linalg.arrays import Vector, max_abs

# Both are relative to the gradient, and well below what the verdict allows.
GOOD_ENOUGH, LP_TOLERANCE = 1e-7, 1e-9
# Added to each multiplier's distance, beside its column's norm, so that dependent rows do no harm.
REGULARIZATION = 1e-9
NEAR = 1e-3  # rows further from their bounds stay out of the factorization, which they would fill


def estimated_multipliers(problem: Problem, x: Vector, seconds: float) -> Vector:
    """Those that come nearest to passing the first-order test, or zeros if none can be found.

    Among the y and z with gradient + J.T @ y + z = 0, they are small where the bound that they push
    against is far, so no active set is guessed. Least squares finds them at the cost of one
    factorization. Where dependent constraints give that a wrong sign, a linear program does.
    """
    if not problem.m:
        return np.zeros(0)
    gradient, values = problem.gradient(x), np.concatenate((problem.constraints(x), x))
    transposed, size = _transposed_jacobian(problem, x), max_abs(gradient)
    if not (size > 0 and np.isfinite([size, values.sum(), transposed.data.sum()]).all()):
        return np.zeros(problem.m)
    lower = np.concatenate((problem.cl, problem.xl))
    upper = np.concatenate((problem.cu, problem.xu))
    # For a positive multiplier and for a negative one: the distance from its bound, or 1.
    distances, slope = np.clip([upper - values, values - lower], 0.0, 1.0), gradient / size

    def error(y: Vector) -> float:
        both = np.concatenate((y, -(slope + transposed @ y)))
        return max_abs(both * np.where(both > 0, *distances))

    found = [np.zeros(problem.m), *_by_least_squares(transposed, slope, distances.min(axis=0))]
    if min(map(error, found)) > GOOD_ENOUGH:
        found += _by_linear_program(transposed, slope, distances.ravel(), seconds)
    return size * min(found, key=error)


def _by_least_squares(transposed: sp.csc_array, slope: Vector, distances: Vector) -> list[Vector]:
    """Minimizes the 2-norm of the multipliers times their distances. Empty if that fails."""
    from scipy.sparse.linalg import splu

    n, m = transposed.shape
    near, y = np.flatnonzero(distances[:m] <= NEAR), np.zeros(m)
    weighted = sp.diags_array(distances[m:]) @ transposed[:, near]
    norms = np.sqrt(transposed.power(2).sum(axis=0))[near]
    damping = distances[near] ** 2 + (REGULARIZATION * np.where(norms > 0, norms, 1.0)) ** 2
    if not len(near):
        return []
    system = sp.block_array([[-sp.eye_array(n), weighted], [weighted.T, sp.diags_array(damping)]])
    try:
        y[near] = splu(system.tocsc()).solve(np.append(-distances[m:] * slope, y[near]))[n:]
    except (RuntimeError, MemoryError):
        return []
    return [y] if np.isfinite(y).all() else []


def _by_linear_program(
    transposed: sp.csc_array, slope: Vector, costs: Vector, seconds: float
) -> list[Vector]:
    """Minimizes their 1-norm, with a variable for each sign. Empty if that fails."""
    from scipy.optimize import linprog

    columns = sp.hstack([transposed, sp.eye_array(len(slope))], "csc")
    tolerances = ("primal_feasibility_tolerance", "dual_feasibility_tolerance")
    # With its presolve, HiGHS ends in an error on degenerate problems such as LEUVEN1.
    options = {"time_limit": seconds, "presolve": False} | dict.fromkeys(tolerances, LP_TOLERANCE)
    found = linprog(costs, A_eq=sp.hstack([columns, -columns], "csc"), b_eq=-slope, options=options)
    if found.x is None:
        return []
    positive, negative = np.split(found.x, 2)
    return [(positive - negative)[: transposed.shape[1]]]


def _transposed_jacobian(problem: Problem, x: Vector) -> sp.csc_array:
    if problem.derivatives.jacobian:
        return sp.csc_array(problem.jacobian(x).T)
    units = (np.eye(1, problem.m, row)[0] for row in range(problem.m))
    rows = (sp.csr_array(problem.jacobian_transpose_product(x, unit)[None]) for unit in units)
    return sp.csc_array(sp.vstack(list(rows)).T)
