"""What follows when the guide's method ends at an infeasible point.

Its phase 1 minimizes the largest violation, and its penalties a weighted sum. The verdict grants
`infeasible` only where the l1 or l2 norm is stationary, so this minimizes the l2 norm. It also
gets past points where only the guide's own measure is stuck. It never calls the objective.
"""

import numpy as np
from numpy.linalg import norm
from scipy.linalg.lapack import dtrtri

from cutesolve.context.monitor import Monitor
from cutesolve.methods.fsqp.model import Model
from cutesolve.methods.fsqp.qp import solve_qp
from cutesolve.verdict.optimality import excess
from cutesolve_linalg.arrays import Dense, Vector

ITERATIONS = 500
NEGLIGIBLE = 1e-11
LEAST_GAIN = 1e-15  # as a share of the squared violation


def least_violation(model: Model, x: Vector, monitor: Monitor) -> Vector:
    """Levenberg-Marquardt steps within the bounds, to a feasible or a stationary point."""
    problem, count = model.problem, model.first_objective
    xl, xu = model.polytope.xl, model.polytope.xu
    equal = (problem.cl == problem.cu)[:count]

    def amounts_at(x: Vector) -> Vector:
        return excess(problem.constraints(model.padded(x)), problem.cl, problem.cu)[:count]

    amounts, jacobian, damping = amounts_at(x), None, 1.0
    for _ in range(ITERATIONS):
        monitor.check_time()
        if not NEGLIGIBLE < (violation := norm(amounts)) < np.inf:
            break
        rows = np.flatnonzero(equal | (amounts != 0))
        jacobian = model.jacobian(x)[rows] if jacobian is None else jacobian
        step = _damped_step(amounts[rows], jacobian, damping * violation, xl - x, xu - x)
        if step is None:
            break
        change = jacobian @ step
        predicted = -change @ (2 * amounts[rows] + change)
        if not predicted > LEAST_GAIN * violation**2:
            break
        trial = np.clip(x + step, xl, xu)
        found = amounts_at(trial)
        ratio = (violation**2 - found @ found) / predicted
        if ratio > 1e-4:
            x, amounts, jacobian = trial, found, None
        damping *= 0.1 if ratio > 0.75 else 1.0 if ratio > 0.25 else 4.0
    return x


def _damped_step(
    amounts: Vector, jacobian: Dense, damping: float, lower: Vector, upper: Vector
) -> Vector | None:
    """Minimize |amounts + jacobian @ d|^2 + damping * |d|^2 over lower <= d <= upper."""
    step, free = np.zeros(len(lower)), lower < upper
    jacobian = jacobian[:, free]
    if not (free.any() and np.isfinite(jacobian).all()):
        return None
    stacked = np.vstack([jacobian, np.sqrt(max(damping, 1e-30)) * np.eye(free.sum())])
    inverse = dtrtri(np.linalg.qr(stacked, mode="r"))[0]
    room = np.append(upper[free], -lower[free])
    rows = np.vstack([inverse, -inverse])[np.isfinite(room)]
    found = solve_qp(
        np.zeros(1), (amounts @ jacobian @ inverse)[None], rows, room[np.isfinite(room)]
    )
    if found is None:
        return None
    step[free] = inverse @ found.step
    return step
