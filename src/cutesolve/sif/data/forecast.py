"""Counts what a script would do without doing it, so that a file past a limit is refused at once.

Only the parameter arithmetic runs, and of an innermost loop only its last pass. What that cannot
know is NaN, and a loop with such a bound counts as empty. So the counts are never too high.
"""

import math
from collections import defaultdict

import numpy as np

from cutesolve.expressions.operations import calculate
from cutesolve.sif import limits
from cutesolve.sif.data.machine import COPY, EMIT, LITERAL, LOOP, NEXT
from cutesolve.sif.data.script import Kind
from cutesolve_linalg.arrays import Indices, Mask, Vector
from cutesolve_linalg.compiled.decorators import jit

# About half a second. A script that needs more is left to the limits of the real run.
MOST_STEPS = 20_000_000
_DECLARATIONS = (Kind.VARIABLE, Kind.GROUP)


def forecast(
    code: Indices, literals: Vector, templates: Indices, kinds: Vector, cell_count: int
) -> tuple[Vector, Vector, Vector]:
    """The names, entries and cards run, in all, up to each instruction."""
    bodies = _innermost_bodies(code)
    carried = np.zeros(len(code), bool)
    for body in bodies.values():
        carried[_carrying(code, body)] = True
    innermost = np.isin(np.arange(len(code)), list(bodies))
    runs = _count_runs(code, literals, innermost, carried, np.full(cell_count, np.nan))
    names = _new_names(code, templates, kinds, runs)
    return np.cumsum(names), np.cumsum(runs * (code[:, 0] == EMIT)), np.cumsum(runs)


def _innermost_bodies(code: Indices) -> dict[int, range]:
    starts = np.flatnonzero(code[:, 0] == LOOP).tolist()
    return {
        start: range(start + 1, code[start, 5])
        for start, following in zip(starts, [*starts[1:], len(code)], strict=False)
        if following > code[start, 5]
    }


def _carrying(code: Indices, body: range) -> list[int]:
    """The assignments that read what an earlier pass of their loop has assigned."""
    assignments = [at for at in body if code[at, 0] != EMIT]
    stale, found = {code[at, 1] for at in assignments}, []
    for at in assignments:
        if code[at, 2] in stale or code[at, 3] in stale:
            found.append(at)
        stale.discard(code[at, 1])
    return found


def _new_names(code: Indices, templates: Indices, kinds: Vector, runs: Vector) -> Vector:
    """A name is new at each run if it has every loop's index, or declares with one that varies."""
    names, most = np.zeros(len(code)), defaultdict[tuple[int, int], float](float)
    for at in np.flatnonzero(runs > 1).tolist() if len(templates) else ():
        loops = np.flatnonzero((code[:at, 0] == LOOP) & (code[:at, 5] >= at))
        body = code[loops[-1] : code[loops[-1], 5]]
        varying = set(body[body[:, 0] != EMIT, 1].tolist())
        for operand in code[at, 1:4][code[at, 1:4] < 0]:
            stem, _, *indices = (cell for cell in templates[~operand].tolist() if cell >= 0)
            declares = kinds[at] in _DECLARATIONS and varying & set(indices)
            if declares or set(code[loops, 1].tolist()) <= set(indices):
                gain = max(runs[at] - most[stem, len(indices)], 0.0)
                names[at] += gain
                most[stem, len(indices)] += gain
    return names


@jit(error_model="numpy")
def _count_runs(
    code: Indices, literals: Vector, innermost: Mask, carried: Mask, cells: Vector
) -> Vector:
    """How often each instruction runs. A row of `loops` is the index, the passes left, the step."""
    runs, loops = np.zeros(len(code)), np.zeros((limits.LOOP_DEPTH + 1, 3))
    at, depth, weight, steps = 0, 0, 1.0, 0
    while at < len(code) and steps < MOST_STEPS:
        operation, target = code[at, 0], code[at, 1]
        runs[at] += weight
        steps += 1
        cells[LITERAL] = literals[at]
        a = cells[code[at, 2]] if code[at, 2] >= 0 else math.nan
        b = cells[code[at, 3]] if code[at, 3] >= 0 else math.nan
        if operation == LOOP:
            step = cells[code[at, 4]]
            passes = np.floor((b - a) / step) + 1
            if 1 <= passes < math.inf:
                depth += 1
                if innermost[at]:
                    a, weight, passes = a + (passes - 1) * step, passes, 1.0
                loops[depth, 0], loops[depth, 1], loops[depth, 2] = a, passes, step
            else:
                for skipped in range(at + 1, at if passes < 1 else code[at, 5]):
                    if code[skipped, 0] != EMIT and code[skipped, 1] >= 0:
                        cells[code[skipped, 1]] = math.nan
                a, at = a if passes < 1 else math.nan, code[at, 5]
            cells[target] = a
        elif operation == NEXT:
            weight = 1.0
            loops[depth, 1] -= 1
            if loops[depth, 1] > 0:
                loops[depth, 0] += loops[depth, 2]
                cells[target], at = loops[depth, 0], code[at, 5]
            else:
                depth -= 1
        elif operation != EMIT and target >= 0:
            result = a if operation == COPY else calculate(operation, a, b)
            result = np.trunc(result) if code[at, 4] else result
            cells[target] = math.nan if carried[at] else result
        at += 1
    return runs
