"""Runs the attempts of the plan, within one time limit, until the verdict is final."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np

from cutesolve.context.conduct import best_of, best_place, conduct, verdict_of
from cutesolve.context.contract import CommonOptions, Outcome, Start
from cutesolve.context.monitor import Halt, Monitor, Progress
from cutesolve.errors import InputError
from cutesolve.methods.auto.equations import EQUATIONS
from cutesolve.methods.auto.fitting import FITTING
from cutesolve.methods.auto.plan import FEW_VARIABLES, Attempt, plan
from cutesolve.methods.auto.sqp import SQP
from cutesolve.methods.auto.stagnation import Stagnation
from cutesolve.methods.auto.starts import distinct, further_starts
from cutesolve.methods.auto.tracking import TRACKING
from cutesolve.methods.auto.widened import WORTH_WIDENING, conduct_widened
from cutesolve.methods.options import build_options
from cutesolve.methods.registry import find_method
from cutesolve.problem.base import Problem
from cutesolve.status import Status
from cutesolve.verdict import Verdict
from cutesolve_linalg.arrays import Vector

OWN_METHODS = {"least-squares": FITTING, "equations": EQUATIONS, "tracking": TRACKING, "sqp": SQP}
PATIENCE = 200  # iterations without a gain
# Of the time that is left, what the first attempt may take, and what a later one may. One goes on
# beyond that while it descends through feasible points, or is so slow that no other could finish.
FIRST_SHARE, LATER_SHARE, FAIR_TRY = 0.35, 0.5, 150
# Even then it leaves time for so many iterations at the pace of an earlier attempt of this length.
RESERVE, TELLING_ITERATIONS = 300, 20
MOST_DESCENT_STEPS = 12_000  # without constraints every step gains, so long valleys are worth it
# In a small problem, a step that takes this share of the time limit is spent on the Hessian.
SLOW_STEP, TOO_SLOW = 0.05, "the Hessian is too costly for the time limit"
WITHOUT_HESSIAN = Attempt("ip-direct", {"hessian": "quasi-newton"})
NEAR = 1e-3  # an optimality error from which a solution is a few steps away
CONVINCING_CERTIFICATES = 3  # local ones, if a limit leaves the plan unfinished
# A further start may take this many times its even share of the time, for so many attempts.
SHARES_PER_START, ATTEMPTS_PER_START = 3, 2


@dataclass(frozen=True)
class AutoOptions(CommonOptions):
    max_iterations: int = 30_000  # over all attempts
    starts: int = 1

    def __post_init__(self) -> None:
        if self.starts < 1:
            raise InputError("option starts must be at least 1")


@dataclass(frozen=True)
class _Trial:
    attempt: Attempt
    outcome: Outcome

    @property
    def verdict(self) -> Verdict:
        return verdict_of(self.outcome)


def run(problem: Problem, start: Start, options: AutoOptions, monitor: Monitor) -> Outcome:
    monitor.details["attempts"] = []
    attempts = plan(monitor.judge.start, warm=start.y is not None)
    if options.starts == 1:
        return _answer(_from_one_start(attempts, problem, start, options, monitor), monitor)
    return _from_many_starts(attempts, problem, start, options, monitor)


def _answer(trial: _Trial, monitor: Monitor) -> Outcome:
    monitor.details["answered_by"] = str(trial.attempt)
    return trial.outcome


def _from_many_starts(
    attempts: Iterable[Attempt],
    problem: Problem,
    start: Start,
    options: AutoOptions,
    monitor: Monitor,
) -> Outcome:
    """The user's start gets the whole plan, and each further one its first few attempts."""
    sizes, cold = monitor.typical_sizes, list(plan(monitor.judge.start, warm=False))
    trials = [_from_one_start(attempts, problem, start, options, monitor)]
    for index, x in enumerate(further_starts(problem, start.x, sizes, options.starts - 1)):
        if monitor.limit_reached() or _is_final(trials[-1].verdict):
            break
        share = min(1.0, SHARES_PER_START / (options.starts - 1 - index))
        own = monitor.sub_run(share=share)
        trials.append(_from_one_start(cold[:ATTEMPTS_PER_START], problem, Start(x), options, own))
    solved = [trial for trial in trials if trial.verdict.status is Status.OPTIMAL]
    monitor.details["starts"] = len(trials)
    monitor.details["solutions"] = distinct(problem, [trial.outcome for trial in solved], sizes)
    if _is_final(trials[-1].verdict):
        return _answer(trials[-1], monitor)
    best = min(solved or trials, key=lambda trial: trial.verdict.rank)
    return _answer(
        best if solved or best.verdict.rank < trials[0].verdict.rank else trials[0], monitor
    )


def _is_final(verdict: Verdict) -> bool:
    """Whether no other start could change the answer."""
    proved = verdict.certificate is not None and verdict.certificate.proof
    return proved or verdict.status is Status.UNBOUNDED


