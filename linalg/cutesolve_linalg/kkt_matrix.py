"""Assembles the upper triangle of [[H, J.T], [J, 0]] into a pattern that is found once."""

import numpy as np

from cutesolve_linalg.arrays import Indices, Sparse, Vector
from cutesolve_linalg.compiled import kernel
from cutesolve_linalg.kkt_pattern import Block, KktPattern
from cutesolve_linalg.kkt_reuse import current_store
from cutesolve_linalg.scalar_loops import keep_loops_scalar


class KktMatrix:
    """The pattern is the union of all that were seen. `pattern.upper` is new when it has grown."""

    def __init__(self, n: int, m: int) -> None:
        self.n, self.m = n, m
        self.pattern = KktPattern.diagonal(n, m)
        self._fitting: dict[int, tuple[Indices, Indices]] = {}
        self._values = np.empty(0)

    def values(self, hessian: Sparse | None, jacobian: Sparse) -> Vector:
        """The values on the pattern, in an array that the next call overwrites.

        Both matrices are CSR, without duplicates. Their index arrays must not be modified later.
        """
        given = {} if hessian is None else {0: hessian}
        given[self.n] = jacobian
        changed = [row for row, matrix in given.items() if not self._fits(row, matrix)]
        if changed:
            self._adopt(given, changed)
        values, pattern = self._values, self.pattern
        values.fill(0.0)
        for row, matrix in given.items():
            self._fitting[row] = matrix.indptr, matrix.indices
            data = np.ascontiguousarray(matrix.data, float)
            _scatter(values, pattern.places[row], data, pattern.blocks[row].kept)
        return values

    def _fits(self, row: int, matrix: Sparse) -> bool:
        last = self._fitting.get(row)
        if last is not None and last[0] is matrix.indptr and last[1] is matrix.indices:
            return True
        return row in self.pattern.blocks and self.pattern.blocks[row].fits(matrix)

    def _adopt(self, given: dict[int, Sparse], changed: list[int]) -> None:
        store, old = current_store(), self.pattern
        # Only a first Hessian or Jacobian is looked up. Patterns that alternate must be united.
        first = not any(row in old.blocks for row in changed)
        pattern = store.find(self.n, self.n + self.m, given) if store and first else None
        if pattern is None:
            for row in changed:
                self._check_shape(row, given[row])
            pattern = old.with_blocks({row: Block(given[row], row) for row in changed})
            if store and (first or pattern.upper is not old.upper):
                store.keep(pattern)
        self.pattern, self._fitting = pattern, {}
        if len(self._values) != pattern.upper.nnz:
            self._values = np.empty(pattern.upper.nnz)

    def _check_shape(self, row: int, matrix: Sparse) -> None:
        rows = self.m if row == self.n else self.n
        if len(matrix.indptr) != rows + 1:
            raise ValueError(
                f"a block of {len(matrix.indptr) - 1} rows was given for one of {rows}"
            )


@kernel
def _scatter(values: Vector, places: Indices, data: Vector, kept: Indices) -> None:
    keep_loops_scalar()
    for p in range(len(places)):
        values[places[p]] = data[kept[p]]
