"""An iterate as cyipopt shows it to the callback `intermediate`."""

import numpy as np

from cutesolve.fronts.ipopt.options import Settings
from cutesolve.problem.base import Problem
from cutesolve_linalg.arrays import Vector


class Iterate:
    """A method reports no multipliers for the bounds, so they are those that fit y best."""

    def __init__(self, problem: Problem, x: Vector, y: Vector, settings: Settings) -> None:
        self._problem, self._x, self._y = problem, x, y
        slopes = problem.gradient(x) + problem.jacobian_transpose_product(x, y)
        (low, high), sign = settings.infinities, settings.sign
        self._lower = np.where((sign * slopes > 0) & (problem.xl > low), slopes, 0.0)
        self._upper = np.where((sign * slopes < 0) & (problem.xu < high), -slopes, 0.0)
        self._residual, self._sign = slopes - self._lower + self._upper, sign

    def values(self) -> dict[str, Vector]:
        return {
            "x": self._x.copy(),
            "mult_x_L": self._lower,
            "mult_x_U": self._upper,
            "g": self._problem.constraints(self._x),
            "mult_g": self._y,
        }

    def violations(self) -> dict[str, Vector]:
        problem, x, y = self._problem, self._x, self._sign * self._y
        c = problem.constraints(x)
        slacks = np.where(y > 0, problem.cu - c, c - problem.cl)
        return {
            "x_L_violation": np.maximum(problem.xl - x, 0.0),
            "x_U_violation": np.maximum(x - problem.xu, 0.0),
            "compl_x_L": _products(self._lower, x - problem.xl),
            "compl_x_U": _products(self._upper, problem.xu - x),
            "grad_lag_x": self._residual,
            "g_violation": np.maximum(np.maximum(problem.cl - c, c - problem.cu), 0.0),
            "compl_g": _products(y, slacks),
        }


def _products(multipliers: Vector, slacks: Vector) -> Vector:
    return abs(multipliers) * np.where(np.isfinite(slacks), slacks, 0.0)
