"""Adaptive augmented Lagrangian methods, after Curtis, Gould, Jiang and Robinson.

Equation and line numbers are those of their paper. Multipliers have this package's sign, the
opposite of the paper's, and the merit function is the paper's L divided by the penalty mu.
"""

import numpy as np

from cutesolve.context.contract import Method, Outcome, Start
from cutesolve.context.monitor import Monitor
from cutesolve.methods.lagrangian.options import PAPER, LineSearchOptions, TrustRegionOptions
from cutesolve.methods.lagrangian.published.loop import run_published
from cutesolve.methods.lagrangian.slack_form import Undefined
from cutesolve.methods.lagrangian.stabilized.loop import run_stabilized
from cutesolve.problem.base import Problem
from cutesolve.status import Status


def _run(
    problem: Problem,
    start: Start,
    options: LineSearchOptions | TrustRegionOptions,
    monitor: Monitor,
) -> Outcome:
    run = run_stabilized if options.variant == "stabilized" else run_published
    try:
        return run(problem, start, options, monitor)
    except Undefined as undefined:
        return Outcome(undefined.x, np.zeros(problem.m), Status.EVALUATION_ERROR, str(undefined))


METHODS = {
    "al-ls": Method(_run, LineSearchOptions, PAPER),
    "al-tr": Method(_run, TrustRegionOptions, PAPER),
}
