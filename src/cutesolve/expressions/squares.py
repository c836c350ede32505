"""The residuals of an objective that is a weighted sum of squares."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from cutesolve.expressions.problem import ExpressionProblem
from cutesolve.expressions.separable.problem import SeparableProblem
from cutesolve.problem.base import Problem
from cutesolve_linalg.arrays import Sparse, Vector


class Squares(NamedTuple):
    """For the weighted residuals r at one point, whose Jacobian is J."""

    residuals: int
    total: float  # r @ r
    times: Callable[[Vector], Vector]  # R @ v, for some R with R.T @ R = J.T @ J
    normal_matrix: Callable[[], Sparse]  # J.T @ J


def squares_at(problem: Problem, x: Vector) -> Squares | None:
    """None if the objective is not known to be such a sum. `times` holds until x is left."""
    if not problem.derivatives.gauss_newton:
        return None
    if isinstance(problem, ExpressionProblem):
        found = _of_program(problem, x)
    elif isinstance(problem, SeparableProblem):
        found = _of_groups(problem, x)
    else:
        return None
    return Squares(*found, lambda: 0.5 * problem.gauss_newton(x))


def _of_program(
    problem: ExpressionProblem, x: Vector
) -> tuple[int, float, Callable[[Vector], Vector]]:
    point = problem._at(x)
    edges, pairs, size = point.program.edges, point.program.pairs, len(point.values)
    terms, weights = edges.columns[edges.starts[-2] :], edges.values[edges.starts[-2] :]
    # Each square has the outer product of its residual's gradient. Any nonzero row of that,
    # divided by the root of its diagonal entry, is the gradient itself.
    products = 0.5 * point.gauss_newton_seconds()
    diagonal = np.flatnonzero((pairs.left == pairs.right) & (products > 0))
    pivots, roots = np.full(size, -1), np.ones(size)
    chosen = diagonal[np.unique(pairs.owners[diagonal], return_index=True)[1]]
    pivots[pairs.owners[chosen]] = pairs.left[chosen]
    roots[pairs.owners[chosen]] = np.sqrt(products[chosen])
    pivot = pivots[pairs.owners]
    used = (pairs.left == pivot) | (pairs.right == pivot)
    owners, others = (
        pairs.owners[used],
        np.where(pairs.left == pivot, pairs.right, pairs.left)[used],
    )
    gradients = sp.csr_array((products[used] / roots[owners], (owners, others)), (size, size))
    gradients = gradients[np.flatnonzero(pivots >= 0)]
    total = float(weights @ point.values[terms])
    return int(np.count_nonzero(weights)), total, lambda v: gradients @ point.tangents(v, size)


def _of_groups(
    problem: SeparableProblem, x: Vector
) -> tuple[int, float, Callable[[Vector], Vector]]:
    point, layout = problem._at(x), problem._layout
    point.find_seconds()
    groups = layout.model.typed[layout.model.typed >= layout.m]
    roots, total = np.sqrt(0.5 * point.curvatures[groups]), float(point.values[groups].sum())
    return len(groups), total, lambda v: roots * point.forward(v, layout.group_count)[groups]
