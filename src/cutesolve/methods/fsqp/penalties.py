"""The penalties p that drive the nonlinear equalities to zero, after Mayne and Polak."""

import numpy as np
from numpy.linalg import norm
from scipy.linalg import lstsq

from cutesolve_linalg.arrays import Dense, Mask, Vector

FIRST, GROWTH = 10.0, 5.0  # epsilon_2 and delta
LARGEST = 1e20  # the objective is then lost in rounding
# Twice its multiplier is enough for a penalty, with a floor where that is zero. One that is several
# times higher forces short steps along a curved equality.
LEAST_NEED, EXCESSIVE = 1e-6, 3.0
RANK_TOL = 1e-12  # gradients that are more nearly dependent than this count as dependent


class Penalties:
    """`values` has an entry for each constraint, and is zero for the inequalities."""

    def __init__(self, equal: Mask, margin: float, lowerings: int) -> None:
        self.values: Vector = np.where(equal, FIRST, 0.0)
        self._equal, self._margin, self._lowerings = equal, margin, lowerings

    @property
    def hopeless(self) -> bool:
        return bool(self.values.max(initial=0.0) >= LARGEST)

    def update(self, others: Vector, gradients: Dense, binding: Mask) -> bool:
        """Keep each above its multiplier's least-squares estimate. Whether any has risen.

        `others` is the gradient of the Lagrangian without the equalities.
        """
        if not self._equal.any() or not len(others):
            return False
        old, gradients = self.values[self._equal], gradients[self._equal]
        estimates = lstsq(gradients.T, -others, RANK_TOL, lapack_driver="gelsy")[0]
        margin, kept = self._margin, old
        if self._lowerings:
            typical = np.nan_to_num(norm(others) / norm(gradients, axis=1)).clip(LEAST_NEED, margin)
            excessive = binding[self._equal] & (old > EXCESSIVE * (2 * np.abs(estimates) + typical))
            kept = np.where(excessive, old / 2, old)
            self._lowerings -= int(excessive.any())
        too_low = old + estimates < margin
        self.values = self.values.copy()
        self.values[self._equal] = np.where(
            too_low, np.maximum(margin - estimates, GROWTH * old), kept
        )
        return bool(too_low.any())
