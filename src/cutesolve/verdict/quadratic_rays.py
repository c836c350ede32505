"""A ray of a linear or quadratic program, which algebra proves without following it."""

import numpy as np
import scipy.sparse as sp

from cutesolve.problem.ranges import clipped
from cutesolve.problem.sample import Sample
from cutesolve.verdict.tolerances import FAST, ROUNDING, STALLED_VIOLATION
from cutesolve_linalg.arrays import Sparse, Vector
from cutesolve_linalg.scans import largest, reciprocal


def is_straight(start: Sample, sample: Sample) -> bool:
    """Whether the slope has lasted all the way, so that a ray is worth a linear program."""
    if not sample.problem.derivatives.constant_hessian:
        return False
    way = sample.x - start.x
    return bool(abs((sample.g - start.g) @ way) <= FAST * abs(sample.g @ way))


def flat_ray(sample: Sample) -> Vector | None:
    """A direction that no bound or row blocks, with no curvature and a slope downhill."""
    from cutesolve_linalg.polyhedron.linear_program import minimizer  # slow to import

    problem = sample.problem
    hessian = sp.csr_array(problem.hessian(sample.x, np.zeros(problem.m), 1.0))
    rows = _normalized(sp.vstack([sample.jacobian, hessian], format="csr"))
    level = np.zeros(problem.n)
    lower = np.append(np.where(np.isfinite(problem.cl), 0.0, -np.inf), level)
    upper = np.append(np.where(np.isfinite(problem.cu), 0.0, np.inf), level)
    bounds = -1.0 * np.isinf(problem.xl), 1.0 * np.isinf(problem.xu)
    gradient = problem.gradient(level)
    if not 0 < (size := largest(gradient)) < np.inf:
        return None
    if (ray := minimizer(gradient / size, rows, bounds, (lower, upper))) is None:
        return None
    # HiGHS has absolute tolerances and drops small entries, so its answer is only a proposal.
    ray = clipped(ray * (np.abs(ray) > ROUNDING / FAST), *bounds)
    change = rows @ ray
    holds = np.abs(change - clipped(change, lower, upper)) <= ROUNDING / FAST * (
        abs(rows) @ np.abs(ray)
    )
    falls = gradient @ ray < -STALLED_VIOLATION * (np.abs(gradient) @ np.abs(ray))
    return ray / largest(ray) if holds.all() and falls else None


def feasible_point(sample: Sample) -> Vector | None:
    """Of the linear rows. Iterates that have followed a ray far meet them only roughly."""
    from cutesolve_linalg.polyhedron.linear_program import minimizer

    problem, zeros = sample.problem, np.zeros(len(sample.x))
    offset = problem.constraints(zeros)
    ranges = problem.cl - offset, problem.cu - offset
    x = minimizer(zeros, sample.jacobian, (problem.xl, problem.xu), ranges)
    return None if x is None else clipped(x, problem.xl, problem.xu)


def _normalized(matrix: Sparse) -> Sparse:
    return sp.diags_array(reciprocal(abs(matrix) @ np.ones(matrix.shape[1]))) @ matrix