def _from_one_start(
    attempts: Iterable[Attempt],
    problem: Problem,
    start: Start,
    options: AutoOptions,
    monitor: Monitor,
) -> _Trial:
    trials: list[_Trial] = []
    halt = None
    waiting = iter(attempts)
    while attempt := next(waiting, None):
        best = min(trials, key=lambda trial: trial.verdict.rank, default=None)
        if attempt.widened:
            if not any(each.verdict.residuals.violation <= WORTH_WIDENING for each in trials):
                continue
        elif best and best.verdict.certificate and _would_repeat(attempt, trials):
            continue
        begin = _start_of(attempt, problem, start, best, len(trials), monitor.typical_sizes)
        trial = _try(
            attempt,
            problem,
            begin,
            options,
            monitor,
            first=all(each.attempt.brief for each in trials),
        )
        trials.append(trial)
        if trial.verdict.status is Status.OPTIMAL or _is_final(trial.verdict):
            return trial
        if trial.outcome.reason == TOO_SLOW:
            waiting = chain([WITHOUT_HESSIAN], waiting)
        elif attempt.warm and _has_nearly_finished(trial, trials):
            waiting = chain([attempt], waiting)
        undefined = trials[0].verdict.status is Status.EVALUATION_ERROR
        if undefined or (halt := monitor.limit_reached()):
            break
    best = trials[best_place([trial.outcome for trial in trials])]
    if halt and best.verdict.certificate and _certified(trials) < CONVINCING_CERTIFICATES:
        reason = f"{halt.reason}; too few attempts had found it {best.verdict.message}"
        cut_short = replace(best.verdict, status=halt.status, message=reason, certificate=None)
        return replace(best, outcome=replace(best.outcome, verdict=cut_short))
    if halt:
        return replace(best, outcome=best_of([best.outcome], halt.status, halt.reason))
    if best.verdict.status in (Status.INFEASIBLE, Status.EVALUATION_ERROR):
        return best
    reason = (
        f"none of {len(trials)} attempts reached a solution; "
        f"the best was {best.attempt}, where {best.verdict.message}"
    )
    stalled = replace(best.verdict, status=Status.STALLED, message=reason)
    return replace(best, outcome=replace(best.outcome, verdict=stalled))


def _has_nearly_finished(trial: _Trial, trials: list[_Trial]) -> bool:
    """Such an attempt is repeated once, since a fresh run may take the last steps."""
    verdict = trial.verdict
    near = verdict.feasible and not verdict.first_order and verdict.residuals.optimality <= NEAR
    return near and sum(each.attempt == trial.attempt for each in trials) == 1


def _certified(trials: list[_Trial]) -> int:
    return sum(trial.verdict.certificate is not None for trial in trials)


def _would_repeat(attempt: Attempt, trials: list[_Trial]) -> bool:
    """Only another method, other units or another start may get past a local certificate."""
    certified = {trial.attempt.method for trial in trials if trial.verdict.certificate}
    new = attempt.perturbation or attempt.rescaled
    return attempt.warm or (attempt.method in certified and not new)


def _start_of(
    attempt: Attempt, problem: Problem, start: Start, best: _Trial | None, seed: int, sizes: Vector
) -> Start:
    if best is None or (start.y is not None and seed == 1):  # after tracking, still warm
        return start
    if attempt.warm and np.isfinite(best.outcome.x).all():
        return Start(best.outcome.x)
    x = np.clip(start.x, problem.xl, problem.xu)
    noise = np.random.default_rng(seed).uniform(-1.0, 1.0, problem.n)
    return Start(x + attempt.perturbation * np.maximum(sizes, np.abs(x)) * noise)


def _quickest_pace(records: list[dict[str, Any]]) -> float:
    """Seconds for an iteration, among the attempts so far that took enough of them to tell."""
    paces = (
        r["seconds"] / r["iterations"] for r in records if r["iterations"] >= TELLING_ITERATIONS
    )
    return min(paces, default=np.inf)


def _try(
    attempt: Attempt,
    problem: Problem,
    start: Start,
    options: AutoOptions,
    monitor: Monitor,
    first: bool,
) -> _Trial:
    method = OWN_METHODS.get(attempt.method) or find_method(attempt.method)
    shared = {"tol": options.tol, "presolve": options.presolve}
    settings = build_options(method, "default", shared | attempt.options)
    if attempt.hessian == "differences":
        from cutesolve.methods.auto.differenced import DifferencedHessian

        problem = DifferencedHessian(problem, problem.n <= FEW_VARIABLES)
    monitor.judge.form_hessian = attempt.method != "ip-cg"
    stagnation = Stagnation(PATIENCE)

    began = monitor.seconds
    few = problem.n + problem.m <= FEW_VARIABLES and problem.derivatives.hessian
    may_drop_hessian = first and few and attempt == Attempt("ip-direct")
    turn_ends = began + (monitor.time_limit - began) * (FIRST_SHARE if first else LATER_SHARE)
    last_call = monitor.time_limit - RESERVE * _quickest_pace(monitor.details["attempts"])

    def watch(progress: Progress) -> None:
        if stagnation.has_set_in(progress):
            raise Halt(
                Status.ITERATION_LIMIT, f"there was no progress in {stagnation.idle} iterations"
            )
        slow = progress.seconds - began > SLOW_STEP * monitor.time_limit
        if may_drop_hessian and progress.iteration == 1 and slow:
            raise Halt(Status.TIME_LIMIT, TOO_SLOW)
        had_its_turn = progress.iteration >= FAIR_TRY and not stagnation.is_descending
        if progress.seconds >= turn_ends and (
            had_its_turn or turn_ends <= last_call <= progress.seconds
        ):
            raise Halt(Status.TIME_LIMIT, "its share of the time was used up")

    own = monitor.sub_run(settings.max_iterations if problem.m else MOST_DESCENT_STEPS, watch=watch)
    own.details = {}
    record: dict[str, object] = {"method": str(attempt), "status": str(Status.USER_STOP)}
    monitor.details["attempts"].append(record)
    try:
        if attempt.widened:
            outcome = conduct_widened(method, problem, start, settings, own)
        else:
            outcome = conduct(method, problem, start, settings, own, attempt.rescaled)
    finally:
        record |= {"iterations": own.iterations, "seconds": monitor.seconds - began}
    if "presolve" in own.details:
        monitor.details["presolve"] = own.details["presolve"]
    record["status"] = str(verdict_of(outcome).status)
    return _Trial(attempt, outcome)
