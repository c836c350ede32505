"""Sums of outer products of sparse gradients.

Row i of the sum has a term for each k from term_starts[i] on. The columns of `terms` are the cell
of the left gradient's entry, the second derivative, and the range of the right gradient's cells.
"""

import numpy as np

from cutesolve_linalg.arrays import Indices, Vector
from cutesolve_linalg.compiled.decorators import jit


@jit(_nrt=False)
def pattern(
    term_starts: Indices,
    terms: Indices,
    variables: Indices,
    seen: Indices,
    starts: Indices,
    columns: Indices,
) -> bool:
    """Fills an unsorted CSR pattern. False if `columns` is too short."""
    count = 0
    for i in range(len(seen)):
        for k in range(term_starts[i], term_starts[i + 1]):
            for cell in range(terms[k, 2], terms[k, 3]):
                j = variables[cell]
                if seen[j] != i + 1:
                    if count == len(columns):
                        return False
                    seen[j], columns[count] = i + 1, j
                    count += 1
        starts[i + 1] = count
    return True


@jit()
def symmetric_sum(
    term_starts: Indices,
    terms: Indices,
    halves: Vector,
    variables: Indices,
    cells: Vector,
    seconds: Vector,
    starts: Indices,
    columns: Indices,
    mirrors: Indices,
    out: Vector,
) -> None:
    """out = T + T.T for the sum T. `mirrors` gives the place of each entry's transpose."""
    work = np.zeros(len(starts) - 1)
    for i in range(len(work)):
        for k in range(term_starts[i], term_starts[i + 1]):
            left, second = cells[terms[k, 0]], seconds[terms[k, 1]]
            if left != 0 and second != 0:
                factor = halves[terms[k, 1]] * second * left
                for cell in range(terms[k, 2], terms[k, 3]):
                    work[variables[cell]] += factor * cells[cell] if cells[cell] != 0 else 0.0
        for place in range(starts[i], starts[i + 1]):
            j = columns[place]
            out[place], work[j] = work[j], 0.0
            if j <= i:
                out[place] = out[mirrors[place]] = out[place] + out[mirrors[place]]
