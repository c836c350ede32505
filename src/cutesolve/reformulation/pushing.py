"""Moves a point until some of a problem's rows lie well inside their ranges."""

import numpy as np

from cutesolve.context.levenberg import lm_iterates
from cutesolve.context.monitor import Monitor
from cutesolve.context.restoration import Violation
from cutesolve.problem.base import Problem
from cutesolve.problem.sample import Sample
from cutesolve_linalg.arrays import Indices, Sparse, Vector

# The search ends after so many steps in a row that each gain less than this share.
LEAST_GAIN, MOST_IDLE, MOST_STEPS = 1e-12, 3, 100
HOLDS = 1e-10  # of a row's size, for an equality


class _Rows(Problem):
    """Some rows of a problem, whose other functions may be undefined."""

    def __init__(self, whole: Problem, rows: Indices, x: Vector, cl: Vector, cu: Vector) -> None:
        self._whole, self._rows = whole, rows
        self.x0, self.xl, self.xu, self.cl, self.cu = x, whole.xl, whole.xu, cl, cu

    def objective(self, x: Vector) -> float:
        return 0.0

    def constraints(self, x: Vector) -> Vector:
        return self._whole.constraints(x)[self._rows]

    def jacobian(self, x: Vector) -> Sparse:
        return self._whole.jacobian(x)[self._rows]


def pushed(problem: Problem, rows: Indices, x: Vector, share: float, monitor: Monitor) -> Vector:
    """A row that is not strictly inside its range aims at a margin of this share of its size.

    Any other keeps what it has of that. Where the margins conflict, as in a narrow range, least
    squares of the distances lead to its middle. Rows without a usable slope are left out.
    """
    sizes = np.minimum(np.maximum(np.abs(x), 1.0), problem.xu - problem.xl)
    values, variations = problem.constraints(x)[rows], abs(problem.jacobian(x)[rows]) @ sizes
    usable = np.isfinite(values + variations) & (variations > 0)
    rows, values, variations = rows[usable], values[usable], variations[usable]
    lower, upper = problem.cl[rows], problem.cu[rows]
    depths = np.minimum(values - lower, upper - values)
    margins = share * np.minimum(np.maximum(variations, -depths), upper - lower)
    margins = np.where(depths > 0, np.minimum(margins, depths), margins)
    if (depths > 0).all():
        return x
    aim = _Rows(problem, rows, x, lower + margins, upper - margins)
    squares = Violation(aim, 1 / variations, monitor.judge.factorize)
    idle, before = 0, np.inf
    least = np.where(margins > 0, margins / 2, -HOLDS * variations)
    for steps, iterate in enumerate(
        lm_iterates(squares, Sample(aim, x), np.maximum(sizes, 1e-300))
    ):
        monitor.check_time()
        x, c = iterate.sample.x, iterate.sample.c
        idle = idle + 1 if iterate.value > (1 - LEAST_GAIN) * before else 0
        before = iterate.value
        is_inside = (np.minimum(c - lower, upper - c) >= least).all()
        if is_inside or idle >= MOST_IDLE or steps >= MOST_STEPS:
            break
    return x
