"""`judge`: the verdict on anyone's point."""

import sys
from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from cutesolve.context.answer import run_and_judge
from cutesolve.context.contract import CommonOptions, Method, Outcome, Start
from cutesolve.context.monitor import Monitor
from cutesolve.context.reason import Reason
from cutesolve.methods.foreign.multipliers import estimated_multipliers
from cutesolve.problem.base import Problem
from cutesolve.problem.checks import finite_vector, prepared
from cutesolve.problem.sample import UNDEFINED, Sample
from cutesolve.problem.wrapper import Wrapper
from cutesolve.reformulation.remedies import judge_class
from cutesolve.result import Result
from cutesolve_linalg.arrays import Vector


def judge(problem: Problem, x: ArrayLike, y: ArrayLike | None = None) -> Result:
    """A Result for the point x, which is not moved. The multipliers are estimated if absent.

    `details["distance"]` says how far Newton's steps would move a stationary point.
    """
    problem = prepared(problem)
    given = Start(
        finite_vector("x", x, problem.n), None if y is None else finite_vector("y", y, problem.m)
    )
    monitor = Monitor(
        judge_class(problem)(_with_a_defined_start(problem, given.x)), sys.maxsize, np.inf
    )
    return run_and_judge(
        "judge", Method(_as_given, CommonOptions), problem, given, CommonOptions(), monitor
    )


def _with_a_defined_start(problem: Problem, x: Vector) -> Problem:
    """The start shows the problem's scales. A solve replaces one outside the domain, too."""
    start = Sample(problem, np.clip(problem.x0, problem.xl, problem.xu))
    with np.errstate(all="ignore"), suppress(*UNDEFINED):
        if not np.isnan(np.append(start.c, start.f)).any():
            return problem
    moved = Wrapper(problem)
    moved.x0 = x
    return moved


def _as_given(_: Problem, given: Start, options: CommonOptions, monitor: Monitor) -> Outcome:
    verdicts, x, y = monitor.judge, given.x, given.y
    if function := Sample(verdicts.problem, x).undefined():
        return Outcome(
            x, np.zeros(verdicts.problem.m), Reason.UNDEFINED, f"{function} is not finite here"
        )
    if certificate := verdicts.certificate(x, y):
        return Outcome(x, certificate.multipliers, Reason.LEAST_VIOLATION)
    y = estimated_multipliers(verdicts.problem, x, np.inf) if y is None else y
    return Outcome(x, y, Reason.NO_STEP, "the point fails the first-order test")
