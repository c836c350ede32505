"""The over- and under-determined parts of a system of equations, from its pattern alone.

This is the coarse decomposition of Dulmage and Mendelsohn; see Pothen and Fan, ACM TOMS 16, 1990.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order, maximum_bipartite_matching

from cutesolve_linalg.arrays import Indices, Sparse


class Block(NamedTuple):
    rows: Indices
    columns: Indices


def coarse_blocks(pattern: Sparse) -> tuple[Block, Block]:
    """The block with more rows than columns, and the one with more columns than rows."""
    pattern = sp.csr_array(pattern)
    column_of_row = maximum_bipartite_matching(pattern, perm_type="column")
    row_of_column = np.full(pattern.shape[1], -1)
    row_of_column[column_of_row[column_of_row >= 0]] = np.flatnonzero(column_of_row >= 0)
    over = _alternating(pattern, column_of_row, row_of_column)
    columns, rows = _alternating(sp.csr_array(pattern.T), row_of_column, column_of_row)
    return over, Block(rows, columns)


def _alternating(pattern: Sparse, column_of_row: Indices, row_of_column: Indices) -> Block:
    """What alternating paths reach from the unmatched rows, for which an extra node stands."""
    m, unmatched = pattern.shape[0], np.flatnonzero(column_of_row < 0)
    targets = np.append(row_of_column[pattern.indices], unmatched)
    targets[targets < 0] = m  # an unmatched column, which no such path meets
    starts = np.append(pattern.indptr, len(targets))
    graph = sp.csr_array((np.ones(len(targets)), targets, starts), (m + 1, m + 1))
    rows = np.sort(breadth_first_order(graph, m, return_predecessors=False)[1:])
    return Block(rows, np.unique(pattern[rows].indices))
