"""Runs the attempts of the plan, within one time limit, until the verdict is final."""

from dataclasses import dataclass, replace

import numpy as np

from cutesolve.context.conduct import best_of, conduct, verdict_of
from cutesolve.context.contract import CommonOptions, Outcome, Start
from cutesolve.context.monitor import Halt, Monitor, Progress
from cutesolve.methods.auto.plan import FEW_VARIABLES, Attempt, plan
from cutesolve.methods.auto.stagnation import Stagnation
from cutesolve.methods.options import build_options
from cutesolve.methods.registry import find_method
from cutesolve.problem.base import Problem
from cutesolve.status import Status
from cutesolve.verdict.judge import Verdict
from cutesolve_linalg.backends import Backend

PATIENCE = 200  # iterations without a gain
# Of the time that is left, what the first attempt may take, and what each later one may.
FIRST_SHARE, LATER_SHARE = 0.8, 0.5


@dataclass(frozen=True)
class AutoOptions(CommonOptions):
    max_iterations: int = 30_000  # over all attempts
    linear_solver: Backend = "auto"


@dataclass(frozen=True)
class _Trial:
    attempt: Attempt
    outcome: Outcome

    @property
    def verdict(self) -> Verdict:
        return verdict_of(self.outcome)


def run(problem: Problem, start: Start, options: AutoOptions, monitor: Monitor) -> Outcome:
    trials: list[_Trial] = []
    monitor.details["attempts"] = []
    halt = None
    for attempt in plan(problem):
        best = min(trials, key=lambda trial: trial.verdict.rank, default=None)
        if best and best.verdict.certificate and _would_repeat(attempt, trials):
            continue
        begin = _start_of(attempt, problem, start, best, len(trials))
        trial = _try(attempt, problem, begin, options, monitor, first=not trials)
        trials.append(trial)
        if trial.verdict.status in (Status.OPTIMAL, Status.UNBOUNDED):
            monitor.details["answered_by"] = str(attempt)
            return trial.outcome
        proved = trial.verdict.certificate is not None and trial.verdict.certificate.proof
        undefined = trials[0].verdict.status is Status.EVALUATION_ERROR
        if proved or undefined or (halt := monitor.limit_reached()):
            break
    best = min(trials, key=lambda trial: trial.verdict.rank)
    monitor.details["answered_by"] = str(best.attempt)
    if halt:
        return best_of([best.outcome], halt.status, halt.reason)
    if best.verdict.status in (Status.INFEASIBLE, Status.EVALUATION_ERROR):
        return best.outcome
    reason = (
        f"none of {len(trials)} attempts reached a solution; "
        f"the best was {best.attempt}, where {best.verdict.message}"
    )
    return replace(
        best.outcome, verdict=replace(best.verdict, status=Status.STALLED, message=reason)
    )


def _would_repeat(attempt: Attempt, trials: list[_Trial]) -> bool:
    """Only another method, other units or another start may get past a local certificate."""
    certified = {trial.attempt.method for trial in trials if trial.verdict.certificate}
    new = attempt.perturbation or attempt.rescaled
    return attempt.warm or (attempt.method in certified and not new)


def _start_of(
    attempt: Attempt, problem: Problem, start: Start, best: _Trial | None, seed: int
) -> Start:
    if best is None:
        return start
    if attempt.warm and np.isfinite(best.outcome.x).all():
        return Start(best.outcome.x)
    x = np.clip(start.x, problem.xl, problem.xu)
    noise = np.random.default_rng(seed).uniform(-1.0, 1.0, problem.n)
    return Start(x + attempt.perturbation * np.maximum(1.0, np.abs(x)) * noise)


def _try(
    attempt: Attempt,
    problem: Problem,
    start: Start,
    options: AutoOptions,
    monitor: Monitor,
    first: bool,
) -> _Trial:
    method = find_method(attempt.method)
    settings = build_options(method, "default", {"tol": options.tol, **attempt.options})
    if attempt.hessian == "differences":
        from cutesolve.methods.auto.differenced import DifferencedHessian

        problem = DifferencedHessian(problem, problem.n <= FEW_VARIABLES)
    stagnation = Stagnation(PATIENCE)

    def watch(progress: Progress) -> None:
        if stagnation.has_set_in(progress):
            raise Halt(Status.ITERATION_LIMIT, f"there was no progress in {PATIENCE} iterations")

    own = monitor.sub_run(settings.max_iterations, FIRST_SHARE if first else LATER_SHARE, watch)
    own.details, began = {}, monitor.seconds
    record: dict[str, object] = {"method": str(attempt), "status": str(Status.USER_STOP)}
    monitor.details["attempts"].append(record)
    try:
        outcome = conduct(method, problem, start, settings, own, attempt.rescaled)
    finally:
        record |= {"iterations": own.iterations, "seconds": monitor.seconds - began}
    record["status"] = str(verdict_of(outcome).status)
    return _Trial(attempt, outcome)
