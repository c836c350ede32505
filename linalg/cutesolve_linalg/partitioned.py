"""Estimates of the Hessians of a sparse Jacobian's rows, from how that Jacobian changes.

One step teaches a BFGS matrix one direction of n. It teaches each row's own small Hessian one
direction of a few, so after a few steps their weighted sum is nearly exact. This is Griewank and
Toint's partitioned update (Nocedal and Wright, section 7.4), with the SR1 formula because a row's
Hessian may be indefinite.
"""

import numpy as np

from cutesolve_linalg.arrays import Mask, Vector
from cutesolve_linalg.csr import Csr

# An update is skipped if its denominator is below this share of its largest possible value
# (Nocedal and Wright, (6.26)).
LEAST_COSINE = 1e-4
ROUNDING = 1e-13  # of an entry of the Jacobian; a smaller change of it says nothing


class RowHessians:
    """For the `chosen` rows of matrices with the pattern of `jacobian`. All begin at zero."""

    def __init__(self, jacobian: Csr, chosen: Mask) -> None:
        self._n, starts = jacobian.columns, jacobian.indptr.astype(np.int64)
        self._columns, lengths = jacobian.indices.astype(np.int64), np.diff(starts)
        self._m, self._rows = len(lengths), np.repeat(np.arange(len(lengths)), lengths)
        # Each entry of a chosen row is paired with every entry of that row.
        partners = (lengths * chosen)[self._rows]
        self._left = np.repeat(np.arange(len(partners)), partners)
        within = np.arange(len(self._left)) - np.repeat(np.cumsum(partners) - partners, partners)
        self._owners = self._rows[self._left]
        self._right = starts[self._owners] + within
        self._values = np.zeros(len(self._left))
        keys = self._columns[self._left] * self._n + self._columns[self._right]
        places, self._places = np.unique(keys, return_inverse=True)
        indptr = np.searchsorted(places, np.arange(self._n + 1) * self._n)
        self._pattern = indptr.astype(np.uint64), (places % self._n).astype(np.uint32)

    def update(self, step: Vector, before: Vector, after: Vector) -> None:
        """Learn that the step changed the Jacobian's entries from `before` to `after`."""
        s = step[self._columns]
        r = after - before - np.bincount(self._left, self._values * s[self._right], len(s))
        rs, rr, ss, size = (
            np.bincount(self._rows, each, self._m) for each in (r * s, r * r, s * s, after * after)
        )
        useful = (np.abs(rs) > LEAST_COSINE * np.sqrt(rr * ss)) & (rr > ROUNDING**2 * size)
        factors = np.divide(1.0, rs, out=np.zeros(self._m), where=useful)
        r = np.where(useful[self._rows], r, 0.0)
        self._values += factors[self._owners] * r[self._left] * r[self._right]

    def weighted_sum(self, weights: Vector) -> Csr:
        indptr, indices = self._pattern
        data = np.bincount(self._places, weights[self._owners] * self._values, len(indices))
        return Csr(indptr, indices, data.astype(float), self._n)
