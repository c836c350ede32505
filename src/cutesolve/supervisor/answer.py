"""Which attempt's point a solve returns, and with what status."""

from dataclasses import replace

import numpy as np

from cutesolve.context.contract import Outcome
from cutesolve.status import Status
from cutesolve.supervisor.history import Attempt, History, is_final
from cutesolve.supervisor.starts import distinct

CLEARLY_LOWER = 1e-4  # of the objective
CONVINCING_CERTIFICATES = 3  # local ones, if a limit leaves the table unfinished


def answer(histories: list[History], many_starts: bool = False) -> Outcome:
    first, ends = histories[0], [_from_one_start(history) for history in histories]
    solved = [each for each in ends if each.verdict.status is Status.OPTIMAL]
    if many_starts:
        verdicts, sizes = [each.verdict for each in solved], first.monitor.typical_sizes
        first.monitor.details["starts"] = len(ends)
        first.monitor.details["solutions"] = distinct(first.problem, verdicts, sizes)
    best = (
        ends[-1]
        if is_final(ends[-1].verdict)
        else min(solved or ends, key=lambda each: each.verdict.rank)
    )
    first.monitor.details["answered_by"] = best.label
    return replace(best.outcome, x=best.verdict.x, y=best.verdict.y, verdict=best.verdict)


def _from_one_start(history: History) -> Attempt:
    """A success, or the best failure. A limit that ended the attempts is the status of all."""
    if history.is_settled:
        return history.last
    best, halt = _best_failure(history.candidates[::-1]), history.monitor.limit_reached()
    verdict = best.verdict
    if verdict.certificate:
        certified = sum(each.is_certified for each in history.series)
        if halt and not history.named and certified < CONVINCING_CERTIFICATES:
            message = f"{halt.message}; too few attempts had found it {verdict.message}"
            verdict = replace(verdict, status=halt.reason.claim, message=message, certificate=None)
    elif halt:
        verdict = replace(verdict, status=halt.reason.claim, message=halt.message)
    elif not history.named and verdict.status is not Status.EVALUATION_ERROR:
        count = sum(len(each.attempts) for each in history.series)
        message = f"none of {count} attempts reached a solution; the best was {best.label}"
        verdict = replace(
            verdict, status=Status.STALLED, message=f"{message}, where {verdict.message}"
        )
    return best._replace(verdict=verdict)


def _best_failure(points: list[Attempt]) -> Attempt:
    """By the verdict's rank, but a stationary point gives way only to a clearly lower one."""
    ranked = sorted(points, key=lambda each: each.verdict.rank)
    stationary = next((each for each in ranked if each.verdict.first_order), None)
    if stationary is None:
        return ranked[0]
    first, objective = ranked[0].verdict, stationary.verdict.objective
    # By the multipliers, a violation buys some of the objective.
    price = min(float(np.abs(each.verdict.y).sum()) for each in (stationary, ranked[0]))
    margin = CLEARLY_LOWER * max(1.0, abs(objective)) + price * first.residuals.violation
    lower = first.feasible and first.objective < objective - margin
    return ranked[0] if lower else stationary
