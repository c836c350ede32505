"""Runs a method or a peer, and makes a Result of its last point and the verdict on it."""

from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np

from cutesolve.context.contract import CommonOptions, Method, Outcome, Start, halted
from cutesolve.context.monitor import Halt, Monitor
from cutesolve.context.reason import Reason
from cutesolve.problem.base import Problem
from cutesolve.problem.counted import Counted
from cutesolve.problem.culprits import with_culprits
from cutesolve.result import Result
from cutesolve.status import Status
from cutesolve.verdict import FEASIBILITY_TOL, Verdict
from cutesolve_linalg.tally import factorizations


def run_and_judge(
    name: str,
    method: Method,
    problem: Problem,
    start: Start,
    options: CommonOptions,
    monitor: Monitor,
) -> Result:
    """The verdict's own evaluations are not counted."""
    counted, factorized_before = Counted(problem), factorizations()
    recording: AbstractContextManager[dict[str, Any]] = (
        nullcontext({}) if method.composite else monitor.recording(name, "as named")
    )
    with np.errstate(all="ignore"), recording as record:
        try:
            with monitor.watching():
                outcome = method.run(counted, start, options, monitor)
        except Halt as halt:
            outcome = halted(problem, start, monitor, halt)
        except KeyboardInterrupt:
            monitor.hurry()
            outcome = halted(problem, start, monitor, Halt(Reason.INTERRUPTED, "interrupted"))
        monitor.details["factorizations"] = factorizations() - factorized_before
        problem.confirm(outcome.x)
        verdict = outcome.verdict or _judged(outcome, monitor)
        record |= {"reason": outcome.reason, "status": str(verdict.status)}
    monitor.details["attempts"] = monitor.attempts
    if calls := problem.calls():  # these include the calls made for differences
        asked = max(counted.counts["objective"], counted.counts["constraints"])
        monitor.details["asked_values"] = asked
    message = verdict.message
    if verdict.status is not Status.OPTIMAL:
        message = with_culprits(
            message, monitor.user_judge.problem, verdict.x, verdict.y, verdict.ray, FEASIBILITY_TOL
        )
    if verdict.unconfirmed and verdict.status is Status.STALLED:
        monitor.details["unconfirmed"] = verdict.unconfirmed
    if verdict.distance is not None:
        monitor.details["distance"] = verdict.distance
    return Result(
        x=verdict.x,
        y=verdict.y,
        z=verdict.residuals.z,
        objective=0.0 - verdict.objective if problem.maximize else verdict.objective,
        status=verdict.status,
        message=message,
        violation=verdict.residuals.violation,
        optimality=verdict.residuals.optimality,
        iterations=monitor.iterations,
        evaluations=dict(counted.counts) | calls,
        seconds=monitor.seconds,
        method=name,
        certificate=verdict.certificate,
        paper_outcome=monitor.paper_outcome,
        details=monitor.details,
        first_order=verdict.first_order,
        second_order=verdict.second_order,
        ray=verdict.ray,
    )


def _judged(outcome: Outcome, monitor: Monitor) -> Verdict:
    """Ctrl-C during the verdict grants nothing, and keeps the point."""
    try:
        return monitor.verdict(outcome)
    except KeyboardInterrupt:
        if outcome.reason is Reason.INTERRUPTED:  # a second one must end the program
            raise
        message = "interrupted before the point was judged"
        return monitor.user_judge.unfinished(outcome.x, outcome.y, Status.USER_STOP, message)
