"""The pattern of the upper triangle of [[H, J.T], [J, 0]], and where H's and J's entries go."""

from typing import NamedTuple

import numpy as np

from cutesolve_linalg.arrays import Indices, Mask, Sparse
from cutesolve_linalg.compiled.decorators import kernel
from cutesolve_linalg.symmetric.ordering import Ordering


class Upper(NamedTuple):
    """What the factorizations need of a CSC matrix. SciPy's own is slow to make."""

    indptr: Indices
    indices: Indices
    shape: tuple[int, int]
    nnz: int


class Block:
    """The entries of one CSR pattern from the diagonal leftwards, by row and then by column."""

    def __init__(self, matrix: Sparse, first_row: int) -> None:
        self._indptr, self._indices = (
            matrix.indptr.astype(np.int64),
            matrix.indices.astype(np.int32),
        )
        self.starts, self.columns, self.kept, in_order = _lower_entries(
            self._indptr, self._indices, first_row
        )
        if not in_order:
            rows = np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))
            order = np.lexsort((self.columns, rows))
            self.columns, self.kept = self.columns[order], self.kept[order]

    def fits(self, matrix: Sparse) -> bool:
        return _equal(matrix.indptr, self._indptr) and _equal(matrix.indices, self._indices)


class KktPattern:
    """Holds no values, so systems may share it. Blocks are keyed by their first rows."""

    def __init__(
        self, n: int, upper: Upper, blocks: dict[int, Block], orderings: dict[bytes, Ordering]
    ) -> None:
        self.n, self.upper, self.blocks, self._orderings = n, upper, blocks, orderings
        self.analysed = False
        self.places = {
            row: _places(upper.indptr, upper.indices, row, block.starts, block.columns)
            for row, block in blocks.items()
        }

    @classmethod
    def diagonal(cls, n: int, m: int) -> "KktPattern":
        order = n + m
        arrays = np.arange(order + 1, dtype=np.int64), np.arange(order, dtype=np.int32)
        return cls(n, Upper(*arrays, (order, order), order), {}, {})

    def with_blocks(self, blocks: dict[int, Block]) -> "KktPattern":
        """The union with these. It has the same `upper` and orderings unless it is larger."""
        indptr, indices = self.upper.indptr, self.upper.indices
        for row, block in blocks.items():
            indptr, indices = _union(indptr, indices, row, block.starts, block.columns)
        if len(indices) == self.upper.nnz:
            return KktPattern(self.n, self.upper, self.blocks | blocks, self._orderings)
        upper = Upper(indptr, indices, self.upper.shape, len(indices))
        return KktPattern(self.n, upper, self.blocks | blocks, {})

    def ordering_for(self, late: Mask | None) -> Ordering | None:
        """One that was found with these late rows; any will do if none are given."""
        if late is None:
            return self._orderings.get(b"") or next(iter(self._orderings.values()), None)
        return self._orderings.get(late.tobytes())

    def remember(self, late: Mask | None, ordering: Ordering) -> None:
        self._orderings[b"" if late is None else late.tobytes()] = ordering


@kernel
def _equal(given: Indices, known: Indices) -> bool:
    if len(given) != len(known):
        return False
    differences = np.int64(0)
    for p in range(len(given)):
        differences |= np.int64(given[p]) ^ np.int64(known[p])
    return not differences


@kernel
def _lower_entries(
    indptr: Indices, indices: Indices, first_row: int
) -> tuple[Indices, Indices, Indices, bool]:
    """Their starts by row, columns and places in `indices`, and whether they are sorted."""
    starts = np.zeros(len(indptr), np.int64)
    columns, kept = np.empty(len(indices), np.int32), np.empty(len(indices), np.uint32)
    count, in_order = 0, True
    for i in range(len(indptr) - 1):
        previous = -1
        for p in range(indptr[i], indptr[i + 1]):
            if indices[p] <= first_row + i:
                in_order &= indices[p] > previous
                columns[count], kept[count], previous = indices[p], p, indices[p]
                count += 1
        starts[i + 1] = count
    return starts, columns[:count], kept[:count], in_order


@kernel
def _union(
    indptr: Indices, indices: Indices, first_row: int, starts: Indices, columns: Indices
) -> tuple[Indices, Indices]:
    """Merges sorted lists. Each of the first kind ends with its diagonal, which nothing exceeds."""
    joint_starts = np.zeros(len(indptr), np.int64)
    joint, count = np.empty(len(indices) + len(columns), np.int32), 0
    for j in range(len(indptr) - 1):
        q = end = 0
        if 0 <= j - first_row < len(starts) - 1:
            q, end = starts[j - first_row], starts[j - first_row + 1]
        for p in range(indptr[j], indptr[j + 1]):
            while q < end and columns[q] <= indices[p]:
                joint[count] = columns[q]
                count, q = count + (columns[q] < indices[p]), q + 1
            joint[count] = indices[p]
            count += 1
        joint_starts[j + 1] = count
    return joint_starts, joint[:count]


@kernel
def _places(
    indptr: Indices, indices: Indices, first_row: int, starts: Indices, columns: Indices
) -> Indices:
    """Diagonal entries are placed after the whole pattern, since the diagonal is added to."""
    places = np.empty(len(columns), np.uint32)
    for i in range(len(starts) - 1):
        p = indptr[first_row + i]
        for q in range(starts[i], starts[i + 1]):
            while indices[p] < columns[q]:
                p += 1
            places[q] = len(indices) + columns[q] if columns[q] == first_row + i else p
    return places
