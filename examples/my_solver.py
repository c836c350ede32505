"""A solver of one's own, for docs/own-solver.md: the method of multipliers, in 30 lines."""

import numpy as np
from scipy.optimize import Bounds, minimize


def multipliers(problem, x0, callback, penalty=10.0, growth=4.0):
    """Minimizes the augmented Lagrangian within the bounds, then updates its multipliers y."""
    x, y = np.clip(x0, problem.xl, problem.xu), np.zeros(problem.m)

    def estimate(x):
        shifted = problem.constraints(x) + y / penalty
        return penalty * (shifted - np.clip(shifted, problem.cl, problem.cu))

    def merit(x):
        w = estimate(x)
        value = problem.objective(x) + w @ w / (2 * penalty)
        return value, problem.gradient(x) + problem.jacobian_transpose_product(x, w)

    bounds, accurately = Bounds(problem.xl, problem.xu), {"ftol": 0, "gtol": 1e-9}
    last_change = np.inf
    for _ in range(30):
        x = minimize(merit, x, jac=True, bounds=bounds, options=accurately).x
        new = estimate(x)
        change, y = np.abs(new - y).max(initial=0) / penalty, new
        callback(x)
        if change < 1e-9:
            break
        penalty *= growth if change > last_change / 4 else 1
        last_change = change
    return x, y
