"""A positive definite estimate of the Lagrangian's Hessian."""

import numpy as np

from cutesolve_linalg.arrays import Dense, Vector, max_abs
from cutesolve_linalg.qp.dense import inverse_factor
from cutesolve_linalg.quasi_newton import damped

# Updates soon raise a curvature that is too low, but lower one that is too high only slowly. So the
# first estimate would let the steepest variable move by ten times its size.
FIRST_CURVATURE = 0.1
# A rank-one update needs this cosine in its denominator, and must keep this share of any curvature.
LEAST_COSINE, LEAST_KEPT = 1e-3, 1e-2


class Estimate:
    """Symmetric rank-one updates where they keep it definite, and damped BFGS elsewhere.

    The former need no exact line search to learn a quadratic in n steps.
    """

    def __init__(self, gradient: Vector, sizes: Vector) -> None:
        diagonal = FIRST_CURVATURE * (max_abs(gradient * sizes) or 1.0) / sizes**2
        self.matrix, self.factor = np.diag(diagonal), np.diag(diagonal**-0.5)

    def update(self, step: Vector, change: Vector) -> None:
        image = self.matrix @ step
        expected, found = float(step @ image), float(step @ change)
        if not (expected > 0 and np.isfinite(found)):
            return
        if self._by_rank_one(change - image, expected, found):
            return
        change, found = damped(change, image, found, expected)
        self._add(np.outer(change, change / found) - np.outer(image, image / expected))

    def _by_rank_one(self, miss: Vector, expected: float, found: float) -> bool:
        scaled, gap = miss @ self.factor, found - expected
        size = float(scaled @ scaled)
        return (
            found > LEAST_KEPT * expected
            and abs(gap) > LEAST_COSINE * np.sqrt(expected * size)
            and 1 + size / gap > LEAST_KEPT
            and self._add(np.outer(miss, miss / gap))
        )

    def _add(self, correction: Dense) -> bool:
        matrix = self.matrix + correction
        if (factor := inverse_factor(matrix)) is not None:
            self.matrix, self.factor = matrix, factor
        return factor is not None
