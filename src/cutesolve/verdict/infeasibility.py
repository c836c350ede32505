"""Stationarity of the constraint violation, after (3.3) of Nocedal, Öztoprak and Waltz."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cutesolve.active_set.jacobian import Jacobian
from cutesolve.problem.base import Problem
from cutesolve.problem.ranges import excess, relative_violation, room_downhill, slackness
from cutesolve.problem.sample import Sample
from cutesolve.result import Certificate, Measure
from cutesolve.verdict.farkas import MOST_DENSE_ENTRIES, NO_PART, is_proof
from cutesolve.verdict.first_order import FEASIBILITY_TOL
from cutesolve_linalg.arrays import Vector, max_abs

STATIONARITY_TOL = 1e-5
REDUCIBLE_TOL = 1e-3
NAMED_CONSTRAINTS = 10


def violation_norm(amounts: Vector, measure: Measure) -> float:
    return float(np.linalg.norm(amounts, 1 if measure == "l1" else 2))


def certify(
    sample: Sample, y: Vector | None, jacobian_at: Callable[[Sample], Jacobian]
) -> Certificate | None:
    """For a violated point: in the l1 norm with multipliers `y`, or else in the l2 norm."""
    problem, x, c = sample.problem, sample.x, sample.c
    if not relative_violation(x, problem.xl, problem.xu) <= FEASIBILITY_TOL:
        return None
    if not 0 < relative_violation(c, problem.cl, problem.cu) < np.inf:
        return None
    amounts, found = excess(c, problem.cl, problem.cu), None
    if y is not None:
        lowest, highest = -1.0 * np.isfinite(problem.cl), 1.0 * np.isfinite(problem.cu)
        found = _examine(problem, x, c, amounts, np.clip(y, lowest, highest), "l1")
    found = found or _examine(problem, x, c, amounts, amounts / violation_norm(amounts, "l2"), "l2")
    if found is None:
        return None
    if is_proof(sample, jacobian_at(sample), found.multipliers):
        return replace(found, proof=True)
    # Linear rows have no merely local infeasibility: without a proof, a remote point may meet them.
    involved = np.abs(found.multipliers) > NO_PART * max_abs(found.multipliers)
    decidable = problem.n * int(involved.sum()) <= MOST_DENSE_ENTRIES
    return None if decidable and problem.linear[involved].all() else found


def _examine(
    problem: Problem, x: Vector, c: Vector, amounts: Vector, y: Vector, measure: Measure
) -> Certificate | None:
    """By weak duality, any y in the dual unit ball bounds the linearized violation from below."""
    violation = violation_norm(amounts, measure)
    slope = problem.jacobian_transpose_product(x, y)
    leaned_on = np.where(y > 0, problem.cu, np.where(y < 0, problem.cl, c))
    reach = np.minimum(room_downhill(slope, x, problem.xl, problem.xu), np.maximum(1.0, np.abs(x)))
    least = y @ (c - leaned_on) - np.abs(slope) @ reach
    reducible = float(np.maximum(1.0 - least / violation, 0.0))

    # Scrambled signs undo the cancellation in J.T @ y, which shows the size of its terms.
    signs = np.random.default_rng(0).uniform(-1.0, 1.0, len(y))
    terms = max(1.0, max_abs(problem.jacobian_transpose_product(x, y * signs)))
    stationarity = slackness(slope, x, problem.xl, problem.xu) / terms
    tolerance = max(STATIONARITY_TOL, problem.derivatives.error)
    if not (stationarity <= tolerance and reducible <= REDUCIBLE_TOL):
        return None
    sizes = np.abs(amounts)
    worst = np.argsort(-sizes, kind="stable")[:NAMED_CONSTRAINTS]
    return Certificate(
        x=x,
        measure=measure,
        violation=violation,
        multipliers=y,
        stationarity=stationarity,
        reducible=reducible,
        most_violated=tuple(
            (problem.constraint_name(int(i)), float(sizes[i]))
            for i in worst
            if sizes[i] > FEASIBILITY_TOL or abs(y[i]) > 1e-3
        ),
    )
