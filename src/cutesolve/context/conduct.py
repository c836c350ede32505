"""Runs one method until the verdict is final: in suitable units, and again where that can help."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from cutesolve.context.contract import CommonOptions, Method, Outcome, Start, halted
from cutesolve.context.monitor import Halt, Monitor
from cutesolve.context.scaling import first_units, thorough_units
from cutesolve.context.units import InUnits, Units
from cutesolve.problem.base import Problem
from cutesolve.problem.sample import Sample
from cutesolve.status import Status
from cutesolve.verdict.judge import Judge, Verdict
from cutesolve.verdict.optimality import excess
from cutesolve_linalg.arrays import max_abs

# How often a run goes on from a point that refutes its claim, and how often in new units.
MOST_ESCAPES, MOST_RENEWALS = 20, 2
STALE = 30.0  # the factor between units at which they are worth renewing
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
    escapes = renewals = 0
    while True:
        outcome = _run(method, problem, start, options, monitor, units)
        verdict = verdict_of(outcome)
        if verdict.status in (Status.OPTIMAL, Status.UNBOUNDED):
            return outcome
        runs.append(outcome)
        if verdict.status is not Status.STALLED:
            return best_of(runs, verdict.status, verdict.message)
        if halt := monitor.limit_reached():
            return best_of(runs, halt.status, halt.reason)
        if verdict.better is not None and escapes < MOST_ESCAPES:
            escapes += 1
            start = Start(verdict.better, outcome.y if verdict.feasible else None)
        elif scaling and renewals < MOST_RENEWALS and (new := _renewed(judge, outcome, units)):
            renewals += 1
            start, units = Start(outcome.x), new
        else:
            return best_of(runs)


def verdict_of(outcome: Outcome) -> Verdict:
    assert outcome.verdict is not None
    return outcome.verdict


def best_of(runs: list[Outcome], ending: Status | None = None, reason: str = "") -> Outcome:
    """The best of some failed runs. A limit that ended the last of them is the status of all."""
    best = min(reversed(runs), key=lambda run: verdict_of(run).rank)
    verdict = verdict_of(best)
    if ending not in LIMITS or verdict.status is Status.INFEASIBLE:
        return best
    return replace(best, verdict=replace(verdict, status=ending, message=reason))


def _sample_at(judge: Judge, start: Start) -> Sample:
    x = np.clip(start.x, judge.problem.xl, judge.problem.xu)
    return judge.start if np.array_equal(x, judge.start.x) else Sample(judge.problem, x)


def _renewed(judge: Judge, outcome: Outcome, units: Units) -> Units | None:
    sample, problem = Sample(judge.problem, outcome.x), judge.problem
    if not np.isfinite(outcome.x).all():
        return None
    if outcome.claim is Status.INFEASIBLE and np.ptp(units.rows) > 0:
        # A certificate is about the user's own violation, so all rows need the same weight.
        weight = 1 / min(1.0, max_abs(excess(sample.c, problem.cl, problem.cu)) + 1e-300)
        return Units.rounded(units.objective, units.variables, np.full(problem.m, weight))
    new = thorough_units(judge, sample)
    return new if new.distance(units) >= STALE or verdict_of(outcome).first_order else None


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
