"""A block preconditioner for constraints that are a discretized elliptic equation.

Each such row has a variable of its own, its state, and these columns of J form a square block B.
With D the diagonal of the first block and G that of the second, the Schur complement is

    J D^-1 J.T + G = B Ds^-1 B.T + R,

where R holds G and the other columns. As in Pearson and Wathen (2012), it is replaced by
(B + E) Ds^-1 (B + E).T with E = sqrt(diag(R) Ds), which matches both terms at any mesh width and
any weight of the controls. One multigrid cycle stands for each inverse.
"""

import numpy as np
import scipy.sparse as sp

from cutesolve_linalg.arrays import Indices, Sparse, Vector
from cutesolve_linalg.krylov.multigrid import Multigrid, is_available
from cutesolve_linalg.krylov.products import plus_product, product
from cutesolve_linalg.qp.box.rows import Rows, rows_of

# An incomplete factor does better on fewer rows, and on shorter ones, which come from chains.
FEWEST_ROWS, SHORTEST_STENCIL = 2000, 4.0
LEAST_MATCHED = 0.9  # the share of the rows that must have a state
# The couplings of all rows, against their diagonal entries: those of the other sign, and the rest.
COUPLING, MOST_WRONG_COUPLING = (0.5, 1.2), 0.2
STALE = 0.1  # a relative change of the couplings that calls for new coarse levels
LEAST_DIAGONAL = 1e-8  # of the equilibrated matrix
HEAVIEST_SHIFT = 1e3  # times B's diagonal; the neighbours hardly matter by then


class StateBlock:
    def __init__(self, n: int, states: Indices, signs: Vector) -> None:
        """A row without a state has the sign 0."""
        self._n, self._states, self._signs = n, states, signs
        self._others = np.ones(n)
        self._others[states[signs != 0]] = 0.0
        self._known: Sparse = None
        self._jacobian: Rows | None = None

    @classmethod
    def find(cls, jacobian: Rows, n: int) -> "StateBlock | None":
        m = len(jacobian.indptr) - 1
        if m < FEWEST_ROWS or len(jacobian.data) < SHORTEST_STENCIL * m or not is_available():
            return None
        found = cls(n, *_matching(jacobian, n))
        if np.count_nonzero(found._signs) < LEAST_MATCHED * m:
            return None
        return found if _is_elliptic(found._block(_as_sparse(jacobian, n))) else None

    def _block(self, jacobian: Sparse) -> Sparse:
        rows = np.flatnonzero(self._signs).astype(np.int32)
        shape = self._n, len(self._signs)
        choice = sp.csr_array((np.ones(len(rows)), (self._states[rows], rows)), shape)
        block = jacobian @ choice
        block.data *= np.repeat(self._signs, np.diff(block.indptr))
        return block

    def load(self, jacobian: Rows) -> None:
        if self._jacobian is not None and all(map(np.array_equal, jacobian, self._jacobian)):
            return
        matrix = _as_sparse(jacobian, self._n)
        self._jacobian, self._transposed = jacobian, rows_of(matrix.T)
        block = self._block(matrix)
        self._centre = block.diagonal()
        if self._known is None or self._is_stale(block):
            self._known, self._multigrid = block, Multigrid(block)
        self._drift = self._centre - self._known.diagonal()

    def _is_stale(self, block: Sparse) -> bool:
        """The shifts can follow a diagonal that grows, and no other change."""
        change, ones = block - self._known, np.ones(block.shape[0])
        rest = abs(change) @ ones - np.maximum(change.diagonal(), 0.0)
        return bool((rest > STALE * np.abs(self._centre)).any())

    def prepare(self, matrix: Rows, scale: Vector) -> bool:
        """It cannot see negative curvature, so it always answers that there is none."""
        assert self._jacobian is not None
        n, matched = self._n, self._signs != 0
        diagonal = np.maximum(np.abs(matrix.data[matrix.indptr[:-1]]), LEAST_DIAGONAL / scale**2)
        self._inverse = 1.0 / diagonal[:n]
        squares = self._jacobian._replace(data=self._jacobian.data**2)
        rest = plus_product(diagonal[n:], 1.0, squares, self._inverse * self._others)
        lone = 1.0 / plus_product(diagonal[n:], 1.0, squares, self._inverse)
        self._lone = np.where(matched, 0.0, lone)
        heaviest = (HEAVIEST_SHIFT * self._centre) ** 2 / rest
        self._weights = np.minimum(diagonal[self._states], heaviest) * matched
        self._multigrid.shift(self._drift + np.sqrt(rest * self._weights))
        return True

    def __call__(self, rhs: Vector) -> Vector:
        """Solves with [[D, J.T], [J, -G]], but for the approximate Schur complement."""
        assert self._jacobian is not None
        top, cycle = rhs[: self._n], self._multigrid.cycle
        reduced = plus_product(rhs[self._n :], -1.0, self._jacobian, self._inverse * top)
        out = np.empty(len(rhs))
        y = cycle(self._weights * cycle(self._signs * reduced, False), True)
        y = np.negative(self._signs * y + self._lone * reduced, out=out[self._n :])
        np.multiply(self._inverse, top - product(self._transposed, y), out=out[: self._n])
        return out


def _as_sparse(rows: Rows, columns: int) -> Sparse:
    return sp.csr_array((rows.data, rows.indices, rows.indptr), (len(rows.indptr) - 1, columns))


def _matching(jacobian: Rows, n: int) -> tuple[Indices, Vector]:
    """Each row claims its largest entry in a column that other rows share; the first claim wins."""
    m, rows = len(jacobian.indptr) - 1, jacobian.entry_rows
    sizes = (
        np.abs(jacobian.data) * (np.bincount(jacobian.indices, minlength=n) > 1)[jacobian.indices]
    )
    largest = np.zeros(m)
    np.maximum.at(largest, rows, sizes)
    claims = np.flatnonzero((sizes == largest[rows]) & (sizes > 0))
    claims = claims[np.unique(rows[claims], return_index=True)[1]]
    claims = claims[np.unique(jacobian.indices[claims], return_index=True)[1]]
    states, signs = np.zeros(m, np.int32), np.zeros(m)
    states[rows[claims]] = jacobian.indices[claims]
    signs[rows[claims]] = np.sign(jacobian.data[claims])
    return states, signs


def _is_elliptic(block: Sparse) -> bool:
    centre = block.diagonal().sum()
    opposed, alike = -block.data[block.data < 0].sum(), block.data[block.data > 0].sum() - centre
    return bool(
        block.nnz >= SHORTEST_STENCIL * block.shape[0]
        and COUPLING[0] * centre <= opposed <= COUPLING[1] * centre
        and alike <= MOST_WRONG_COUPLING * centre
    )
