"""Assembles the upper triangle of [[H, J.T], [J, 0]] into a pattern that is found once."""

import numpy as np

from cutesolve_linalg.arrays import Indices, Sparse, Vector
from cutesolve_linalg.compiled.decorators import helper
from cutesolve_linalg.compiled.pointers import bare_kernel
from cutesolve_linalg.compiled.scalar_loops import keep_loops_plain, keep_loops_scalar
from cutesolve_linalg.kkt.pattern import Block, KktPattern
from cutesolve_linalg.kkt.reuse import current_store
from cutesolve_linalg.slotted import Slotted
from cutesolve_linalg.symmetric.contract import FLOOR
from cutesolve_linalg.symmetric.equilibration import equilibrate, is_diagonally_dominant

_NO_DATA, _NO_PLACES = np.zeros(0), np.zeros(0, np.uint32)
LARGEST_KEPT = 2.0  # a scaled diagonal entry above this calls for new scales


class KktMatrix(Slotted):
    """The pattern is the union of all that were seen. `pattern.upper` is new when it has grown."""

    def __init__(self, n: int, m: int) -> None:
        self.n, self.m = n, m
        self.pattern = KktPattern.diagonal(n, m)
        self._fitting: dict[int, tuple[Indices, Indices]] = {}
        self._last: tuple[Indices | None, ...] = (None,) * 4  # the index arrays of the last load
        self.scale, self.floor = np.empty(n + m), np.empty(n + m)

    def load(self, hessian: Sparse | None, jacobian: Sparse) -> None:
        """Both matrices are CSR, without duplicates. Their index arrays must not change later."""
        last = self._last
        same = last[0] is jacobian.indptr and last[1] is jacobian.indices
        if hessian is None:
            same, data = same and last[2] is None, _NO_DATA
        else:
            same = same and last[2] is hessian.indptr and last[3] is hessian.indices
            data = np.ascontiguousarray(hessian.data, float)
        if not same:
            self._prepare(hessian, jacobian)
        _scatter(self._entries, *self._maps, data, np.ascontiguousarray(jacobian.data, float))

    def _prepare(self, hessian: Sparse | None, jacobian: Sparse) -> None:
        given = {self.n: jacobian} if hessian is None else {0: hessian, self.n: jacobian}
        changed = [row for row, matrix in given.items() if not self._fits(row, matrix)]
        if changed:
            self._adopt(given, changed)
        elif hessian is None and self._last[2] is not None:
            self._entries.fill(0.0)
        maps: dict[int, tuple[Indices, Indices]] = {0: (_NO_PLACES, _NO_PLACES)}
        for row, matrix in given.items():
            self._fitting[row] = matrix.indptr, matrix.indices
            maps[row] = self.pattern.places[row], self.pattern.blocks[row].kept
        self._maps = *maps[0], *maps[self.n]
        self._last = *self._fitting[self.n], *(self._fitting[0] if 0 in given else (None, None))

    def complete(self, primal: Vector, dual: Vector, retry: bool) -> None:
        """Adds to the diagonal of `values`, and fills in `scale` and the pivots' `floor`.

        A `retry` with a shifted diagonal keeps those two, unless the shift is large for them.
        """
        _complete(*self._unsigned, self._entries, primal, dual, retry, self.scale, self.floor)

    def multiply(self, x: Vector, product: Vector) -> None:
        _multiply(*self._unsigned, self.values, x, product)

    def hessian_is_dominant(self) -> bool:
        return is_diagonally_dominant(*self._unsigned, self.values, self.n)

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
        upper = pattern.upper
        self._unsigned = upper.indptr.view(np.uint64), upper.indices.view(np.uint32)
        self._entries = np.zeros(upper.nnz + upper.shape[0])  # the bare diagonal comes last
        self.values: Vector = self._entries[: upper.nnz]

    def _check_shape(self, row: int, matrix: Sparse) -> None:
        rows = self.m if row == self.n else self.n
        if len(matrix.indptr) != rows + 1:
            raise ValueError(
                f"a block of {len(matrix.indptr) - 1} rows was given for one of {rows}"
            )


@bare_kernel
def _scatter(
    values: Vector,
    hessian_places: Indices,
    hessian_kept: Indices,
    jacobian_places: Indices,
    jacobian_kept: Indices,
    hessian: Vector,
    jacobian: Vector,
) -> None:
    keep_loops_scalar()
    for p in range(len(hessian_places)):
        values[hessian_places[p]] = hessian[hessian_kept[p]]
    for p in range(len(jacobian_places)):
        values[jacobian_places[p]] = jacobian[jacobian_kept[p]]


@bare_kernel
def _complete(
    indptr: Indices,
    indices: Indices,
    entries: Vector,
    primal: Vector,
    dual: Vector,
    retry: bool,
    scale: Vector,
    floor: Vector,
) -> None:
    n = len(primal)
    bare = entries[len(indices) :]
    retry = retry and _is_slight_shift(indptr, entries, bare, primal, dual, scale)
    _add_diagonal(indptr, entries, bare, primal, dual)
    if retry:
        return
    equilibrate(indptr, indices, entries, scale, floor)
    for j in range(len(scale)):
        floor[j] = (FLOOR if j < n else -FLOOR) / scale[j] ** 2


@helper
def _is_slight_shift(
    indptr: Indices, values: Vector, bare: Vector, primal: Vector, dual: Vector, scale: Vector
) -> bool:
    """Whether each diagonal entry moves towards its pivot's sign, and stays small for its scale."""
    keep_loops_plain()
    n = len(primal)
    for j in range(len(scale)):
        old = values[indptr[j + 1] - np.uint64(1)]
        new = bare[j] + primal[j] if j < n else bare[j] - dual[j - n]
        if not ((new >= old if j < n else new <= old) and abs(new) * scale[j] ** 2 <= LARGEST_KEPT):
            return False
    return True


@helper
def _add_diagonal(
    indptr: Indices, values: Vector, bare: Vector, primal: Vector, dual: Vector
) -> None:
    keep_loops_plain()
    n = len(primal)
    for j in range(n):
        values[indptr[j + 1] - np.uint64(1)] = bare[j] + primal[j]
    for j in range(len(dual)):
        values[indptr[n + j + 1] - np.uint64(1)] = bare[n + j] - dual[j]


@bare_kernel
def _multiply(indptr: Indices, indices: Indices, data: Vector, x: Vector, product: Vector) -> None:
    keep_loops_plain()
    for j in range(len(x)):
        diagonal, entry = indptr[j + 1] - np.uint64(1), x[j]
        total = data[diagonal] * entry
        for p in range(indptr[j], diagonal):
            total += data[p] * x[indices[p]]
            product[indices[p]] += data[p] * entry
        product[j] = total
