"""The passes over a model that every evaluation makes, each as one call.

They fill arrays that they are given, since a kernel takes long to hand a new one to Python.
"""

import numpy as np

from cutesolve.expressions import kernels
from cutesolve_linalg.arrays import Indices, Vector
from cutesolve_linalg.compiled.decorators import jit
from cutesolve_linalg.scans import scan


@scan
def move(
    x: Vector,
    kept: Vector,
    terms: Vector,
    starts: Indices,
    columns: Indices,
    values: Vector,
    selects: bool,
    internals: Vector,
) -> None:
    """Copies x, also into `terms`, which is [x, elements]. Finds the internal variables."""
    for j in range(len(x)):
        kept[j] = terms[j] = x[j]
    if selects:
        for k in range(len(internals)):
            internals[k] = x[columns[k]]
    else:
        kernels.multiply(starts, columns, values, x, internals)


@scan
def group_arguments(
    starts: Indices,
    columns: Indices,
    values: Vector,
    constants: Vector,
    terms: Vector,
    typed: Indices,
    typed_arguments: Vector,
    m: int,
    out: Vector,
) -> float:
    """Returns the objective, if no group is typed."""
    kernels.multiply(starts, columns, values, terms, out)
    for group in range(len(out)):
        out[group] -= constants[group]
    for k in range(len(typed)):
        typed_arguments[k] = out[typed[k]]
    return 0.0 if len(typed) else kernels.total(out[m:])


@scan
def group_values(typed: Indices, scales: Vector, values: Vector, m: int, out: Vector) -> float:
    """Replaces the arguments of the typed groups, and returns the objective."""
    kernels.place_scaled(typed, scales, values, out)
    return kernels.total(out[m:])


@scan
def group_derivatives(
    typed: Indices, scales: Vector, derivatives: Vector, untyped: float, out: Vector
) -> None:
    for group in range(len(out)):
        out[group] = untyped
    kernels.place_scaled(typed, scales, derivatives, out)


@jit()
def backward(
    starts: Indices,
    columns: Indices,
    values: Vector,
    element_starts: Indices,
    element_columns: Indices,
    element_gradients: Vector,
    weights: Vector,
    first: int,
    out: Vector,
) -> None:
    """The gradient of a weighted sum of the arguments from `first` on."""
    n = len(out)
    terms = np.zeros(n + len(element_starts) - 1)
    kernels.add_transposed(starts[first:], columns, values, weights, terms)
    for j in range(n):
        out[j] = terms[j]
    kernels.add_transposed(element_starts, element_columns, element_gradients, terms[n:], out)


@jit()
def weighted_seconds(
    weight: float,
    seconds: Vector,
    starts: Indices,
    columns: Indices,
    values: Vector,
    term_count: int,
    owners: Indices,
    y: Vector,
    slopes: Vector,
    curvatures: Vector,
    out_curvatures: Vector,
    out_seconds: Vector,
) -> None:
    """The second derivatives of groups and elements, each times its multiplier.

    Without typed groups, the slopes and the curvatures are empty.
    """
    weights = np.zeros(term_count if len(owners) else 0)
    for group in range(len(starts) - 1):
        factor = y[group] if group < len(y) else weight
        if len(slopes):
            out_curvatures[group] = factor * curvatures[group] if factor != 0 else 0.0
            factor = factor * slopes[group] if factor != 0 else 0.0
        if factor != 0 and len(owners):
            for k in range(starts[group], starts[group + 1]):
                weights[columns[k]] += values[k] * factor
    for k in range(len(owners)):
        factor = weights[owners[k]]
        out_seconds[k] = factor * seconds[k] if factor != 0 else factor
