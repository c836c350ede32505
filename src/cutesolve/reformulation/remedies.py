"""The remedies that restate a problem for the supervisor. Each is imported when it is needed."""

import math
from dataclasses import replace
from functools import partial

from cutesolve.context.contract import CommonOptions, Method, Outcome, Start
from cutesolve.context.monitor import Monitor
from cutesolve.problem.base import Problem
from cutesolve.result import Result
from cutesolve.status import Status
from cutesolve.verdict import Judge

SMOOTH_FORM = "smooth equivalent"  # the "form" in the record of an attempt on it


def with_remedies(method: Method) -> Method:
    """A paper's preset, a peer and a user's function are not supervised, and stay as they are."""
    return replace(method, run=partial(_from_any_start, method)) if method.composite else method


def judge_class(problem: Problem) -> type[Judge]:
    """For points that are found on the problem as written, and may lie at its kinks."""
    if not _may_have_kinks(problem):
        return Judge
    from cutesolve.reformulation.kink_judge import KinkJudge

    return KinkJudge


def kink_in(problem: Problem, result: Result) -> str:
    """Words for a kink that a solution of the smooth equivalent lies at. Empty if there is none."""
    last = result.details.get("attempts", [{}])[-1]
    if last.get("form") != SMOOTH_FORM or not _may_have_kinks(problem):
        return ""
    from cutesolve.reformulation.kinks import Kinks

    kinks = Kinks(problem)
    here = kinks.nodes[kinks.at(result.x)]
    return kinks.described(here[0]) if len(here) else ""


def _may_have_kinks(problem: Problem) -> bool:
    model = problem._expressions
    return model is not None and model._may_have_kinks


def _from_any_start(
    method: Method, problem: Problem, start: Start, options: CommonOptions, monitor: Monitor
) -> Outcome:
    outcome = _with_any_kinks(method, problem, start, options, monitor)
    verdict = outcome.verdict
    assert verdict is not None
    is_finite = math.isfinite(verdict.objective + verdict.residuals.violation)
    if verdict.status is not Status.EVALUATION_ERROR and (is_finite or verdict.certificate):
        return outcome
    from cutesolve.reformulation.entering import from_inside

    return from_inside(partial(_with_any_kinks, method), outcome, problem, start, options, monitor)


def _with_any_kinks(
    method: Method, problem: Problem, start: Start, options: CommonOptions, monitor: Monitor
) -> Outcome:
    if not _may_have_kinks(problem):
        return method.run(problem, start, options, monitor)
    from cutesolve.reformulation.kinked_solve import KinkedSolve

    return KinkedSolve(method, problem, start, options, monitor).run()
