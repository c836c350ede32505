"""Runs one method until the verdict is final: in suitable units, and again where that can help."""

from collections import Counter
from dataclasses import replace
from enum import Enum
from functools import partial

import numpy as np

from cutesolve.context.contract import CommonOptions, Method, Outcome, Start, halted
from cutesolve.context.monitor import Halt, Monitor
from cutesolve.context.presolve.running import Presolver
from cutesolve.context.restoration import RESTORATION
from cutesolve.context.scaling import first_units, thorough_units
from cutesolve.context.units import InUnits, Units
from cutesolve.problem.base import Problem
from cutesolve.problem.ranges import clipped, excess
from cutesolve.problem.sample import Sample
from cutesolve.status import Status
from cutesolve.verdict import Judge, Verdict
from cutesolve_linalg.arrays import max_abs
from cutesolve_linalg.scans import equal


class Remedy(Enum):
    """From where a stalled run goes on."""

    ESCAPE = "a point that refutes its claim"
    RESTORATION = "its last point, by least squares of the violation"
    RESUMPTION = "the feasible point that restoration has found"
    RENEWAL = "its last point, in new units"


MOST_USES = {Remedy.ESCAPE: 20, Remedy.RESTORATION: 3, Remedy.RENEWAL: 2}
LIMITS = (Status.ITERATION_LIMIT, Status.TIME_LIMIT)
CLEARLY_LOWER = 1e-4  # of the objective


def conducted(method: Method, options: CommonOptions) -> Method:
    """A paper's rules keep their own iterates and counts, so they are left alone."""
    if method.composite or options.published:
        return method
    return replace(method, run=partial(conduct, method))


def conduct(
    method: Method,
    problem: Problem,
    start: Start,
    options: CommonOptions,
    monitor: Monitor,
    thorough: bool = False,
) -> Outcome:
    """The outcome comes with its verdict. With `thorough`, everything is scaled from the start."""
    judge = monitor.judge
    scaling = options.may_scale and not problem.minimax_rows
    choose = thorough_units if thorough else first_units
    units = choose(monitor, _sample_at(judge, start)) if scaling else monitor.units
    runs: list[Outcome] = []
    left = Counter(MOST_USES)
    if not scaling:
        del left[Remedy.RENEWAL]
    if not options.may_restore:
        del left[Remedy.RESTORATION]
    presolver, first_start = Presolver(method, may_reduce=not thorough), start
    method = Method(presolver.run, method.options)
    while True:
        runs += _run(method, problem, start, options, monitor, units)
        remedy = _remedy(runs[-1], monitor, left)
        if presolver.reduced and remedy is not Remedy.ESCAPE and _has_stalled(runs[-1], monitor):
            # The reduction may be at fault, or a certificate may need removed rows to give way.
            presolver.may_reduce = False
            start = Start(runs[-1].x) if runs[-1].claim is Status.INFEASIBLE else first_start
            continue
        if remedy is Remedy.RESTORATION:
            restored = Start(runs[-1].x)
            runs += _run(RESTORATION, problem, restored, options, monitor, monitor.units)
            left[remedy] -= 1
            remedy = _remedy(runs[-1], monitor, left, restored=True)
        outcome, verdict = runs[-1], verdict_of(runs[-1])
        if verdict.status is Status.OPTIMAL:
            return outcome
        if remedy is None:
            halt = monitor.limit_reached() or Halt(verdict.status, verdict.message)
            return best_of(runs, halt.status, halt.reason)
        left[remedy] -= 1
        if verdict.better is not None:
            start = Start(verdict.better, outcome.y if verdict.feasible else None)
        else:
            start = Start(outcome.x)
        if remedy is Remedy.RENEWAL:
            units = _renewed(monitor, outcome, units)


def _has_stalled(outcome: Outcome, monitor: Monitor) -> bool:
    failed = verdict_of(outcome).status in (Status.STALLED, Status.EVALUATION_ERROR)
    return failed and not monitor.limit_reached()


