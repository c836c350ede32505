"""Equalities that only give a name to a term of the objective, as z == abs(x) does in min z."""

from collections.abc import Callable

import numpy as np

from cutesolve.expressions.graph import Nodes
from cutesolve.expressions.sparse import spans
from cutesolve.problem.base import Problem
from cutesolve.reformulation.monotonicity import DOWN, UP
from cutesolve_linalg.arrays import Dense, Indices, Mask

Spread = Callable[[Nodes, Indices, int], tuple[Indices, Mask]]


def one_way(
    problem: Problem, g: Nodes, outputs: Indices, ranges: Dense, of_rows: Indices, spread: Spread
) -> Indices:
    """The rows' pressures, where such an equality passes on that of the variable it defines.

    The variable must be a term of one equality, be pressed the same way by the objective and by
    whatever else uses it, and have no bound on that side that the definition could reach.
    """
    rows = np.flatnonzero((of_rows == DOWN | UP) & (problem.cl == problem.cu))
    counts = g.second[outputs[rows]] - g.first[outputs[rows]]  # each output is a sum
    places, owners = spans(g.first[outputs[rows]], counts), rows.repeat(counts)
    terms, weights = g.terms[places], g.weights[places]
    is_named = (terms < g.n) & (weights != 0)
    is_named &= np.bincount(terms, is_named, len(ranges))[terms] == 1
    without = g._replace(weights=g.weights.copy())
    without.weights[places[is_named]] = 0.0
    wanted = spread(g, 0 * of_rows, DOWN)[0][terms] & (DOWN | UP)
    elsewhere = spread(without, of_rows, 0)[0][terms] & (DOWN | UP)
    is_named &= ((wanted == DOWN) | (wanted == UP)) & (elsewhere | wanted == wanted)

    # The row's other terms must rise for the variable to go its way, or else fall.
    rising = (wanted == DOWN) == (weights > 0)
    ends = np.sort(np.where(weights[:, None] != 0, weights[:, None] * ranges[terms], 0.0))
    highest, lowest = (_of_others(ends[:, side], owners, sign) for side, sign in ((1, 1), (0, -1)))
    farthest = (problem.cl[owners] - np.where(rising, highest, lowest)) / weights
    is_named &= np.where(wanted == DOWN, farthest >= ranges[terms, 0], farthest <= ranges[terms, 1])
    relaxed = of_rows.copy()
    relaxed[owners[is_named]] = np.where(rising, UP, DOWN)[is_named]
    return relaxed


def _of_others(values: Dense, owners: Indices, sign: int) -> Dense:
    """For each value, the sum of its row's other values, whose infinities have this sign."""
    is_infinite = np.isinf(values)
    finite = np.where(is_infinite, 0.0, values)
    infinities = np.bincount(owners, is_infinite)[owners] - is_infinite
    return np.where(infinities > 0, sign * np.inf, np.bincount(owners, finite)[owners] - finite)
