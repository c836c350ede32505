"""Sparse symmetric matrices of known structure."""

import scipy.sparse as sp


def laplacian(side, dimensions):
    line = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    matrix = line
    for _ in range(dimensions - 1):
        matrix = sp.kronsum(matrix, line)
    return sp.csr_array(matrix)


def upper_of(matrix):
    upper = sp.triu(matrix, format="csc")
    upper.sort_indices()
    return upper
