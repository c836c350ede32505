"""The rows or variables that a failed run concerns, from the values at its last point."""

import numpy as np

from cutesolve.problem.base import Problem
from cutesolve.problem.naming import largest_first, listed
from cutesolve.problem.ranges import clipped, room_downhill
from cutesolve.problem.sample import UNDEFINED, Sample
from cutesolve_linalg.arrays import Indices, Vector, max_abs

NAMED = 3  # a message has one line
POINTER = "`cutesolve explain` or cutesolve.explain(problem, result) says more"
# A variable has run away if it is this many times its start, or 1. Quantities in SI units, such
# as pressures, stay below that.
GROWTH = 1e8
RAY_SHARE = 1e-6  # smaller entries of a ray are its error


def with_culprits(
    message: str, problem: Problem, x: Vector, y: Vector, ray: Vector | None, tolerance: float
) -> str:
    """A failure's message with names, and a pointer to `explain`.

    A row counts as violated beyond the relative `tolerance`.
    """
    try:
        with np.errstate(all="ignore"):
            words, places = _culprits(Sample(problem, x), y, ray, tolerance)
    except UNDEFINED:
        words, places = "", np.zeros(0, int)
    is_news = len(places) and f" {listed(problem, places[:1])} by " not in message
    clause = f"; {words} {listed(problem, places, NAMED)}" if is_news else ""
    return f"{message}{clause}; {POINTER}"


def runaways(problem: Problem, x: Vector, ray: Vector | None) -> Indices:
    """The variables that grow without a bound in their way, fastest first."""
    starts = np.maximum(np.abs(problem.x0), 1.0)
    if ray is not None:
        return largest_first(np.abs(ray) / starts, RAY_SHARE * max_abs(ray / starts))
    is_open = np.isinf(np.where(x > 0, problem.xu, problem.xl))
    return largest_first(np.nan_to_num(np.abs(x), nan=np.inf) / starts * is_open, GROWTH)


def undefined_places(sample: Sample, slopes: Vector) -> Indices:
    """Rows without a finite value, and then variables without a finite slope."""
    problem = sample.problem
    rows = ~np.isfinite(sample.c) & (np.isfinite(problem.cl) | np.isfinite(problem.cu))
    variables = ~np.isfinite(slopes) & (problem.xl < problem.xu)
    return np.append(problem.n + np.flatnonzero(rows), np.flatnonzero(variables))


def _culprits(
    sample: Sample, y: Vector, ray: Vector | None, tolerance: float
) -> tuple[str, Indices]:
    problem, x = sample.problem, sample.x
    if len(places := runaways(problem, x, ray)):
        return "running away:", places
    nearest = clipped(sample.c, problem.cl, problem.cu)
    violations = np.abs(sample.c - nearest) / np.maximum(np.abs(nearest), 1.0)
    places = problem.n + largest_first(violations, tolerance)
    if len(places) and np.isfinite(sample.f + violations.sum()):
        return "most violated:", places
    slopes = sample.g + sample.transpose_product(np.nan_to_num(y))
    if len(undefined := undefined_places(sample, slopes)):
        return "no finite value or slope for", undefined
    if len(places):
        return "most violated:", places
    gains = np.abs(slopes) * np.minimum(room_downhill(slopes, x, problem.xl, problem.xu), 1.0)
    if len(places := largest_first(gains)[:NAMED]):
        return "least stationary:", places
    return "slightly violated:", problem.n + largest_first(violations)
