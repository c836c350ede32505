"""BFGS estimates of a Hessian, dense or with limited memory. Powell's damping keeps them definite.

`secants` has the inverse form, for directions and preconditioners.
"""

from collections import deque

import numpy as np
from scipy.linalg.lapack import dtrtri

from cutesolve_linalg.arrays import Dense, Vector
from cutesolve_linalg.secants import LEAST_COSINE

SIGMA_RANGE = (1e-8, 1e12)  # one wild pair must not make the whole matrix singular or rigid
DAMPING = 0.2  # Powell's: an update keeps at least this share of the curvature along its step


def damped(y: Vector, image: Vector, measured: float, modelled: float) -> tuple[Vector, float]:
    """Powell's substitute for y, and its product with s. `image` is B @ s, and the two numbers
    are s @ y and s @ image."""
    if measured >= DAMPING * modelled:
        return y, measured
    share = (1.0 - DAMPING) * modelled / (modelled - measured)
    return share * y + (1.0 - share) * image, DAMPING * modelled


class DampedBfgs:
    """B = factor.T @ factor. Updating the factor keeps B definite however it is conditioned."""

    def __init__(self, n: int) -> None:
        self._identity = np.eye(n)
        self.reset()

    def reset(self, sigma: float = 1.0) -> None:
        """Back to this multiple of the identity."""
        self.factor: Dense = self._identity * sigma**0.5
        self.inverse_factor: Dense = self._identity / sigma**0.5

    def matrix(self) -> Dense:
        return self.factor.T @ self.factor

    def product(self, v: Vector) -> Vector:
        return self.factor.T @ (self.factor @ v)

    def curvature(self, v: Vector) -> float:
        root = self.factor @ v
        return float(root @ root)

    def update(self, s: Vector, y: Vector) -> bool:
        """Learn that the step s changed the gradient by y. False if the pair was of no use."""
        root = self.factor @ s
        modelled, measured = float(root @ root), float(s @ y)
        if not (0 < modelled < np.inf and np.isfinite(measured)):
            return False
        y, measured = damped(y, self.factor.T @ root, measured, modelled)
        v = root * np.sqrt(measured / modelled)
        change = y - self.factor.T @ v
        from scipy.linalg import qr_update  # costly to import, and most solves never come here

        factor = qr_update(self._identity, self.factor, v / measured, change, check_finite=False)[1]
        inverse, singular = dtrtri(factor)
        if singular or not np.isfinite(inverse).all():
            return False
        self.factor, self.inverse_factor = factor, inverse
        return True


class LimitedBfgs:
    """B = sigma * I + U @ M @ U.T, from the last `memory` steps.

    The rank-one terms of the updates are kept unrolled (Nocedal and Wright, Procedure 7.6), so M
    is diagonal with entries of +1 and -1. It is thus its own inverse, and its inertia is known.
    """

    def __init__(self, n: int, memory: int = 10, sigma: float = 1.0) -> None:
        self.n = n
        self._pairs: deque[tuple[Vector, Vector]] = deque(maxlen=memory)
        self.reset(sigma)

    def reset(self, sigma: float = 1.0) -> None:
        """Forget every step."""
        self.sigma = sigma
        self._pairs.clear()
        self._rows: Dense = np.zeros((0, self.n))
        self.signs: Vector = np.zeros(0)

    @property
    def U(self) -> Dense:
        """n by k, where k is at most twice the memory."""
        return self._rows.T

    def product(self, v: Vector) -> Vector:
        return self.sigma * v + (self.signs * (self._rows @ v)) @ self._rows

    def diagonal(self) -> Vector:
        return self.sigma + self.signs @ self._rows**2

    def update(self, s: Vector, y: Vector) -> bool:
        """Learn that the step s changed the gradient by y. False if the pair was of no use."""
        length = float(np.linalg.norm(s))
        if not (0.0 < length < np.inf and np.linalg.norm(y) / length < 1e100):
            return False
        s, y = s / length, y / length
        safe = self._safeguarded(s, y)
        if safe is None:
            return False
        self._pairs.append((s, safe))
        self.sigma = min(max(self._scale(), SIGMA_RANGE[0]), SIGMA_RANGE[1])
        self._replay()
        return True

    def _replay(self) -> None:
        """Every term depends on sigma and on the earlier terms, so all are formed anew."""
        rows, signs = np.empty((2 * len(self._pairs), self.n)), np.empty(2 * len(self._pairs))
        self._rows, self.signs = rows[:0], signs[:0]
        count = 0
        for s, y in self._pairs:
            for direction, curvature in self._terms(s, y):
                rows[count] = direction / abs(curvature) ** 0.5
                signs[count] = 1.0 if curvature > 0 else -1.0
                count += 1
            self._rows, self.signs = rows[:count], signs[:count]

    def _safeguarded(self, s: Vector, y: Vector) -> Vector | None:
        """What to store for y, or None to skip the pair. s has length 1."""
        image = self.product(s)
        y, _ = damped(y, image, float(s @ y), float(s @ image))
        return y if s @ y > LEAST_COSINE * np.linalg.norm(y) else None

    def _scale(self) -> float:
        """The geometric mean of s.y / s.s and y.y / s.y; damping can make the latter explode."""
        return float(np.linalg.norm(self._pairs[-1][1]))

    def _terms(self, s: Vector, y: Vector) -> list[tuple[Vector, float]]:
        """The pairs (u, d) of the terms u @ u.T / d that one update adds."""
        image = self.product(s)
        modelled = float(s @ image)
        if not modelled > 1e-14 * self.sigma:  # lost to rounding
            return []
        return [(y, float(s @ y)), (image, -modelled)]
