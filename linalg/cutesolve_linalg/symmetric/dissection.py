"""Nested dissection: by METIS, or where that has no wheel by feral, whose orderings fill more."""

from types import ModuleType

import feral
import numpy as np
import scipy.sparse as sp

from cutesolve_linalg import interrupts
from cutesolve_linalg.arrays import Indices
from cutesolve_linalg.symmetric.minimum_degree import DENSE, sparse_graph

SECONDS_PER_ENTRY = 3e-6  # about twice what was measured on CUTEst's large KKT matrices


def nested_dissection(indptr: Indices, indices: Indices) -> Indices:
    """A permutation for an upper triangle with a full diagonal."""
    try:
        import pymetis
    except ImportError:
        return interrupts.abandonable(lambda: _by_feral(indptr, indices))
    return _by_metis(pymetis, indptr, indices)


def _by_metis(pymetis: ModuleType, indptr: Indices, indices: Indices) -> Indices:
    """Dense rows are left out, and come last."""
    pool, start, length, state = sparse_graph(indptr, indices)
    ends = np.cumsum(length, dtype=np.int64)
    order = np.arange(len(length))
    if ends[-1]:
        places = np.arange(ends[-1]) + np.repeat(start[:-1] - (ends - length), length)
        index = pymetis.zero_copy_dtype()
        graph = pymetis.CSRAdjacency(np.append(0, ends).astype(index), pool[places].astype(index))
        order = np.asarray(pymetis.nested_dissection(graph, options=pymetis.Options(seed=0))[0])
    return order[np.argsort(state[order] == DENSE, kind="stable")]


def _by_feral(indptr: Indices, indices: Indices) -> Indices:
    n = len(indptr) - 1
    lower = sp.csc_array((np.ones(len(indices)), indices, indptr), (n, n)).tocsr()
    pattern = lower.indptr.astype(np.int64), lower.indices.astype(np.int64)
    return np.array(feral.analyze(feral.CscMatrix(n, *pattern, lower.data), ordering="metis").perm)
