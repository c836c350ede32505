"""Chooses a factorization from the symbolic flop count."""

from cutesolve_linalg.arrays import Mask, Sparse
from cutesolve_linalg.backends import Backend, require_cholmod, require_qdldl
from cutesolve_linalg.symmetric.budget import require_room
from cutesolve_linalg.symmetric.columns import SHORT
from cutesolve_linalg.symmetric.contract import Factorization
from cutesolve_linalg.symmetric.dense import DenseLdl
from cutesolve_linalg.symmetric.ordering import Ordering, best_ordering
from cutesolve_linalg.symmetric.pivoting import Pivoting
from cutesolve_linalg.symmetric.simplicial import Simplicial
from cutesolve_linalg.symmetric.supernodal import Supernodal

TINY_ORDER = 100
# Panels pay if the long columns take so many flops, and such a share of all.
HEAVY_FLOPS, HEAVY_SHARE = 4e5, 0.25
CHOLMOD_HEAVY_FLOPS_PER_ENTRY = 35  # from here on, its panels are faster than single columns
# LAPACK runs about this much faster, flop for flop, than a sparse factorization that pivots.
DENSE_ADVANTAGE = 8


def is_tiny(order: int, backend: Backend) -> bool:
    return order <= TINY_ORDER and backend in ("auto", "pivoting")


def needs_ordering(upper: Sparse, backend: Backend) -> bool:
    order = upper.shape[0]
    full = backend == "pivoting" and upper.nnz > order**2 / 4
    return not (full or is_tiny(order, backend))


def analyse(
    upper: Sparse,
    definite: bool = False,
    backend: Backend = "auto",
    dual_size: int | None = None,
    late: Mask | None = None,
    ordering: Ordering | None = None,
) -> Factorization:
    """A factorization for this pattern: an upper triangle in sorted CSC, with a full diagonal.

    `dual_size` says that the last so many rows form a diagonal, negative block, and `late` marks
    rows whose diagonal is zero. `ordering` is one that was found earlier.
    """
    order = upper.shape[0]
    if not needs_ordering(upper, backend):
        return DenseLdl(upper)
    ordering = ordering or best_ordering(upper, late)
    if backend == "pivoting":
        nearly_full = order**3 / 3 < DENSE_ADVANTAGE * ordering.flops
        return DenseLdl(upper) if nearly_full else Pivoting(upper, ordering)
    require_room(ordering.entries, ordering.flops)
    if backend == "qdldl":
        require_qdldl()
        from cutesolve_linalg.symmetric.quasidefinite import Qdldl

        return Qdldl(upper, ordering)
    if backend == "cholmod":
        return _cholmod(upper, ordering, 0 if definite else dual_size)
    return Supernodal(ordering) if _is_heavy(ordering) else Simplicial(ordering)


def _is_heavy(ordering: Ordering) -> bool:
    if ordering.flops < HEAVY_FLOPS:
        return False
    long = ordering.below[ordering.below > SHORT] + 1.0
    return float(long @ long) > max(HEAVY_FLOPS, HEAVY_SHARE * ordering.flops)


def _cholmod(upper: Sparse, ordering: Ordering, dual_size: int | None) -> Factorization:
    require_cholmod()
    from cutesolve_linalg.symmetric.cholmod import CholmodSimplicial, CholmodSupernodal

    if ordering.flops > CHOLMOD_HEAVY_FLOPS_PER_ENTRY * ordering.entries and dual_size is not None:
        # A dense row would fill the condensed matrix.
        row_lengths = (upper.indptr[1:] - upper.indptr[:-1])[upper.shape[0] - dual_size :]
        if float(row_lengths.max(initial=0)) ** 2 <= 2 * ordering.entries:
            return CholmodSupernodal(upper, ordering, dual_size)
    return CholmodSimplicial(upper, ordering)
