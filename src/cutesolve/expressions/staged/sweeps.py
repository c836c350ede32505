"""Passes over a program's slots. Zero times anything is zero, so an untaken branch has no say."""

import numpy as np

from cutesolve.expressions import interpreter, kernels
from cutesolve.expressions import operations as op
from cutesolve_linalg.arrays import Indices, Vector
from cutesolve_linalg.compiled.decorators import jit


@jit()
def compute_values(
    plan: Indices,
    code: Indices,
    numbers: Vector,
    starts: Indices,
    columns: Indices,
    weights: Vector,
    offsets: Vector,
    inputs: Vector,
    values: Vector,
) -> None:
    """Fills the slots of `values`, and `inputs` with what each edge of an element reads."""
    n, last = len(values) - len(offsets), len(offsets) - 1
    for stage in range(len(plan)):
        first = plan[stage, op.OUTPUT_START] - n
        end = first + plan[stage, op.COUNT]
        if plan[stage, op.REGISTERS]:
            for k in range(starts[first], starts[end]):
                inputs[k] = values[columns[k]]
            interpreter.run(plan[stage : stage + 1], code, numbers, inputs, values)
        else:
            for slot in range(np.uint64(first), np.uint64(min(end, last))):
                value = 0.0
                for k in range(starts[slot], starts[slot + np.uint64(1)]):
                    value += weights[k] * values[columns[k]]
                values[np.uint64(n) + slot] = value + offsets[slot]
    for k in range(starts[last], starts[last + 1]):
        inputs[k] = weights[k] * values[columns[k]]
    values[n + last] = kernels.total(inputs[starts[last] :]) + offsets[last]


@jit(_nrt=False)
def forward(n: int, starts: Indices, columns: Indices, slopes: Vector, tangents: Vector) -> None:
    """Adds to the tangents of as many slots as there is room for, from those of the variables."""
    slots = tangents[n:]
    for slot in range(len(slots)):
        total = slots[slot]
        for k in range(starts[slot], starts[slot + 1]):
            slope, tangent = slopes[k], tangents[columns[k]]
            total += slope * tangent if (slope != 0) & (tangent != 0) else 0.0
        slots[slot] = total


@jit(_nrt=False)
def backward(n: int, starts: Indices, columns: Indices, slopes: Vector, adjoints: Vector) -> None:
    """Passes the weight on each slot down to the values that it reads."""
    for slot in range(len(adjoints) - n - 1, -1, -1):
        weight = adjoints[np.uint64(n + slot)]
        if weight != 0:
            for k in range(starts[np.uint64(slot)], starts[np.uint64(slot + 1)]):
                adjoints[columns[k]] += weight * slopes[k] if slopes[k] != 0 else 0.0


@jit(_nrt=False)
def weigh(weights: Vector, owners: Indices, seconds: Vector, out: Vector) -> None:
    """out = weights[owners] * seconds."""
    for k in range(len(owners)):
        weight, second = weights[owners[k]], seconds[k]
        out[k] = weight * second if (weight != 0) & (second != 0) else 0.0


@jit(_nrt=False)
def add_curvature(left: Indices, right: Indices, seconds: Vector, v: Vector, out: Vector) -> None:
    """out += S @ v, for the symmetric S of which one triangle is given."""
    for k in range(len(seconds)):
        i, j, second = left[k], right[k], seconds[k]
        if second != 0:
            out[i] += second * v[j] if v[j] != 0 else 0.0
            out[j] += second * v[i] if (v[i] != 0) & (i != j) else 0.0


@jit(_nrt=False)
def multiply_add(steps: Indices, factors: Vector, slopes: Vector, cells: Vector) -> None:
    """Runs a schedule. An operand is a slope, or past the slopes' end it is a cell."""
    size = np.uint64(len(slopes))
    for k in range(len(factors)):
        i, j = np.uint64(steps[k, 1]), np.uint64(steps[k, 2])
        a = slopes[i] if i < size else cells[i - size]
        b = slopes[j] if j < size else cells[j - size]
        cells[steps[k, 0]] += factors[k] * a * b if (a != 0) & (b != 0) else 0.0
