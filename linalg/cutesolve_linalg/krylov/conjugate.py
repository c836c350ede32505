"""CG with a constraint preconditioner P = [[G, J.T], [J, -D]], for K = P + E, with E in G's place.

After one solve with P, every correction (x, y) satisfies J x = D y, and on those P is the definite
form x G x + y D y. All inner products are taken in that form. The usual ones would lose their
digits to the residual's large part along the constraints' normals (Gould, Hribar and Nocedal, SIAM
J. Sci. Comput. 23, 2001). The directions are kept, so that a later right-hand side starts from all
that the earlier ones have found.
"""

from collections.abc import Callable

import numpy as np

from cutesolve_linalg import interrupts
from cutesolve_linalg.arrays import ROUNDING, Vector, max_abs

Operator = Callable[[Vector], Vector]

MOST_KEPT, MOST_KEPT_ENTRIES, FEWEST_KEPT = 100, 100_000, 4
MOST_STEPS = 500
# The first directions aim at this relative residual, since a loose solve overlooks flat and
# negative curvature. They cost little beside the factorization.
THOROUGH, THOROUGH_STEPS = 1e-6, 25
NOISE = 1e-18  # of the residual's square before it is projected
# Conjugation leaves a residual's slope unchanged, unless rounding is all that is left of it.
LEAST_SLOPE_KEPT = 0.1


class ConjugateDirections:
    """E = H - diag(likeness). `solve` solves with P, and `weights` are the diagonals of G and D."""

    def __init__(
        self, solve: Operator, hessian: Operator, likeness: Vector, weights: Vector
    ) -> None:
        self._solve, self._hessian, self._likeness = solve, hessian, likeness
        self._n, self._weights = len(likeness), weights
        rows = min(max(MOST_KEPT_ENTRIES // len(weights), FEWEST_KEPT), MOST_KEPT, self._n + 1)
        # Each direction has unit curvature, and its image is the inner product with it in K's form.
        self._directions, self._images = np.empty((2, rows, len(weights)))
        # Multipliers without a weight would grow unnoticed, so they are kept out of the directions.
        self._seen = weights[self._n :] > 0
        self.steps = 0
        self.curved_down = False

    def improve(self, solution: Vector, forcing: float) -> None:
        """Turns a solution for P into one for K, until the residual falls by the factor `forcing`.

        It stops short at a direction without positive curvature.
        """
        n, likeness, weights = self._n, self._likeness, self._weights
        excess = self._excess(solution)
        if not max_abs(excess) > ROUNDING * max_abs(likeness * solution[:n]):
            return
        unprojected = np.divide(excess[:n], likeness, out=np.zeros(n), where=likeness > 0)
        noise = NOISE * float(excess[:n] @ unprojected)
        residual: Vector = -self._solve(excess)
        weighted: Vector = weights * residual
        first = float(residual @ weighted)
        if (kept := min(self.steps, len(self._images))) and first > noise:
            lengths = self._directions[:kept] @ weighted
            move, image = lengths @ self._directions[:kept], lengths @ self._images[:kept]
            residual, weighted = self._advance(solution, move, residual, weighted - image)
        for _ in range(min(MOST_STEPS, 2 * n)):
            size, share = residual @ weighted, THOROUGH if self.steps < THOROUGH_STEPS else forcing
            if not size > max(share**2 * first, noise):
                break
            interrupts.check()
            if (row := self._extend(residual, weighted)) is None:
                break
            length = float(self._directions[row] @ weighted)
            move, image = length * self._directions[row], length * self._images[row]
            residual, weighted = self._advance(solution, move, residual, weighted - image)
        solution[n:] += residual[n:]
        if residual @ weighted <= max(forcing**2 * first, noise):
            solution[:n] += residual[:n]

    def _excess(self, v: Vector) -> Vector:
        out = np.zeros(len(v))
        np.subtract(self._hessian(v[: self._n]), self._likeness * v[: self._n], out[: self._n])
        return out

    def _advance(
        self, solution: Vector, move: Vector, residual: Vector, left: Vector
    ) -> tuple[Vector, Vector]:
        """Returns the new residual, solved with P and weighted. The solve also projects it."""
        solution += move
        following = self._solve(left)
        following[self._n :] += residual[self._n :] - move[self._n :]
        return following, self._weights * following

    def _extend(self, residual: Vector, weighted: Vector) -> int | None:
        """The row of the next direction. Once all rows are full, the last one is reused."""
        kept = min(self.steps, len(self._images))
        direction = residual - (self._images[:kept] @ residual) @ self._directions[:kept]
        direction[self._n :] *= self._seen
        if not direction @ weighted > LEAST_SLOPE_KEPT * (residual @ weighted):
            return None
        image = self._weights * direction + self._excess(direction)
        if not (curvature := float(direction @ image)) > 0:
            self.curved_down = True
            return None
        row, unit = min(kept, len(self._images) - 1), curvature**-0.5
        self._directions[row], self._images[row] = unit * direction, unit * image
        self.steps += 1
        return row
