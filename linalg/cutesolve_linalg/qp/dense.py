"""Small strictly convex quadratic programs that share their matrices and differ in their ranges."""

import daqp
import numpy as np
from scipy.linalg import lapack

from cutesolve_linalg.arrays import Dense, Vector
from cutesolve_linalg.tally import count_factorization

TOLERANCES = (1e-14, 1e-11, 1e-8)  # relative to the longest possible step; tried in turn
FAR = 1e30  # what DAQP takes for infinity


def inverse_factor(matrix: Dense) -> Dense | None:
    """R with R.T @ matrix @ R = I, or None unless the matrix is positive definite."""
    upper, failed = lapack.dpotrf(matrix)
    if failed:
        return None
    inverse, failed = lapack.dtrtri(upper)
    return None if failed or not np.isfinite(inverse.sum()) else inverse


def nearest_point(
    target: Vector, rows: Dense, lower: Vector, upper: Vector, size: float = 1.0
) -> tuple[Vector, Vector] | None:
    """The projection of `target` on lower <= rows @ u <= upper by DAQP, and its multipliers."""
    for tolerance in TOLERANCES:
        count_factorization()  # of the active rows, which DAQP builds up anew
        point, _, flag, info = daqp.solve(
            np.eye(len(target)),
            -target,
            np.ascontiguousarray(rows),
            upper,
            lower,
            primal_tol=tolerance * size,
            sing_tol=TOLERANCES[0],
            progress_tol=0.0,
            iter_limit=100 + 10 * sum(rows.shape),  # only cycling takes so many steps
        )
        if flag == 1 and np.isfinite(point).all():
            return point, info["lam"]
    return None


class DenseQp:
    """Minimize gradient @ d + d @ H @ d / 2 within ranges on d and on jacobian @ d.

    With d = factor @ u this is a projection, whose accuracy does not depend on the scale of H.
    """

    def __init__(self, factor: Dense, gradient: Vector, jacobian: Dense) -> None:
        """`factor` is the `inverse_factor` of H."""
        self._factor, self._slope = factor, gradient @ factor
        rows = np.concatenate((factor, jacobian @ factor))
        norms = np.sqrt(np.einsum("ij,ij->i", rows, rows))
        self._flat = norms == 0
        self._norms = norms + self._flat
        self._rows = rows / self._norms[:, None]

    def solve(self, lower: Vector, upper: Vector) -> tuple[Vector, Vector] | None:
        """The step, and the multipliers of the variables and then the rows; None if there is none.

        A multiplier is positive on an upper bound.
        """
        if (self._flat & ((lower > 0) | (upper < 0))).any():
            return None
        slope, lower, upper = self._slope, lower / self._norms, upper / self._norms
        free = -(self._rows @ slope)
        if ((lower <= free) & (free <= upper)).all():
            return -(self._factor @ slope), np.zeros(len(lower))
        scale = max(np.sqrt(slope @ slope), lower.max(), -upper.min())
        if not 0 < scale < np.inf:
            return None
        upper, lower = np.minimum(upper / scale, FAR), np.maximum(lower / scale, -FAR)
        if (found := nearest_point(-slope / scale, self._rows, lower, upper)) is None:
            return None
        return scale * (self._factor @ found[0]), scale * found[1] / self._norms
