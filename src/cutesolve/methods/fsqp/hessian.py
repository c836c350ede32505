"""The estimate H of the Hessian of the Lagrangian."""

from cutesolve_linalg.arrays import Vector
from cutesolve_linalg.quasi_newton import DampedBfgs


class Hessian(DampedBfgs):
    """With d = inverse_factor @ u, the quadratic term d @ H @ d becomes u @ u."""

    def __init__(self, n: int, cut_step: float) -> None:
        super().__init__(n)
        self.updates = 0  # the guide's nset
        self._cut_step = cut_step

    def forget(self) -> bool:
        """Back to the identity. Whether there was anything to forget."""
        learnt, self.updates = self.updates > 0, 0
        self.reset()
        return learnt

    def learn(self, s: Vector, y: Vector, t: float) -> None:
        """After a step that the search cut to the share t."""
        self.updates += 1
        if t < self._cut_step and s @ y < self.curvature(s):
            # Less curvature would lengthen a direction that has just proved too long.
            y = 2 * self.product(s)
        self.update(s, y)
