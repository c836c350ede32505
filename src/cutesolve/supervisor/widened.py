"""Nonlinear equalities as narrow ranges, for problems whose multipliers grow without limit.

Where the equalities' gradients become dependent at the solution, Newton's steps fail near it. The
ranges have an interior and bounded multipliers, and their solution passes the first-order test.
"""

import numpy as np

from cutesolve.context.monitor import Monitor
from cutesolve.problem.base import Problem
from cutesolve.problem.wrapper import Wrapper
from cutesolve.supervisor.traits import curved_equalities
from cutesolve.verdict import FEASIBILITY_TOL, Judge

WIDTH = 0.5 * FEASIBILITY_TOL


def widened(problem: Problem) -> Problem:
    wider = Wrapper(problem)
    width = WIDTH * np.where(curved_equalities(problem), np.maximum(1.0, np.abs(problem.cl)), 0.0)
    wider.cl, wider.cu = problem.cl - width, problem.cu + width
    return wider


def with_widened_judge(monitor: Monitor) -> Monitor:
    """The run stops by the wider problem. Its outcome is then judged by the user's."""
    own, judge = monitor.sub_run(), monitor.judge
    own.judge = own.user_judge = Judge(
        widened(judge.problem), judge.start.x, judge.form_hessian, judge.factorize
    )
    return own
