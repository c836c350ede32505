"""The monitor of a run on a restated problem."""

from collections.abc import Callable

from cutesolve.context.contract import CommonOptions
from cutesolve.context.monitor import Monitor, Progress
from cutesolve.context.units import Units
from cutesolve.problem.base import Problem
from cutesolve.verdict import Judge
from cutesolve_linalg.arrays import Vector


def monitor_for(
    judged: Problem,
    x: Vector,
    options: CommonOptions,
    monitor: Monitor,
    watch: Callable[[Progress], None] | None = None,
) -> Monitor:
    """Its limits, its iterates and its attempts are those of `monitor`, but not its verdicts."""
    own = monitor.sub_run(watch=watch)
    own.judge = own.user_judge = Judge(judged, x, options.forms_hessian, options.factorizes)
    own.units = Units.of_user(judged)
    return own
