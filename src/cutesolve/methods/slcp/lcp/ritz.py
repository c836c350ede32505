"""Step lengths of the limited-memory steepest descent method (Fletcher, Math. Program. 2012)."""

import numpy as np
from scipy.linalg import lapack

from cutesolve_linalg.arrays import Vector

INDEPENDENCE = 1e-7  # a back gradient must leave the span of the older ones by this share
LEAST_CURVATURE = 1e-30  # this and its reciprocal keep a step finite and above zero
RELAXATION = 4.0  # steps grow by this factor while no positive curvature shows


class Sweeps:
    """Holds back gradients, and the Ritz values that they give for the reduced Hessian."""

    def __init__(self, memory: int) -> None:
        self.memory = memory
        self.values = [1.0]  # ascending
        self._pending: list[float] = []
        self._gradients: list[Vector] = []
        self._steps: list[float] = []

    @property
    def finished(self) -> bool:
        return not self._pending

    def forget(self) -> None:
        """The null space has changed. The Ritz values remain the best estimates."""
        self._gradients, self._steps = [], []

    def end_sweep(self) -> None:
        self._pending = []

    def abandon(self) -> None:
        """After a step that was none of the sweep's."""
        self.end_sweep()
        self.forget()

    def record(self, gradient: Vector, step: float) -> None:
        """Note a step of -step * gradient."""
        kept = min(self.memory, len(gradient))
        self._gradients = [*self._gradients, gradient][-kept:]
        self._steps = [*self._steps, step][-kept:]

    def begin_sweep(self, gradient: Vector) -> None:
        if self._gradients:
            values = ritz_values(np.array([*self._gradients, gradient]).T, np.array(self._steps))
            self.values = [value for value in values.tolist() if value > 0] or [
                min(self.values[0], 1.0 / self._steps[-1]) / RELAXATION
            ]
        self._pending = list(self.values)

    def next_step(self) -> float:
        """Short steps come first, so that they damp what the long ones will amplify."""
        return 1.0 / min(max(self._pending.pop(), LEAST_CURVATURE), 1 / LEAST_CURVATURE)


def ritz_values(gradients: Vector, steps: Vector) -> Vector:
    """Ascending Ritz values, from the columns g[i + 1] = g[i] - steps[i] * H @ g[i].

    With [G g] = Q [R r], the projection of H is T = [R r] J inv(R), where J takes differences.
    Unless the function is quadratic T is not tridiagonal, and its lower part is used.
    """
    lengths = np.sqrt(np.einsum("ij,ij->j", gradients, gradients))
    for oldest in range(len(steps)):
        k = len(steps) - oldest
        upper = np.triu(lapack.dgeqrf(gradients[:, oldest:])[0][:k])
        if (np.abs(upper.diagonal()) > INDEPENDENCE * lengths[oldest:-1]).all():
            images = (upper[:, :-1] - upper[:, 1:]) / steps[oldest:]
            projected = lapack.dtrtrs(upper[:, :-1], images.T, trans=1)[0]
            if np.isfinite(projected).all():
                return np.linalg.eigvalsh(projected, UPLO="U")
    return np.zeros(0)
