"""Farkas' lemma: weights under which the linear rows contradict each other within the bounds."""

import numpy as np
import scipy.linalg

from cutesolve.active_set.jacobian import Jacobian
from cutesolve.problem.ranges import room_downhill
from cutesolve.problem.sample import Sample
from cutesolve_linalg.arrays import Mask, Vector, max_abs
from cutesolve_linalg.scans import reciprocal

# A sum of terms counts as zero only at the level of rounding, or at that of finite differences.
ZERO_SUM, ZERO_SUM_BY_DIFFERENCES = 1e-12, 1e-8
# A method leaves multipliers below this share on rows that have no part in the contradiction.
NO_PART = 1e-6
ROUNDS, MOST_DENSE_ENTRIES, LSQR_STEPS = 4, 250_000, 500


def is_proof(sample: Sample, slopes: Jacobian, y: Vector) -> bool:
    """Whether such weights lie near `y`. A method's own are too rough to cancel exactly."""
    problem = sample.problem
    if (problem.xl == problem.xu).all():
        return True
    y = np.where(problem.linear & (np.abs(y) > NO_PART * max_abs(y)), y, 0.0)
    cancelled = ZERO_SUM_BY_DIFFERENCES if problem.derivatives.error else ZERO_SUM
    open_ = np.zeros(problem.n, dtype=bool)
    for _ in range(ROUNDS):
        leaned_on = np.where(y > 0, problem.cu, np.where(y < 0, problem.cl, 0.0))
        excess = float(y @ np.where(y != 0, sample.c - leaned_on, 0.0))
        if not excess > cancelled * float(np.abs(y) @ np.abs(leaned_on)):
            return False
        slope, terms = slopes.transpose_times(y), slopes.column_sizes(np.abs(y))
        slope = np.where(np.abs(slope) <= cancelled * terms, 0.0, slope)
        room = room_downhill(slope, sample.x, problem.xl, problem.xu)
        gains = np.abs(slope) * np.where(slope != 0, room, 0.0)
        if gains.sum() <= 0.5 * excess:
            return True
        if slopes.matrix is None:
            return False
        open_ |= gains > 0.1 * excess / problem.n
        y = _cancelling(slopes, y, open_ | (slope == 0) & (terms > 0), terms)
    return False


def _cancelling(slopes: Jacobian, y: Vector, columns: Mask, terms: Vector) -> Vector:
    """The least relative change of y that cancels these columns, without a change of sign."""
    assert slopes.matrix is not None
    rows = y != 0
    block = slopes.matrix[rows][:, columns].multiply(y[rows, None]).T
    block = block.multiply(reciprocal(terms[columns])[:, None]).tocsr()
    sums = block @ np.ones(block.shape[1])
    if block.shape[0] * block.shape[1] <= MOST_DENSE_ENTRIES:
        change = scipy.linalg.lstsq(block.toarray(), -sums, cond=1e-13, lapack_driver="gelsy")[0]
    else:
        from scipy.sparse.linalg import lsqr

        change = lsqr(block, -sums, atol=1e-14, btol=1e-14, conlim=0, iter_lim=LSQR_STEPS)[0]
    y = y.copy()
    y[rows] *= np.where(1 + change > NO_PART, 1 + change, 0.0)
    return y
