"""A starting basis for a large l1 problem, from the dual simplex method of HiGHS."""

import numpy as np
import scipy.sparse as sp

from cutesolve_linalg.arrays import Vector
from cutesolve_linalg.polyhedron.linear_program import solved
from cutesolve_linalg.polyhedron.working_set import WorkingSet


def start_at_least_violation(working: WorkingSet, weights: Vector) -> None:
    """Move to HiGHS's solution and basis. If it finds none, nothing changes."""
    n, m = working.n, working.m
    _, lower, upper, _ = working.box
    # Minimize weights @ (p + q), with A @ x + p - q in the rows' ranges and p, q >= 0.
    cost = np.concatenate([np.zeros(n), weights, weights])
    matrix = sp.hstack([working.matrix, sp.eye_array(m), -sp.eye_array(m)], format="csc")
    bounds = np.append(lower[:n], np.zeros(2 * m)), np.append(upper[:n], np.full(2 * m, np.inf))
    solver = solved(cost, matrix, bounds, (lower[n:], upper[n:]), working.check_time, n + m)
    if solver is None:
        return
    # HiGHS numbers row i as -1 - i. A basic elastic variable stands for its row's slack.
    theirs = solver.getBasicVariables()[1].astype(np.int64)
    basic = np.where(theirs < 0, n - 1 - theirs, np.where(theirs < n, theirs, n + (theirs - n) % m))
    working.rebase(np.unique(basic))
    solution = solver.getSolution()
    columns, value = np.array(solution.col_value), working.box.value
    value[:n] = np.clip(columns[:n], working.box.lower[:n], working.box.upper[:n])
    value[n:] = np.clip(solution.row_value, working.box.lower[n:], working.box.upper[n:])
    value[n:] += columns[n + m :] - columns[n : n + m]
    working.correct_basics()
