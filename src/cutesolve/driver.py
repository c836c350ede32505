"""`solve`: checks the input, runs a method, and hands its last point to the verdict."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cutesolve.context.answer import run_and_judge
from cutesolve.context.checkpoint import Checkpoint
from cutesolve.context.contract import CommonOptions, Method, Start
from cutesolve.context.linear_algebra import linear_algebra
from cutesolve.context.monitor import Monitor, Progress
from cutesolve.errors import InputError
from cutesolve.iteration_log import IterationLog, log_attempt
from cutesolve.machine_code import note_solve
from cutesolve.methods.options import build_options
from cutesolve.methods.registry import MethodLike, find_method, name_of
from cutesolve.problem.base import Problem
from cutesolve.problem.checks import finite_vector, prepared
from cutesolve.reformulation.remedies import judge_class, with_remedies
from cutesolve.result import Result
from cutesolve.supervisor.loop import supervised
from cutesolve.verdict import Judge
from cutesolve_linalg.kkt.reuse import Analyses, reusing_analyses

Callback = Callable[[Progress], object]


def solve(
    problem: Problem,
    method: MethodLike = "auto",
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
    given = {**(options or {}), **more_options}
    request = Request.checked(method, preset, time_limit, callback, verbose, given)
    return request.run(problem, x0, y0, z0)


@dataclass(frozen=True)
class Request:
    """How to solve, apart from the problem and the start."""

    name: str
    method: Method
    options: CommonOptions
    time_limit: float
    callback: Callback | None
    verbose: bool
    analyses: Analyses = field(default_factory=Analyses)
    checkpoint: Checkpoint = field(default_factory=Checkpoint)

    @staticmethod
    def checked(
        name: MethodLike,
        preset: str,
        time_limit: float | None,
        callback: Callback | None,
        verbose: bool,
        given: Mapping[str, Any],
    ) -> "Request":
        method = find_method(name)
        options = build_options(method, preset, given)
        if time_limit is not None and not (isinstance(time_limit, Real) and time_limit >= 0):
            raise InputError(f"time_limit must be a number of seconds, not {time_limit!r}")
        if preset == "paper" and method.composite:
            message = "auto follows no paper, so preset='paper' has no effect; name a method"
            warnings.warn(message, stacklevel=3)
        seconds = np.inf if time_limit is None else time_limit
        method = with_remedies(supervised(name_of(name), method, options))
        return Request(name_of(name), method, options, seconds, callback, verbose)

    def within(self, iterations: int, seconds: float) -> "Request":
        options = replace(self.options, max_iterations=iterations)
        return replace(self, options=options, time_limit=seconds)

    def run(
        self, problem: Problem, x0: ArrayLike | None, y0: ArrayLike | None, z0: ArrayLike | None
    ) -> Result:
        problem, options = prepared(problem), self.options
        note_solve()
        start = Start(
            finite_vector("x0", problem.x0 if x0 is None else x0, problem.n),
            None if y0 is None else finite_vector("y0", y0, problem.m),
            None if z0 is None else finite_vector("z0", z0, problem.n),
        )
        self.method.check(problem, start)
        judge = Judge if self.method.composite else judge_class(problem)
        observed = self.callback is not None or self.verbose
        monitor = Monitor(
            judge(self.method.judged(problem), start.x, options.forms_hessian, options.factorizes),
            options.max_iterations,
            self.time_limit,
            _Observer(self.callback, self.verbose, problem.maximize) if observed else None,
            log_attempt if self.verbose else None,
        )
        monitor.checkpoint = self.checkpoint
        with reusing_analyses(self.analyses), linear_algebra(options, problem):
            return run_and_judge(self.name, self.method, problem, start, options, monitor)


class _Observer:
    """Shows each iterate to the user, in the model's own sense."""

    def __init__(self, callback: Callback | None, verbose: bool, maximize: bool) -> None:
        self._callback, self._maximize = callback, maximize
        self._log = IterationLog() if verbose else None

    def __call__(self, progress: Progress) -> object:
        if self._maximize:
            progress = replace(progress, objective=0.0 - progress.objective)
        if self._log:
            self._log(progress)
        if self._callback is None:
            return False
        return self._callback(replace(progress, x=progress.x.copy(), y=progress.y.copy()))
