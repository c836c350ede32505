"""The compiled loop of the column colouring."""

import numpy as np

from cutesolve_linalg.arrays import Indices
from cutesolve_linalg.compiled.decorators import kernel


@kernel
def greedy_colours(
    row_starts: Indices, columns: Indices, column_starts: Indices, rows: Indices
) -> Indices:
    """Give each column in turn the first colour that no column sharing a row with it has."""
    n = len(column_starts) - 1
    colours = np.zeros(n, dtype=np.int64)
    barred_for = np.full(n + 1, -1, dtype=np.int64)
    for j in range(n):
        for row in rows[column_starts[j] : column_starts[j + 1]]:
            for other in columns[row_starts[row] : row_starts[row + 1]]:
                if other >= j:
                    break
                barred_for[colours[other]] = j
        while barred_for[colours[j]] == j:
            colours[j] += 1
    return colours
