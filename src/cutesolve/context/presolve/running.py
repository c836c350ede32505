"""Runs a method on the reduced problem. Everything that leaves it is of the whole problem."""

from dataclasses import replace
from typing import Any

import numpy as np

from cutesolve.context.contract import Method, Outcome, Start, halted
from cutesolve.context.monitor import Halt, Monitor, Progress
from cutesolve.context.presolve.choice import worthwhile_reduction
from cutesolve.context.presolve.constant import with_constants
from cutesolve.context.presolve.problem import Reduced
from cutesolve.context.presolve.reduction import Reduction
from cutesolve.context.reason import Reason
from cutesolve.problem.base import Problem
from cutesolve.problem.sample import Sample
from cutesolve.verdict import Judge
from cutesolve_linalg.arrays import Vector


class Presolver:
    """Its `run` stands in for the method's. `reduced` says whether the last run was reduced."""

    def __init__(self, method: Method, may_reduce: bool) -> None:
        self._method, self.may_reduce, self.reduced = method, may_reduce and method.reducible, False

    def run(self, problem: Problem, start: Start, options: Any, monitor: Monitor) -> Outcome:
        self.reduced = False
        if not options.presolve:
            return self._method.run(problem, start, options, monitor)
        wanted = self.may_reduce and monitor.judge.factorize
        if (reduction := worthwhile_reduction(monitor.judge.start) if wanted else None) is None:
            return self._method.run(with_constants(problem), start, options, monitor)
        self.reduced = True
        return _run_reduced(self._method, reduction, problem, start, options, monitor)


def _run_reduced(
    method: Method,
    reduction: Reduction,
    problem: Problem,
    start: Start,
    options: Any,
    monitor: Monitor,
) -> Outcome:
    judge, smaller = monitor.judge, Reduced(problem, reduction)
    monitor.details["presolve"] = {
        "variables": problem.n - smaller.n,
        "rows": problem.m - smaller.m,
    }
    start = Start(
        reduction.reduced_x(start.x.clip(problem.xl, problem.xu)),
        None if start.y is None else reduction.reduced_y(start.y),
        None if start.z is None else reduction.reduced_z(start.z, start.y),
    )

    def whole(x: Vector, y: Vector, of_violation: bool = False) -> tuple[Sample, Vector]:
        sample = Sample(judge.problem, reduction.user_x(x))  # the method is not charged for it
        return sample, reduction.user_y(sample, y, of_violation)

    def restored(outcome: Outcome) -> Outcome:
        sample, y = whole(outcome.x, outcome.y, outcome.reason is Reason.LEAST_VIOLATION)
        return replace(outcome, x=sample.x, y=y)

    def shown(progress: Progress) -> tuple[Vector, Vector]:
        """The removed rows' multipliers cost a gradient, so only a user's callback gets them."""
        if monitor.observed and np.isfinite(progress.objective):
            sample, y = whole(progress.x, progress.y)
            return sample.x, y
        return reduction.user_x(progress.x), reduction.row_weights(progress.y)

    first = reduction.reduced_x(judge.start.x)
    own_judge = Judge(Reduced(judge.problem, reduction), first, judge.form_hessian)
    own = monitor.reduced(own_judge, whole, shown)
    try:
        outcome = method.run(with_constants(smaller), start, options, own)
    except Halt as halt:
        if halt.reason is Reason.INTERRUPTED:
            raise
        outcome = halted(smaller, start, own, halt)
    monitor.best = own.best and restored(own.best)
    return restored(outcome)
