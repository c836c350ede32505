"""Runs one method until the verdict is final: in suitable units, and again where that can help."""

from collections import Counter
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from cutesolve.context.contract import CommonOptions, Method, Outcome, Start, halted
from cutesolve.context.monitor import Halt, Monitor
from cutesolve.context.restoration import RESTORATION
from cutesolve.context.scaling import first_units, thorough_units
from cutesolve.context.units import InUnits, Units
from cutesolve.problem.base import Problem
from cutesolve.problem.sample import Sample
from cutesolve.status import Status
from cutesolve.verdict.judge import Judge, Verdict
from cutesolve.verdict.optimality import excess
from cutesolve_linalg.arrays import max_abs

# How often a stalled run goes on: from a point that refutes its claim, from a feasible point that
# least squares has found, and in new units.
GOING_ON = {"escape": 20, "restoration": 3, "renewal": 2}
LIMITS = (Status.ITERATION_LIMIT, Status.TIME_LIMIT)


def conducted(method: Method, options: CommonOptions) -> Method:
    """A paper's rules keep their own iterates and counts, so they are left alone."""
    if method.composite or options.published:
        return method
    return replace(method, run=partial(conduct, method))


def conduct(
    method: Method,
    problem: Problem,
    start: Start,
    options: Any,
    monitor: Monitor,
    thorough: bool = False,
) -> Outcome:
    """The outcome comes with its verdict. With `thorough`, everything is scaled from the start."""
    judge = monitor.judge
    scaling = getattr(options, "scaling", True) and not problem.minimax_rows
    choose = thorough_units if thorough else first_units
    units = choose(judge, _sample_at(judge, start)) if scaling else monitor.units
    runs: list[Outcome] = []
    left = Counter(GOING_ON)
    if not scaling:
        del left["renewal"]
    if not getattr(options, "feasibility_mode", True):
        del left["restoration"]
    while True:
        runs.append(_run(method, problem, start, options, monitor, units))
        remedy = _remedy(runs[-1], monitor, left)
        if remedy == "restoration":
            restored = Start(runs[-1].x)
            runs.append(_run(RESTORATION, problem, restored, options, monitor, monitor.units))
            left[remedy] -= 1
            remedy = _remedy(runs[-1], monitor, left, restored=True)
        outcome, verdict = runs[-1], verdict_of(runs[-1])
        if remedy is None:
            halt = monitor.limit_reached() or Halt(verdict.status, verdict.message)
            return best_of(runs, halt.status, halt.reason)
        left[remedy] -= 1
        if verdict.better is not None:
            start = Start(verdict.better, outcome.y if verdict.feasible else None)
        else:
            start = Start(outcome.x)
        if remedy == "renewal":
            units = _renewed(judge, outcome, units)


def _remedy(
    outcome: Outcome, monitor: Monitor, left: Counter[str], restored: bool = False
) -> str | None:
    verdict = verdict_of(outcome)
    if verdict.status is not Status.STALLED or monitor.limit_reached():
        return None
    if verdict.better is not None and left["escape"]:
        return "escape"
    if not np.isfinite(outcome.x).all():
        return None
    if restored:
        return "resumption" if verdict.feasible else None
    if not verdict.feasible and left["restoration"] and outcome.claim is not Status.INFEASIBLE:
        return "restoration"
    return "renewal" if left["renewal"] else None


def verdict_of(outcome: Outcome) -> Verdict:
    assert outcome.verdict is not None
    return outcome.verdict


def best_of(runs: list[Outcome], ending: Status | None = None, reason: str = "") -> Outcome:
    """A success, or the best failure. A limit that ended the last run is the status of all."""
    if verdict_of(runs[-1]).status in (Status.OPTIMAL, Status.UNBOUNDED):
        return runs[-1]
    best = min(reversed(runs), key=lambda run: verdict_of(run).rank)
    verdict = verdict_of(best)
    if ending not in LIMITS or verdict.status is Status.INFEASIBLE:
        return best
    return replace(best, verdict=replace(verdict, status=ending, message=reason))


def _sample_at(judge: Judge, start: Start) -> Sample:
    x = np.clip(start.x, judge.problem.xl, judge.problem.xu)
    return judge.start if np.array_equal(x, judge.start.x) else Sample(judge.problem, x)


def _renewed(judge: Judge, outcome: Outcome, units: Units) -> Units:
    sample, problem = Sample(judge.problem, outcome.x), judge.problem
    if outcome.claim is Status.INFEASIBLE and np.ptp(units.rows) > 0:
        # A certificate is about the user's own violation, so all rows need the same weight.
        weight = 1 / min(1.0, max_abs(excess(sample.c, problem.cl, problem.cu)) + 1e-300)
        return Units.rounded(units.objective, units.variables, np.full(problem.m, weight))
    return thorough_units(judge, sample)


def _run(
    method: Method, problem: Problem, start: Start, options: Any, monitor: Monitor, units: Units
) -> Outcome:
    own = monitor.in_units(units)
    if not units.plain:
        problem = InUnits(problem, units)
        start = Start(
            start.x / units.variables,
            None if start.y is None else start.y * units.objective / units.rows,
            None if start.z is None else start.z * units.objective * units.variables,
        )
    try:
        with own.watching():
            outcome = method.run(problem, start, options, own)
    except Halt as halt:
        if halt.status is Status.USER_STOP:
            raise
        outcome = halted(problem, start, own, halt)

    def judged(found: Outcome) -> Outcome:
        y = units.user_y(found.y)
        if found.claim is Status.INFEASIBLE:  # these multipliers are of the violation alone
            y = found.y * units.rows / units.rows.max(initial=1e-300)
        found = replace(found, x=units.user_x(found.x), y=y)
        return replace(found, verdict=monitor.verdict(found))

    if own.best is not None and outcome.claim not in (Status.OPTIMAL, Status.UNBOUNDED):
        earlier = judged(own.best)
        if verdict_of(earlier).status is Status.OPTIMAL or outcome.claim is Status.INFEASIBLE:
            return earlier
    return judged(outcome)