def _remedy(
    outcome: Outcome, monitor: Monitor, left: Counter[Remedy], restored: bool = False
) -> Remedy | None:
    verdict = verdict_of(outcome)
    if verdict.status is not Status.STALLED or verdict.diverging or monitor.limit_reached():
        return None
    if verdict.better is not None and left[Remedy.ESCAPE]:
        return Remedy.ESCAPE
    if not np.isfinite(outcome.x).all():
        return None
    if restored:
        return Remedy.RESUMPTION if verdict.feasible else None
    if not verdict.feasible and left[Remedy.RESTORATION] and outcome.claim is not Status.INFEASIBLE:
        return Remedy.RESTORATION
    return Remedy.RENEWAL if left[Remedy.RENEWAL] else None


def verdict_of(outcome: Outcome) -> Verdict:
    assert outcome.verdict is not None
    return outcome.verdict


def best_of(runs: list[Outcome], ending: Status | None = None, reason: str = "") -> Outcome:
    """A success, or the best failure. A limit that ended the last run is the status of all."""
    if verdict_of(runs[-1]).status in (Status.OPTIMAL, Status.UNBOUNDED):
        return runs[-1]
    best = runs[::-1][best_place(runs[::-1])]
    verdict = verdict_of(best)
    if ending not in LIMITS or verdict.status is Status.INFEASIBLE:
        return best
    return replace(best, verdict=replace(verdict, status=ending, message=reason))


def best_place(failures: list[Outcome]) -> int:
    """By the verdict's rank, but a stationary point gives way only to a clearly lower one."""
    verdicts = [verdict_of(each) for each in failures]
    places = sorted(range(len(verdicts)), key=lambda place: verdicts[place].rank)
    stationary = next((place for place in places if verdicts[place].first_order), None)
    if stationary is None:
        return places[0]
    first, objective = verdicts[places[0]], verdicts[stationary].objective
    # By the multipliers, a violation buys some of the objective.
    price = min(float(np.abs(failures[place].y).sum()) for place in (stationary, places[0]))
    margin = CLEARLY_LOWER * max(1.0, abs(objective)) + price * first.residuals.violation
    return places[0] if first.feasible and first.objective < objective - margin else stationary


def _sample_at(judge: Judge, start: Start) -> Sample:
    x = clipped(start.x, judge.problem.xl, judge.problem.xu)
    return judge.start if equal(x, judge.start.x) else Sample(judge.problem, x)


def _renewed(monitor: Monitor, outcome: Outcome, units: Units) -> Units:
    judge = monitor.judge
    sample, problem = Sample(judge.problem, outcome.x), judge.problem
    if outcome.claim is Status.INFEASIBLE and np.ptp(units.rows) > 0:
        # A certificate is about the user's own violation, so all rows need the same weight.
        weight = 1 / min(1.0, max_abs(excess(sample.c, problem.cl, problem.cu)) + 1e-300)
        return Units.rounded(units.objective, units.variables, np.full(problem.m, weight))
    return thorough_units(monitor, sample)


def _run(
    method: Method,
    problem: Problem,
    start: Start,
    options: CommonOptions,
    monitor: Monitor,
    units: Units,
) -> list[Outcome]:
    """The judged outcome comes last, after any earlier iterate that was stationary."""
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
        facts = units.user_x(found.x), y, found.claim, found.reason, found.definite
        verdict = monitor.verdict(Outcome(*facts), move=True)
        return Outcome(verdict.x, verdict.y, *facts[2:], verdict)

    if own.best is not None and outcome.claim not in (Status.OPTIMAL, Status.UNBOUNDED):
        earlier = judged(own.best)
        if verdict_of(earlier).status is Status.OPTIMAL or outcome.claim is Status.INFEASIBLE:
            return [earlier]
        if not equal(own.best.x, outcome.x):
            return [earlier, judged(outcome)]
    return [judged(outcome)]
