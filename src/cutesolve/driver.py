"""`solve`: checks the input, runs a method, and hands its last point to the verdict."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cutesolve.errors import InputError
from cutesolve.iteration_log import IterationLog
from cutesolve.methods.contract import CommonOptions, Method, Start, halted
from cutesolve.methods.monitor import Halt, Monitor, Progress
from cutesolve.methods.options import build_options
from cutesolve.methods.registry import find_method
from cutesolve.problem.base import Problem
from cutesolve.problem.checks import finite_vector, prepared
from cutesolve.problem.counted import Counted
from cutesolve.result import Result
from cutesolve.status import Status
from cutesolve.verdict.judge import Judge
from cutesolve_linalg.tally import factorizations

Callback = Callable[[Progress], object]


def solve(
    problem: Problem,
    method: str = "auto",
    x0: ArrayLike | None = None,
    preset: str = "default",
    time_limit: float | None = None,
    *,
    y0: ArrayLike | None = None,
    z0: ArrayLike | None = None,
    callback: Callback | None = None,
    verbose: bool = False,
    options: Mapping[str, Any] | None = None,
    **more_options: Any,
) -> Result:
    """Minimize `problem` from `x0`, or from its own start.

    `y0` and `z0` warm-start the multipliers. `callback` sees every iterate, and stops the run
    by returning True. A method's options go in `options` or as keywords. Ctrl-C ends the run
    with the status `user_stop` and the point reached.
    """
    chosen = find_method(method)
    settings = build_options(chosen, preset, {**(options or {}), **more_options})
    if time_limit is not None and not (isinstance(time_limit, Real) and time_limit >= 0):
        raise InputError(f"time_limit must be a number of seconds, not {time_limit!r}")
    problem = prepared(problem)
    start = Start(
        finite_vector("x0", problem.x0 if x0 is None else x0, problem.n),
        None if y0 is None else finite_vector("y0", y0, problem.m),
        None if z0 is None else finite_vector("z0", z0, problem.n),
    )
    monitor = Monitor(
        Judge(chosen.judged(problem), start.x),
        settings.max_iterations,
        np.inf if time_limit is None else time_limit,
        _observer(callback, verbose, problem.maximize),
    )
    return run_and_judge(method, chosen, problem, start, settings, monitor)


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
    with np.errstate(all="ignore"):
        try:
            outcome = method.run(counted, start, options, monitor)
        except Halt as halt:
            outcome = halted(problem, start, monitor, halt)
        except KeyboardInterrupt:
            outcome = halted(problem, start, monitor, Halt(Status.USER_STOP, "interrupted"))
        monitor.details["factorizations"] = factorizations() - factorized_before
        problem.confirm(outcome.x)
        verdict = monitor.judge.verdict(outcome.x, outcome.y, outcome.claim, outcome.reason)
    if calls := problem.calls():  # these include the calls made for differences
        asked = max(counted.counts["objective"], counted.counts["constraints"])
        monitor.details["asked_values"] = asked
    return Result(
        x=outcome.x,
        y=outcome.y,
        z=verdict.residuals.z,
        objective=0.0 - verdict.objective if problem.maximize else verdict.objective,
        status=verdict.status,
        message=verdict.message,
        violation=verdict.residuals.violation,
        optimality=verdict.residuals.optimality,
        iterations=monitor.iterations,
        evaluations=dict(counted.counts) | calls,
        seconds=monitor.seconds,
        method=name,
        certificate=verdict.certificate,
        paper_outcome=monitor.paper_outcome,
        details=monitor.details,
    )


def _observer(callback: Callback | None, verbose: bool, maximize: bool) -> Callback | None:
    if callback is None and not verbose:
        return None
    log = IterationLog()

    def observe(progress: Progress) -> object:
        if maximize:
            progress = replace(progress, objective=0.0 - progress.objective)
        if verbose:
            log(progress)
        if callback is None:
            return False
        return callback(replace(progress, x=progress.x.copy(), y=progress.y.copy()))

    return observe
