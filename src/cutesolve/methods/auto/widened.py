"""Nonlinear equalities as narrow ranges, for problems whose multipliers grow without limit.

Where the equalities' gradients become dependent at the solution, Newton's steps fail near it. The
ranges have an interior and bounded multipliers, and their solution is feasible for the verdict.
"""

from dataclasses import replace

import numpy as np

from cutesolve.context.conduct import conduct, verdict_of
from cutesolve.context.contract import CommonOptions, Method, Outcome, Start
from cutesolve.context.monitor import Monitor
from cutesolve.problem.base import Problem
from cutesolve.problem.wrapper import Wrapper
from cutesolve.status import Status
from cutesolve.verdict import FEASIBILITY_TOL, Judge
from cutesolve_linalg.arrays import Mask

WIDTH = 0.5 * FEASIBILITY_TOL
# So small a change cannot matter unless an earlier attempt came at least this near to feasibility.
WORTH_WIDENING = 1e-3


def curved_equalities(problem: Problem) -> Mask:
    return (problem.cl == problem.cu) & ~problem.linear


def _widened(problem: Problem) -> Problem:
    wider = Wrapper(problem)
    width = WIDTH * np.where(curved_equalities(problem), np.maximum(1.0, np.abs(problem.cl)), 0.0)
    wider.cl, wider.cu = problem.cl - width, problem.cu + width
    return wider


def conduct_widened(
    method: Method, problem: Problem, start: Start, options: CommonOptions, monitor: Monitor
) -> Outcome:
    """The run is judged by the wider problem, and its outcome then by the user's."""
    own, judge = monitor.sub_run(), monitor.judge
    own.judge = own.user_judge = Judge(
        _widened(judge.problem), judge.start.x, judge.form_hessian, judge.factorize
    )
    outcome = conduct(method, _widened(problem), start, options, own)
    ending = verdict_of(outcome)
    reason = outcome.reason if ending.status is not Status.OPTIMAL else ""
    outcome = replace(outcome, claim=ending.status, reason=reason, definite=False)
    verdict = monitor.verdict(outcome, move=True)
    return replace(outcome, x=verdict.x, y=verdict.y, verdict=verdict)
