"""What may stall a method: bad scaling, kinks, and the edges of the functions' domains."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from cutesolve.active_set.entries import Entries
from cutesolve.analysis.constraints import Constraints
from cutesolve.analysis.matrices import entry_rows, jacobian_matrix, signed_draws
from cutesolve.problem.naming import largest_first
from cutesolve.problem.sample import UNDEFINED, Sample
from cutesolve_linalg.arrays import Indices, Sparse, Vector

BADLY_SCALED = 1e3  # a largest derivative beyond this, or below its inverse, is worth a word
# Slopes are compared across a short and a long step, as shares of the variables' sizes. A smooth
# function's slope changes in proportion to the step, and the short one then shows 1 in 100.
SHORT_STEP, LONG_STEP, SMOOTH_SHARE = 1e-6, 1e-4, 0.1
LEAST_JUMP = 1e-3  # of the slope itself; differences are noisy below that
DIRECTIONS = 2  # one may run along a kink


class Roughness(NamedTuple):
    """Pairs of a function and a variable. The objective follows the rows."""

    kinks: Indices
    edges: Indices


def badly_scaled(constraints: Constraints) -> tuple[Indices, Vector]:
    """Variables and rows with their largest derivatives, worst first, in the model's scaling."""
    problem, entries = constraints.problem, Entries(constraints.jacobian)
    unscaled = 1.0, np.ones(problem.n), np.ones(problem.m)
    weight, of_variables, of_rows = getattr(problem, "scaling", None) or unscaled
    free, of_rows = problem.xl < problem.xu, of_rows * constraints.bounded[problem.n :]
    columns, rows = entries.column_sizes(of_rows), entries.row_sizes(free / of_variables)
    # The objective's slope vanishes at a solution, so it counts only where it is steep.
    slopes = weight * np.abs(np.nan_to_num(problem.gradient(constraints.x), posinf=0, neginf=0))
    columns = np.where(slopes / of_variables > BADLY_SCALED, np.maximum(columns, slopes), columns)
    sizes = np.concatenate((columns * free / of_variables, rows * of_rows))
    places = largest_first(np.abs(np.log(np.where(sizes > 0, sizes, 1.0))), np.log(BADLY_SCALED))
    return places, sizes[places]


def roughness(constraints: Constraints) -> Roughness:
    """From the slopes on both sides of the point, so it needs no expressions.

    At a kink a slope jumps between two steady values. At the edge of a domain it is undefined, or
    it changes ever faster as the point is approached.
    """
    kinks, edges = [], [_pairs(_undefined(_slopes(constraints, np.zeros(constraints.n))))]
    for seed in range(DIRECTIONS):
        direction = constraints.sizes * signed_draws(constraints.n, seed)
        steps = -LONG_STEP, -SHORT_STEP, SHORT_STEP, LONG_STEP
        slopes = [_slopes(constraints, step * direction) for step in steps]
        edges += [_pairs(_undefined(each)) for each in slopes[1:3]]
        far_behind, behind, ahead, far_ahead = slopes
        pairs = _pairs(abs(ahead - behind) > LEAST_JUMP * abs(ahead))
        if not len(pairs):
            continue
        far_behind, behind, ahead, far_ahead = (each[tuple(pairs.T)] for each in slopes)
        jumps = np.abs(ahead - behind)
        is_rough = ~(jumps <= SMOOTH_SHARE * np.abs(far_ahead - far_behind))
        drifts = np.maximum(np.abs(far_ahead - ahead), np.abs(far_behind - behind))
        is_steady = drifts <= SMOOTH_SHARE * jumps
        kinks.append(pairs[is_rough & is_steady])
        edges.append(pairs[is_rough & ~is_steady])
    found = (np.concatenate([np.zeros((0, 2), int), *each]) for each in (kinks, edges))
    return Roughness(*(np.unique(each, axis=0) for each in found))


def _slopes(constraints: Constraints, step: Vector) -> Sparse:
    """Of the bounded rows and the objective, by the free variables, within the bounds."""
    problem = constraints.problem
    sample = Sample(problem, np.clip(constraints.x + step, problem.xl, problem.xu))
    try:
        slopes = sp.vstack((jacobian_matrix(sample), sp.csr_array(sample.g[None])), format="csr")
        values = np.append(sample.c, sample.f)
    except UNDEFINED:
        return sp.csr_array((problem.m + 1, problem.n))
    rows = entry_rows(slopes)
    # A function may be undefined where its slopes are not, as the logarithm is below zero.
    has_own = np.bincount(rows, ~np.isfinite(slopes.data), len(values)) > 0
    slopes.data[(~np.isfinite(values) & ~has_own)[rows]] = np.nan
    counts = np.append(constraints.bounded[problem.n :], True)[rows]
    slopes.data[~(counts & (problem.xl < problem.xu)[slopes.indices])] = 0.0
    return slopes


def _undefined(slopes: Sparse) -> Sparse:
    return sp.csr_array((~np.isfinite(slopes.data), slopes.indices, slopes.indptr), slopes.shape)


def _pairs(marks: Sparse) -> Indices:
    return np.transpose(marks.nonzero())
