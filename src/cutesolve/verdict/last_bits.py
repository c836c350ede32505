"""Among points that differ by rounding alone, finds one that passes the first-order test."""

from collections.abc import Callable

import numpy as np

from cutesolve.problem.ranges import clipped
from cutesolve.problem.sample import UNDEFINED, Sample
from cutesolve.verdict.local import Local
from cutesolve.verdict.newton import NewtonModel
from cutesolve.verdict.tolerances import ROUNDING
from cutesolve_linalg.arrays import Vector
from cutesolve_linalg.scans import largest, reciprocal

MOST_TRIALS = 1000


def passing_neighbour(local: Local, passes: Callable[[Sample, Vector], bool]) -> Local | None:
    """In a stiff problem, the slopes at a minimizer are rounding noise, and may exceed that test.

    Each trial is a Newton step, and a move along the flat directions that changes the last bits.
    """
    problem, model, y = local.problem, NewtonModel(local), local.y
    random, sample = np.random.default_rng(0), local.sample
    for _ in range(MOST_TRIALS):
        slope = np.where(model.held, 0.0, sample.g + sample.transpose_product(y))
        move, change = model.factors.solve(-slope, -local.errors_at(sample.c))
        flat = model.factors.solve(random.standard_normal(problem.n) * local.metric**0.5)[0]
        move += 100 * ROUNDING * flat / largest(flat * reciprocal(local.sizes))
        x = clipped(np.where(model.held, sample.x, sample.x + move), problem.xl, problem.xu)
        sample, y = Sample(problem, x), y + change * local.held_rows
        try:
            if not np.isfinite(x).all():
                return None
            if passes(sample, y):
                return Local(local.space, sample, y, local.sides, local)
        except UNDEFINED:
            return None
    return None
