"""Adaptive augmented Lagrangian methods, after Curtis, Gould, Jiang and Robinson.

Equation and line numbers are those of their paper. Multipliers have this package's sign, the
opposite of the paper's, and the merit function is the paper's L divided by the penalty mu.
"""

from cutesolve.context.contract import Method, Outcome, Start
from cutesolve.context.monitor import Monitor
from cutesolve.methods.lagrangian.options import PAPER, LineSearchOptions, TrustRegionOptions
from cutesolve.methods.lagrangian.published.loop import run_published
from cutesolve.methods.lagrangian.stabilized.loop import run_stabilized
from cutesolve.problem.base import Problem

VARIANTS = {"stabilized": run_stabilized, "paper": run_published, "lancelot": run_published}


def _run(
    problem: Problem,
    start: Start,
    options: LineSearchOptions | TrustRegionOptions,
    monitor: Monitor,
) -> Outcome:
    return VARIANTS[options.variant](problem, start, options, monitor)


METHODS = {
    "al-ls": Method(_run, LineSearchOptions, PAPER),
    "al-tr": Method(_run, TrustRegionOptions, PAPER),
}
