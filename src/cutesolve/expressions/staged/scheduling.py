"""Works out, once, the multiplications that give the sparse gradients of chosen slots.

Each gradient comes from a backward pass over what its slot reaches, so a sum of many terms costs
what it reads. The pass stops at slots whose gradient is already kept. Small shared slots are kept
for that purpose, so that many rows can hang on one long chain. Whatever is constant is folded in.
"""

from typing import NamedTuple

import numpy as np

from cutesolve_linalg.arrays import Indices, Mask, Vector
from cutesolve_linalg.compiled.decorators import helper, jit

DONE, FULL, TOO_WIDE = range(3)
MOST_SHARED_WIDTH = 64  # a shared slot with a longer gradient is passed through instead
_CELLS, _STEPS, _TEMPORARIES, _EFFORT, _WAITING = range(5)


class Network(NamedTuple):
    n: int
    starts: Indices
    columns: Indices
    weights: Vector
    is_sum: Mask


class Schedule(NamedTuple):
    """The gradient of value v is in the cells from begins[v] up to ends[v], if it is kept.

    A step (t, a, b) adds factor * a * b to cell t. An operand is an edge's slope, the 1 behind
    them, or behind that a cell. Temporary cells are negative until the cells have been counted.
    """

    begins: Indices
    ends: Indices
    variables: Indices
    constants: Vector
    steps: Indices
    factors: Vector
    counts: Indices


class Scratch(NamedTuple):
    """While value v waits in the heap, its adjoint is scales[v] times the operand sources[v]."""

    heap: Indices
    waiting: Mask
    sources: Indices
    scales: Vector
    owned: Mask  # whether that operand is a temporary cell of its own
    varying: Mask  # whether its kept gradient changes with x
    wide: Mask


@jit(_nrt=False)
def mark_readers(net: Network, readers: Indices) -> None:
    """Counts, up to 2, the edges that lead to each value from those that are marked."""
    for slot in range(len(net.is_sum) - 1, -1, -1):
        if readers[net.n + slot]:
            for k in range(net.starts[slot], net.starts[slot + 1]):
                readers[net.columns[k]] = min(readers[net.columns[k]] + 1, 2)


@jit(_nrt=False)
def schedule(
    net: Network, widths: Indices, readers: Indices, effort: int, out: Schedule, s: Scratch
) -> int:
    """Keeps the gradient of each value with a positive entry in `widths`, if it is no longer."""
    for value in range(net.n, len(widths)):
        if not readers[value]:
            continue
        deep = False
        for k in range(net.starts[value - net.n], net.starts[value - net.n + 1]):
            deep |= net.columns[k] >= net.n
            s.wide[value] |= s.wide[net.columns[k]]
        wanted = widths[value] > 0
        if not wanted and (readers[value] < 2 or not deep or s.wide[value]):
            continue
        cells, steps = out.counts[_CELLS], out.counts[_STEPS]
        if not _gradient(net, value, out, s) or out.counts[_EFFORT] > effort:
            return FULL
        width = out.counts[_CELLS] - cells
        s.wide[value] = width > MOST_SHARED_WIDTH
        if wanted and width > widths[value]:
            return TOO_WIDE
        if wanted or not s.wide[value]:
            out.begins[value], out.ends[value] = cells, cells + width
            s.varying[value] = out.counts[_STEPS] > steps
        else:
            out.counts[_CELLS], out.counts[_STEPS] = cells, steps
    return DONE


@helper
def _gradient(net: Network, root: int, out: Schedule, s: Scratch) -> bool:
    """False if the schedule has no room for it."""
    one, counts, first_step = len(net.columns), out.counts, out.counts[_STEPS]
    _add(net, root, 1.0, one, one, out, s)
    while counts[_WAITING] and s.heap[0] >= net.n:
        value = _pop(s, counts)
        scale, source, slot = s.scales[value], int(s.sources[value]), value - net.n
        kept = out.begins[value] >= 0
        first = np.int64(out.begins[value]) if kept else np.int64(net.starts[slot])
        end = np.int64(out.ends[value]) if kept else np.int64(net.starts[slot + 1])
        counts[_EFFORT] += end - first
        if counts[_STEPS] + 2 * (end - first) > len(out.factors):
            return False
        for k in range(first, end):
            target = int(out.variables[k] if kept else np.int32(net.columns[k]))
            factor, other = scale, one + 1 + k if kept else k
            if not s.varying[value] if kept else net.is_sum[slot]:
                factor, other = scale * (out.constants[k] if kept else net.weights[k]), one
            _add(net, target, factor, source, other, out, s)
    first, end = counts[_CELLS], counts[_CELLS] + counts[_WAITING]
    if end > len(out.variables):
        return False
    for cell in range(end - 1, first - 1, -1):
        variable = _pop(s, counts)
        out.variables[cell], out.constants[cell] = variable, s.scales[variable]
        s.sources[variable] = cell
    for step in range(first_step, counts[_STEPS]):
        if out.steps[step, 0] >= 0:
            out.steps[step, 0] = s.sources[out.steps[step, 0]]
    counts[_CELLS] = end
    return True


@helper
def _add(
    net: Network, value: int, factor: float, a: int, b: int, out: Schedule, s: Scratch
) -> None:
    """Adds factor * a * b to an adjoint. A variable's `scales` gathers its constant part."""
    one, fresh = len(net.columns), not s.waiting[value]
    if fresh:
        _push(s, out.counts, value)
        s.scales[value], s.sources[value], s.owned[value] = 0.0, one, False
    single = a if b == one else b
    if value < net.n:
        if a == one and b == one:
            s.scales[value] += factor
        else:
            _step(out, value, factor, a, b)
    elif (a == one or b == one) and (fresh or s.sources[value] == single):
        s.scales[value] += factor
        s.sources[value] = single
    else:
        if not s.owned[value]:
            out.counts[_TEMPORARIES] += 1
            cell = -out.counts[_TEMPORARIES]
            if not fresh:
                _step(out, cell, s.scales[value], int(s.sources[value]), one)
            s.scales[value], s.sources[value], s.owned[value] = 1.0, cell, True
        _step(out, int(s.sources[value]), factor, a, b)


@helper
def _step(out: Schedule, target: int, factor: float, a: int, b: int) -> None:
    k = out.counts[_STEPS]
    out.steps[k, 0], out.steps[k, 1], out.steps[k, 2], out.factors[k] = target, a, b, factor
    out.counts[_STEPS] = k + 1


@helper
def _push(s: Scratch, counts: Indices, value: int) -> None:
    at = counts[_WAITING]
    counts[_WAITING] += 1
    while at and s.heap[(at - 1) >> 1] < value:
        s.heap[at] = s.heap[(at - 1) >> 1]
        at = (at - 1) >> 1
    s.heap[at], s.waiting[value] = value, True


@helper
def _pop(s: Scratch, counts: Indices) -> int:
    """The latest value that waits, to which no other can add any more."""
    counts[_WAITING] -= 1
    size, top = counts[_WAITING], np.int64(s.heap[0])
    last, at, child = s.heap[size], 0, 1
    while child < size:
        child += child + 1 < size and s.heap[child + 1] > s.heap[child]
        if s.heap[child] <= last:
            break
        s.heap[at], at, child = s.heap[child], child, 2 * child + 1
    s.heap[at], s.waiting[top] = last, False
    return top  # type: ignore[return-value]
