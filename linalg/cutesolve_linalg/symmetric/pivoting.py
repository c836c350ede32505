"""Sparse LDL^T with numerical pivoting, by feral."""

import threading
from collections.abc import Callable
from functools import partial
from typing import Any

import feral
import numpy as np
import scipy.sparse as sp

from cutesolve_linalg import interrupts
from cutesolve_linalg.arrays import Sparse, Vector
from cutesolve_linalg.symmetric.budget import require_room
from cutesolve_linalg.symmetric.contract import Factorization, Inertia
from cutesolve_linalg.symmetric.ordering import Ordering

# Above either, a factorization may take so long that the time limit must be able to leave it.
# Delayed pivots can fill a factor however light its analysis was, so the order counts too.
LONG_FLOPS, LONG_ORDER = 2e8, 2000
STORAGE = 2  # numbers kept for each entry of L, counting frontal matrices and delayed pivots


class Pivoting(Factorization):
    name = "feral"
    pivoting = True

    def __init__(self, upper: Sparse, ordering: Ordering) -> None:
        self.flops, self.entries = ordering.flops, ordering.entries
        require_room(STORAGE * self.entries, self.flops)
        places = np.arange(upper.nnz), upper.indices, upper.indptr
        lower = sp.csc_array(places, upper.shape).tocsr()
        self._source, self._factorized = lower.data, False
        self._call: Callable[[Callable[[_Feral], Any]], Any]
        # feral's object must be freed on its own thread, and any thread may collect garbage.
        beside = threading.current_thread() is not threading.main_thread()
        if beside or self.flops > LONG_FLOPS or upper.shape[0] > LONG_ORDER:
            self._call = interrupts.Delegate(partial(_Feral, lower, ordering.is_dissection)).call
        else:
            own = _Feral(lower, ordering.is_dissection)
            self._call = lambda function: function(own)
        self._order = upper.shape[0]

    def refactorize(self, data: Vector, floor: Vector | None = None) -> Inertia:
        self._factorized, values = False, data[self._source]
        inertia = self._call(lambda library: library.factorize(values))
        self._factorized = inertia is not None
        return inertia or Inertia(0, 0, self._order)

    def solve(self, rhs: Vector) -> Vector:
        """Like the other factorizations, it gives NaN where there is no answer."""
        if self._factorized and np.isfinite(rhs).all():
            return np.asarray(self._call(lambda library: library.solver.solve(rhs)))
        return np.full(len(rhs), np.nan)


class _Feral:
    """feral's objects, which only the thread that made them may touch."""

    def __init__(self, lower: Sparse, dissect: bool) -> None:
        pattern = lower.indptr.astype(np.int64), lower.indices.astype(np.int64)
        self._matrix = feral.CscMatrix(lower.shape[0], *pattern, np.ones(lower.nnz))
        self.solver = feral.Solver(parallel=False, ordering="metis" if dissect else None)

    def factorize(self, values: Vector) -> Inertia | None:
        try:
            self._matrix.set_values(values)
            status, inertia = self.solver.factor(self._matrix)
        except (feral.FeralError, ValueError):  # the second for values that are not finite
            return None
        succeeded = status == feral.FactorStatus.SUCCESS and inertia is not None
        return Inertia(*inertia.as_tuple()) if succeeded else None
