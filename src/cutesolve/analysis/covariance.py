"""The covariance of a least-squares fit: s**2 times the inverse of J.T @ J, along the active set.

See Bard, Nonlinear Parameter Estimation (1974), chapter 7.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from cutesolve.active_set.entries import Entries
from cutesolve.analysis import casadi_terms
from cutesolve.analysis.kkt import equilibrating_lengths, factorized
from cutesolve.analysis.matrices import masked, typical_sizes, unit_vector
from cutesolve.analysis.null_space import MOST_DIMENSIONS, null_space, sparse_basis
from cutesolve.callables import from_callables
from cutesolve.errors import InputError
from cutesolve.expressions.squares import Squares, squares_at
from cutesolve.problem.base import Problem
from cutesolve.problem.model import FunctionProblem
from cutesolve.problem.naming import MOST_LISTED, listed, printable
from cutesolve.wording import counted
from cutesolve_linalg.arrays import Dense, Indices, Mask, Sparse, Vector

# Up to so many free variables and entries the residuals' Jacobian is decomposed as a dense
# matrix, which does not square its condition number.
MOST_DENSE_VARIABLES, MOST_DENSE_ENTRIES = 500, 20_000_000
# An equilibrated singular value below this is rounding: some thousands of times the last digit.
RANK_TOLERANCE = 1e-12


class Inverse(NamedTuple):
    matrix: Dense  # of J.T @ J, for the chosen variables
    rank: int  # how many directions the data determine
    undetermined: Dense  # a row for each direction that they do not


def squares_of(given: Any, problem: Problem, x: Vector) -> Squares:
    found = None
    if casadi_terms.is_model(given):
        if terms := casadi_terms.weighted_residuals(given, x, given.p):
            r, jacobian = terms
            found = Squares(
                len(r), float(r @ r), jacobian.__matmul__, lambda: jacobian.T @ jacobian
            )
    elif isinstance(
        problem, FunctionProblem
    ):  # plain functions hide their residuals, and a trace shows them
        objective, bounds = problem.statement.objective.value, {"xl": problem.xl, "xu": problem.xu}
        try:
            found = squares_at(from_callables(objective, x, gradient="trace", **bounds), x)
        except InputError as error:
            raise InputError(f"covariance() finds the residuals by tracing, but {error}") from None
    else:
        found = squares_at(given, x)
    if found is None:
        raise InputError(
            "covariance() needs an objective that is a sum of squares with constant positive "
            "weights, such as np.sum(((model - data) / sigma) ** 2)"
        )
    return found


def covariance(
    problem: Problem, x: Vector, squares: Squares, jacobian: Sparse, held: Mask, chosen: Indices
) -> tuple[Dense, list[str]]:
    """The matrix, and the combinations of variables that the data do not determine."""
    free, rows = np.count_nonzero(~held[: problem.n]), np.count_nonzero(held[problem.n :])
    is_small = (
        free <= MOST_DENSE_VARIABLES and free * (squares.residuals + rows) <= MOST_DENSE_ENTRIES
    )
    invert = _by_singular_values if is_small else _by_kkt_solves
    inverse = invert(problem, typical_sizes(problem, x), squares, jacobian, held, chosen)
    if (spare := squares.residuals - inverse.rank) <= 0:
        sizes = counted(squares.residuals, "residual"), counted(inverse.rank, "free variable")
        raise InputError(f"{' for '.join(sizes)} leave nothing from which to estimate the noise")
    matrix = squares.total / spare * 0.5 * (inverse.matrix + inverse.matrix.T)
    unknown = np.flatnonzero(inverse.undetermined[:, chosen].any(axis=0))
    matrix[unknown, :] = matrix[:, unknown] = np.inf
    return matrix, [_in_words(problem, direction) for direction in inverse.undetermined]


def _by_singular_values(
    problem: Problem, sizes: Vector, squares: Squares, jacobian: Sparse, held: Mask, chosen: Indices
) -> Inverse:
    n = problem.n
    free = np.flatnonzero(~held[:n])
    if not len(free):
        return Inverse(np.zeros((len(chosen),) * 2), 0, np.zeros((0, n)))
    columns = np.transpose([squares.times(unit_vector(n, j)) for j in free])
    triangle = scipy.linalg.qr(columns, mode="r")[0][: len(free)]
    rows = masked(jacobian, held[n:], ~held[:n])[np.flatnonzero(held[n:])][:, free]
    normal = Entries(sp.csr_array(triangle.T @ triangle))
    lengths = equilibrating_lengths(Entries(rows), normal, sizes[free])
    rows = rows.toarray() * lengths
    rows /= np.maximum(np.abs(rows).max(axis=1, keepdims=True), np.finfo(float).tiny)
    tolerance = max(RANK_TOLERANCE, 100 * problem.derivatives.error)
    tangents = scipy.linalg.null_space(rows, tolerance) if len(rows) else np.eye(len(free))
    _, values, right = np.linalg.svd(triangle * lengths @ tangents)
    rank = int(np.sum(values > RANK_TOLERANCE * np.linalg.norm(triangle * lengths)))
    directions = right @ tangents.T
    roots, undetermined = np.zeros((rank, n)), np.zeros((len(directions) - rank, n))
    roots[:, free] = directions[:rank] / values[:rank, None] * lengths
    undetermined[:, free] = sparse_basis(directions[rank:]) * lengths
    return Inverse(roots[:, chosen].T @ roots[:, chosen], rank, undetermined)


def _by_kkt_solves(
    problem: Problem, sizes: Vector, squares: Squares, jacobian: Sparse, held: Mask, chosen: Indices
) -> Inverse:
    n = problem.n
    normal = sp.csr_array(squares.normal_matrix())
    normal.sort_indices()
    system = factorized(problem, jacobian, normal, held, sizes)
    flat, dependent = null_space(system.flat_direction), null_space(system.vanishing_weights)
    undetermined = flat.support
    if not (flat.whole and dependent.whole):
        redundant = n + np.flatnonzero(dependent.support)
        raise InputError(
            f"more than {MOST_DIMENSIONS} combinations are undetermined or redundant, among "
            + listed(problem, np.append(np.flatnonzero(undetermined), redundant))
        )
    matrix = np.zeros((len(chosen),) * 2)
    for k in np.flatnonzero(~undetermined[chosen]):
        matrix[k] = system.solve(unit_vector(len(held), chosen[k]))[chosen]
    independent = int(held.sum()) - len(dependent.vectors)
    return Inverse(matrix, n - independent - len(flat.vectors), flat.vectors * system.scale[:n])


def _in_words(problem: Problem, direction: Vector) -> str:
    """As in "(a, b) along (1, -0.5)"."""
    places = np.flatnonzero(direction)
    shown, rest = places[:MOST_LISTED], ", ..." * (len(places) > MOST_LISTED)
    names = ", ".join(printable(problem.variable_name(int(j))) for j in shown)
    shares = ", ".join(f"{share:.4g}" for share in direction[shown] / direction[shown[0]])
    return names if len(places) == 1 else f"({names}{rest}) along ({shares}{rest})"
