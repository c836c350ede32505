"""Puts a solution onto its active bounds and constraints, where SciPy's users expect it.

An interior method stops just short of them, and reports 2.5e-09 for a variable at its bound of 0.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse.linalg import lsqr

from cutesolve.context.contract import Method, Outcome, Start
from cutesolve.context.monitor import Monitor
from cutesolve.problem.base import Problem
from cutesolve.problem.sample import UNDEFINED
from cutesolve.status import Status
from cutesolve.verdict.judge import Verdict
from cutesolve_linalg.arrays import Mask, Vector, max_abs

NEAR, ON = 1e-3, 1e-13  # relative gaps: the widest that is closed, and one that counts as closed
LSQR_STEPS = 50
# The multipliers stay as they are, so the residuals may grow a little.
GROWTH = 10


def polishing(method: Method) -> Method:
    def run(problem: Problem, start: Start, options: Any, monitor: Monitor) -> Outcome:
        outcome = method.run(problem, start, options, monitor)
        verdict = outcome.verdict or monitor.verdict(outcome)
        return _polished(replace(outcome, verdict=verdict), verdict, monitor)

    return replace(method, run=run)


def _polished(outcome: Outcome, verdict: Verdict, monitor: Monitor) -> Outcome:
    """The outcome at the moved point if the verdict finds that as good; else as it is."""
    problem, before = monitor.judge.problem, verdict.residuals
    if not (verdict.status is Status.OPTIMAL and problem.derivatives.jacobian):
        return outcome
    at_bound, bound = _active(outcome.x, before.z, problem.xl, problem.xu)
    x = np.where(at_bound, bound, outcome.x)
    c = problem.constraints(outcome.x)
    held, target = _active(c, outcome.y, problem.cl, problem.cu)
    apart = held & (problem.cl < problem.cu) & (np.abs(target - c) > ON * np.maximum(1, np.abs(c)))
    if np.array_equal(x, outcome.x) and not apart.any():
        return outcome
    if held.any() and not at_bound.all():
        rows = problem.jacobian(outcome.x)[held]
        lack = (target - c)[held] - rows @ (x - outcome.x)
        x[~at_bound] += lsqr(rows[:, ~at_bound], lack, atol=0, btol=1e-10, iter_lim=LSQR_STEPS)[0]
    x = np.clip(x, problem.xl, problem.xu)
    if not 0 < max_abs((x - outcome.x) / np.maximum(1.0, np.abs(x))) <= NEAR:
        return outcome
    moved = replace(outcome, x=x)
    try:
        verdict = monitor.verdict(moved)
    except UNDEFINED:  # such as math.log(0), which the method never asked for
        return outcome
    found = verdict.residuals
    allowed = GROWTH * max(before.optimality, before.violation) + 1e-12
    if verdict.status is not Status.OPTIMAL or max(found.optimality, found.violation) > allowed:
        return outcome
    return replace(moved, verdict=verdict)


def _active(values: Vector, pushes: Vector, lower: Vector, upper: Vector) -> tuple[Mask, Vector]:
    """Which values are nearer to the bound they lean on than their multiplier is to zero."""
    bound = np.where(pushes > 0, upper, lower)
    return (np.abs(values - bound) <= np.minimum(np.abs(pushes), NEAR)) | (lower == upper), bound
