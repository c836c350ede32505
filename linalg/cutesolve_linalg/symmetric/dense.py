"""LAPACK's Bunch-Kaufman LDL^T, for matrices whose factor is nearly full."""

import ctypes
from functools import partial

import numpy as np
from numba.extending import get_cython_function_address
from scipy.linalg.lapack import dsytrf, dsytrf_lwork, dsytrs

from cutesolve_linalg import interrupts
from cutesolve_linalg.arrays import Dense, Indices, Sparse, Vector
from cutesolve_linalg.compiled.decorators import kernel
from cutesolve_linalg.symmetric.budget import require_room
from cutesolve_linalg.symmetric.bunch_kaufman import ZERO_PIVOT
from cutesolve_linalg.symmetric.contract import FLOOR, Factorization, Inertia
from cutesolve_linalg.threads import thread_count

LONG_FLOPS = 2e9  # the time limit must be able to leave such a factorization
_NO_FLOOR = np.empty(0)


class DenseLdl(Factorization):
    name = "dense"
    pivoting = True

    def __init__(self, upper: Sparse) -> None:
        n = upper.shape[0]
        self.flops, self.entries = n**3 / 3, n * (n + 1) / 2
        require_room(n * n, self.flops)
        self._pattern = upper.indptr.astype(np.int64), upper.indices.astype(np.int32)
        self._workspace = int(dsytrf_lwork(n, lower=1)[0])
        self._factor = np.empty((n, n)).T
        self._scale = np.ones(n)

    def refactorize(self, data: Vector, floor: Vector | None = None) -> Inertia:
        _spread(
            self._factor.T, *self._pattern, data, _NO_FLOOR if floor is None else floor, self._scale
        )
        if self.flops <= LONG_FLOPS:
            self._factor, self._swaps, _ = dsytrf(self._factor, 1, self._workspace, 1)
        else:  # if the call is abandoned, it keeps its array to itself
            from threadpoolctl import threadpool_limits

            call = partial(_factorize_unlocked, self._factor, self._workspace)
            self._factor, threads = np.empty_like(self._factor), thread_count()
            with threadpool_limits(threads if threads > 1 else None, "blas"):
                self._factor, self._swaps = interrupts.abandonable(call)
        return Inertia(*_count_signs(self._factor.T, self._swaps))

    def solve(self, rhs: Vector) -> Vector:
        return self._scale * dsytrs(self._factor, self._swaps, self._scale * rhs, 1, 1)[0]


def _factorize_unlocked(matrix: Dense, workspace: int) -> tuple[Dense, Indices]:
    """dsytrf in place. Unlike SciPy's wrapper, ctypes releases the interpreter lock."""
    address = get_cython_function_address("scipy.linalg.cython_lapack", "dsytrf")
    routine = ctypes.CFUNCTYPE(None, ctypes.c_char_p, *[ctypes.c_void_p] * 7)(address)
    order, length, status = (np.array([each], np.intc) for each in (len(matrix), workspace, 0))
    swaps, work = np.empty(len(matrix), np.intc), np.empty(workspace)
    arguments = order, matrix, order, swaps, work, length, status
    routine(b"L", *(each.ctypes.data for each in arguments))
    return matrix, swaps


@kernel
def _spread(
    matrix: Dense, indptr: Indices, indices: Indices, data: Vector, floor: Vector, scale: Vector
) -> None:
    n = len(scale)
    for i in range(len(floor)):  # floors go as the inverse squares of the equilibrating scales
        scale[i] = np.sqrt(FLOOR / abs(floor[i]))
    for i in range(n):
        for j in range(i, n):
            matrix[i, j] = 0.0
    for j in range(n):
        for p in range(indptr[j], indptr[j + 1]):
            matrix[indices[p], j] = data[p] * scale[indices[p]] * scale[j]


@kernel
def _count_signs(factor: Dense, swaps: Indices) -> tuple[int, int, int]:
    """A 2-by-2 Bunch-Kaufman pivot has one eigenvalue of each sign."""
    positive = negative = k = 0
    while k < len(swaps):
        if swaps[k] > 0:
            positive += factor[k, k] > ZERO_PIVOT
            negative += factor[k, k] < -ZERO_PIVOT
            k += 1
        else:
            regular = abs(factor[k, k + 1]) > ZERO_PIVOT
            positive += regular
            negative += regular
            k += 2
    return positive, negative, len(swaps) - positive - negative
