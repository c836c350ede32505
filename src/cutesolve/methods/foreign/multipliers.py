"""Multipliers for a point that comes without them."""

import numpy as np
import scipy.sparse as sp

from cutesolve.problem.base import Problem
from cutesolve_linalg.arrays import Vector, max_abs

LP_TOLERANCE = 1e-9  # well below what the verdict allows


def estimated_multipliers(problem: Problem, x: Vector, seconds: float) -> Vector:
    """Those that come nearest to passing the first-order test, or zeros if none can be found.

    This linear program writes -gradient = J.T @ y + z, and pays for each multiplier its distance
    from the bound that it pushes against, or 1 if that is less. It thus guesses no active set, and
    gets the signs right where the active constraints are dependent.
    """
    from scipy.optimize import linprog  # slow to import, and most runs bring their multipliers

    if not problem.m:
        return np.zeros(0)
    gradient, values = problem.gradient(x), np.concatenate((problem.constraints(x), x))
    columns = sp.hstack([_transposed_jacobian(problem, x), sp.eye_array(problem.n)], "csc")
    size = max_abs(gradient)
    if not (size > 0 and np.isfinite([size, values.sum(), columns.data.sum()]).all()):
        return np.zeros(problem.m)
    lower = np.concatenate((problem.cl, problem.xl))
    upper = np.concatenate((problem.cu, problem.xu))
    costs = np.clip(np.concatenate((upper - values, values - lower)), 0.0, 1.0)
    tolerances = ("primal_feasibility_tolerance", "dual_feasibility_tolerance")
    found = linprog(
        costs,
        A_eq=sp.hstack([columns, -columns], "csc"),
        b_eq=-gradient / size,
        options={"time_limit": seconds} | dict.fromkeys(tolerances, LP_TOLERANCE),
    )
    if found.x is None:
        return np.zeros(problem.m)
    pushes_down, pushes_up = np.split(found.x, 2)
    return size * (pushes_down - pushes_up)[: problem.m]


def _transposed_jacobian(problem: Problem, x: Vector) -> sp.csc_array:
    if problem.derivatives.jacobian:
        return sp.csc_array(problem.jacobian(x).T)
    units = (np.eye(1, problem.m, row)[0] for row in range(problem.m))
    rows = (sp.csr_array(problem.jacobian_transpose_product(x, unit)[None]) for unit in units)
    return sp.csc_array(sp.vstack(list(rows)).T)
