"""Finds what can be removed from a problem, from its linear rows at one point."""

from typing import NamedTuple

import numpy as np

from cutesolve.context.presolve import long_rows, substitution
from cutesolve.context.presolve.long_rows import Ranges
from cutesolve.context.presolve.sandwich import arrays_of
from cutesolve.context.presolve.substitution import CONTRADICTION, Forest, LinearRows, Steps
from cutesolve.problem.sample import Sample
from cutesolve_linalg.arrays import ROUNDING, Indices, Mask, Vector
from cutesolve_linalg.compiled.decorators import jit

# A row's constant is found by subtraction. It may turn into a bound if its error is below this.
CONSTANT_ERROR = 1e-10
# The work of the search for dependent rows, for each of their entries: if the problem is reduced
# anyway, and if only many such rows would make that worthwhile.
FULL_SEARCH, BRIEF_SEARCH, FREE_WORK = 20, 1, 10_000
# A definition removes a row and a variable, but a factorization would do so almost as cheaply.
DEFINITION_WORTH = 0.5
MET = 1e-8  # by the start


class Findings(NamedTuple):
    """x = factors * x[roots] + offsets, and the steps from `substitutions` on define some roots."""

    rows: LinearRows
    rows_in_roots: LinearRows
    forest: Forest
    roots: Indices
    factors: Vector
    offsets: Vector
    ranges: Ranges
    steps: Steps
    substitutions: int
    variables: Mask  # those that stay
    kept: Mask  # the rows that stay


def detect(start: Sample, least: int = 0, share: float = 0.0) -> Findings | None:
    """None unless at least so many variables and rows can go, and this share of them.

    Fixed variables and unbounded rows do not count, since methods leave them out by themselves.
    It is also None if linear rows contradict each other. A method then finds the certificate.
    """
    problem = start.problem
    n, m, cl, cu = problem.n, problem.m, problem.cl, problem.cu
    kept, linear = (cl > -np.inf) | (cu < np.inf), problem.linear.copy()
    size = np.count_nonzero(problem.xl < problem.xu) + np.count_nonzero(kept)
    needed = max(least, share * size)
    if 2 * np.count_nonzero(linear) < needed:
        return None
    rows = LinearRows(*arrays_of(start.jacobian), np.array(start.c, float))
    exact, movable = np.zeros(m, bool), np.ones(n, bool)
    _find_constants(rows, np.array(start.x), linear, exact, movable)

    forest = Forest(np.full(n, -1), np.ones(n), np.zeros(n), problem.xl.copy(), problem.xu.copy())
    ranges = Ranges(cl.copy(), cu.copy(), np.arange(m), np.arange(m), np.arange(m), np.ones(m))
    steps = Steps(*np.empty((4, m), np.int64), *np.empty((2, m)))
    first = substitution.substitute(rows, ranges.lower, ranges.upper, exact, kept, forest, steps)
    if first == CONTRADICTION:
        return None
    roots, factors, offsets = np.empty(n, np.int64), np.empty(n), np.empty(n)
    substitution.flatten(forest, roots, factors, offsets)
    variables, rest = roots == np.arange(n), LinearRows._make(np.empty_like(a) for a in rows)
    substitution.rows_in_roots(rows, linear & kept, roots, factors, offsets, rest)
    if not long_rows.merge_parallel(rest, n, ranges, kept):
        return None

    def lacking() -> float:
        return needed - size + np.count_nonzero(variables) + np.count_nonzero(kept)

    equalities, count = linear & kept & (cl == cu), first
    if np.count_nonzero(equalities) < lacking():
        return None
    _drop_dependent(rest, ranges.lower, equalities.copy(), n, kept, lacking())
    usable = equalities & exact & kept
    if (short := lacking()) > DEFINITION_WORTH * np.count_nonzero(usable):
        return None
    uses = np.bincount(roots + 1, np.bincount(rows.columns, minlength=n), n + 1)[1:].astype(float)
    pinned = np.bincount(roots[~movable] + 1, minlength=n + 1)[1:] > 0
    met = np.abs(start.c - cl) <= MET * np.maximum(1.0, np.abs(cl))
    count = long_rows.define(rest, usable, met, pinned, uses, forest, kept, steps, first)
    if short > DEFINITION_WORTH * (count - first):
        return None
    variables[steps.root[first:count]] = False
    steps = Steps._make(each[:count] for each in steps)
    return Findings(
        rows, rest, forest, roots, factors, offsets, ranges, steps, first, variables, kept
    )


def _drop_dependent(
    rows: LinearRows, targets: Vector, core: Mask, n: int, kept: Mask, lacking: float
) -> None:
    counts = np.zeros(n, np.int64)
    entries = long_rows.peel(rows, core, counts)
    if entries and np.count_nonzero(core) >= lacking:
        work = FREE_WORK + entries * (FULL_SEARCH if lacking <= 0 else BRIEF_SEARCH)
        long_rows.drop_dependent(rows, targets, core, counts, entries, work, kept)


@jit(_nrt=False, error_model="numpy")
def _find_constants(rows: LinearRows, x: Vector, linear: Mask, exact: Mask, movable: Mask) -> None:
    """The constants start as the rows' values at x. A row that is not finite is not linear.

    A variable is not `movable` if a nonlinear row holds it.
    """
    for i in range(len(linear)):
        if not linear[i]:
            for p in range(rows.starts[i], rows.starts[i + 1]):
                movable[rows.columns[p]] = False
            continue
        constant, terms = rows.constants[i], 0.0
        for p in range(rows.starts[i], rows.starts[i + 1]):
            constant -= rows.values[p] * x[rows.columns[p]]
            terms += abs(rows.values[p] * x[rows.columns[p]])
        rows.constants[i] = 0.0 if abs(constant) <= ROUNDING * terms else constant
        linear[i] = abs(constant) + terms < np.inf
        exact[i] = linear[i] and ROUNDING * terms <= CONSTANT_ERROR * max(1.0, abs(constant))
