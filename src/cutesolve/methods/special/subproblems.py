"""Runs the interior method on the subproblems of a method, as parts of that method's one run."""

import sys
from collections.abc import Callable
from dataclasses import dataclass, replace

from cutesolve.context.contract import CommonOptions, Outcome, Start, halted
from cutesolve.context.monitor import Halt, Monitor, Progress
from cutesolve.context.reason import Reason
from cutesolve.methods.interior import algorithm
from cutesolve.methods.interior.options import DirectOptions
from cutesolve.problem.base import Problem
from cutesolve.verdict import FEASIBILITY_TOL, Judge

# A subproblem is solved roughly once its errors are within these multiples of its tolerance.
VIOLATION, OPTIMALITY = 10.0, 100.0
# One that is solved to the end gets this many times its steps, while it is nearly feasible.
EXTENSION, NEARLY_FEASIBLE = 2, 1e-4


@dataclass
class Subproblems:
    """`show` reports an iterate to the monitor, in the terms of the method's own problem."""

    options: CommonOptions
    monitor: Monitor
    show: Callable[[Progress], None]
    own_options: DirectOptions  # but for the tolerance and the linear solver
    count: int = 0  # so far

    def solve(self, problem: Problem, start: Start, barrier: float, most_steps: int) -> Outcome:
        """Until the barrier parameter is down to `barrier`, or with 0 to the end."""
        monitor, self.count = self.monitor, self.count + 1

        def watch(progress: Progress) -> None:
            if progress.iteration or monitor.latest is None:
                self.show(progress)
            if progress.iteration and barrier and _is_near(progress, barrier):
                raise _Enough(Reason.CONVERGED, "")
            nearly = not barrier and progress.violation <= NEARLY_FEASIBLE
            if progress.iteration >= most_steps * (EXTENSION if nearly else 1):
                raise _Enough(Reason.GAVE_UP, "a subproblem took too many iterations")

        seconds = monitor.time_limit - monitor.seconds
        own = Monitor(Judge(problem, start.x), sys.maxsize, seconds, watch)
        options = replace(
            self.own_options,
            tol=min(self.options.tol, barrier or 1.0),
            linear_solver=self.options.linear_solver,
        )
        try:
            return algorithm.run(problem, start, options, own)
        except _Enough as halt:
            return own.best if own.best and not barrier else halted(problem, start, own, halt)
        except Halt as halt:
            monitor.check_time()  # so that the message names the user's limit
            if halt.reason is Reason.UNDEFINED and monitor.latest is not None:
                return halted(problem, start, own, Halt(Reason.GAVE_UP, halt.message))
            raise


class Solved(Exception):
    """`show` raises it to end all subproblems, since the method's own problem is solved."""

    def __init__(self, outcome: Outcome) -> None:
        self.outcome = outcome


class _Enough(Halt):
    pass


def _is_near(progress: Progress, barrier: float) -> bool:
    return (
        progress.notes["mode"] == "main"
        and float(progress.notes["barrier"]) <= barrier
        and progress.violation <= max(FEASIBILITY_TOL, VIOLATION * barrier)
        and progress.optimality <= OPTIMALITY * barrier
    )
