"""Lets KKT systems of one sparsity pattern share its ordering, analysis and assembly maps."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from cutesolve_linalg.arrays import Sparse
from cutesolve_linalg.kkt.pattern import KktPattern

MOST_PATTERNS = 6  # those of a solve's methods and of its verdict
MOST_SURPLUS = 3  # a pattern with a Hessian serves a matrix without, if no more times as large


class Analyses:
    """The patterns that were used last. `built` counts the analyses that could not be reused."""

    def __init__(self) -> None:
        self._patterns: list[KktPattern] = []
        self.built = 0

    def __reduce__(self) -> tuple[type, tuple[()]]:
        """A copy starts empty, since factorizations hold objects of compiled libraries."""
        return Analyses, ()

    def find(self, n: int, order: int, given: dict[int, Sparse]) -> KktPattern | None:
        """The smallest pattern with these blocks, which are keyed by their first rows."""
        most = MOST_SURPLUS * (order + sum(len(matrix.indices) for matrix in given.values()))
        for pattern in sorted(self._patterns, key=lambda each: each.upper.nnz):
            alike = (pattern.n, pattern.upper.shape[0]) == (n, order) and pattern.upper.nnz <= most
            alike = alike and pattern.blocks.keys() >= given.keys()
            if alike and all(pattern.blocks[row].fits(given[row]) for row in given):
                self.keep(pattern)
                return pattern
        return None

    def keep(self, pattern: KktPattern) -> None:
        others = [each for each in self._patterns if each is not pattern]
        self._patterns = [pattern, *others][:MOST_PATTERNS]


class _Scope(threading.local):
    store: Analyses | None = None


_scope = _Scope()


@contextmanager
def reusing_analyses(store: Analyses) -> Iterator[None]:
    """KKT systems that this thread loads meanwhile draw on `store`, and add to it."""
    outer, _scope.store = _scope.store, store
    try:
        yield
    finally:
        _scope.store = outer


def current_store() -> Analyses | None:
    return _scope.store
