"""Sparse loops. A zero multiplier always gives zero, even beside a function that is undefined."""

import numpy as np

from cutesolve_linalg.arrays import Indices, Vector
from cutesolve_linalg.compiled.decorators import jit


@jit()
def multiply(starts: Indices, columns: Indices, values: Vector, v: Vector, out: Vector) -> None:
    """out = M @ v, for the first len(out) rows."""
    for row in range(len(out)):
        entry = 0.0
        for k in range(starts[row], starts[row + 1]):
            entry += values[k] * v[columns[k]]
        out[row] = entry


@jit()
def total(values: Vector) -> float:
    """A compensated sum: an objective may have a million groups."""
    result, lost = 0.0, 0.0
    for value in values:
        new = result + value
        lost += (result - new) + value if abs(result) >= abs(value) else (value - new) + result
        result = new
    return result + lost if np.isfinite(result) else result


@jit()
def add_transposed(
    starts: Indices, columns: Indices, values: Vector, w: Vector, out: Vector
) -> None:
    """out += M.T @ w, for the first len(w) rows."""
    for row in range(len(w)):
        factor = w[row]
        if factor != 0:
            for k in range(starts[row], starts[row + 1]):
                out[columns[k]] += values[k] * factor


@jit()
def weigh(weights: Vector, index: Indices, values: Vector, out: Vector) -> None:
    """out = weights[index] * values."""
    for k in range(len(index)):
        weight = weights[index[k]]
        out[k] = weight * values[k] if weight != 0 else weight


@jit()
def product(weights: Vector, values: Vector) -> Vector:
    """weights * values, for the first len(weights) values."""
    out = np.empty(len(weights))
    for k in range(len(weights)):
        out[k] = weights[k] * values[k] if weights[k] != 0 else 0.0
    return out


@jit()
def place_scaled(targets: Indices, scales: Vector, values: Vector, out: Vector) -> None:
    for k in range(len(targets)):
        out[targets[k]] = scales[k] * values[k]


@jit()
def scatter(targets: Indices, sources: Indices, factors: Vector, v: Vector, out: Vector) -> None:
    for k in range(len(targets)):
        out[targets[k]] += factors[k] * v[sources[k]]


@jit()
def scatter_symmetric(
    upper: Indices, lower: Indices, sources: Indices, factors: Vector, v: Vector, out: Vector
) -> None:
    for k in range(len(upper)):
        entry = out[upper[k]] + factors[k] * v[sources[k]]
        out[upper[k]] = entry
        out[lower[k]] = entry


@jit()
def add_symmetric_product(
    rows: Indices, columns: Indices, values: Vector, v: Vector, out: Vector
) -> None:
    """out += (T + T.T) @ v, for the matrix T with the given entries."""
    for k in range(len(rows)):
        i, j = rows[k], columns[k]
        out[i] += values[k] * v[j]
        out[j] += values[k] * v[i]


@jit()
def outer_products(
    starts: Indices,
    columns: Indices,
    values: Vector,
    weights: Vector,
    column_starts: Indices,
    column_rows: Indices,
    column_places: Indices,
    out_starts: Indices,
    out_columns: Indices,
    out: Vector,
) -> None:
    """out = M.T @ diag(weights) @ M, on a pattern that holds it. M comes by rows and by columns."""
    work = np.zeros(len(column_starts) - 1)
    for i in range(len(work)):
        for k in range(column_starts[i], column_starts[i + 1]):
            row = np.int64(column_rows[k])
            weight, value = weights[row], values[column_places[k]]
            if weight != 0:
                for place in range(starts[row], starts[row + 1]):
                    # In this order the result is symmetric to the last bit.
                    work[columns[place]] += weight * (value * values[place])
        for place in range(out_starts[i], out_starts[i + 1]):
            out[place] = work[out_columns[place]]
            work[out_columns[place]] = 0.0


@jit()
def locate(starts: Indices, columns: Indices, rows: Indices, wanted: Indices) -> Indices:
    """The places of the entries (rows, wanted) in a sorted pattern that holds them."""
    places = np.empty(len(rows), np.uint32)
    for k in range(len(rows)):
        low, high = np.int64(starts[rows[k]]), np.int64(starts[rows[k] + 1])
        while low < high:
            middle = (low + high) >> 1
            if columns[middle] < wanted[k]:
                low = middle + 1
            else:
                high = middle
        places[k] = low
    return places
