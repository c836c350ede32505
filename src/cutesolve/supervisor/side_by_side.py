"""Runs further starts on several threads, and then adds them to the solve's own record."""

import gc
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from cutesolve.context.linear_algebra import linear_algebra
from cutesolve.context.monitor import Monitor
from cutesolve.expressions.problem import ExpressionProblem
from cutesolve.expressions.separable.problem import SeparableProblem
from cutesolve.problem.base import Problem
from cutesolve.problem.counted import Counted
from cutesolve.problem.wrapper import Wrapper
from cutesolve.supervisor.history import History, is_final
from cutesolve.verdict import Judge
from cutesolve_linalg.arrays import Vector
from cutesolve_linalg.kkt.reuse import Analyses, reusing_analyses


def usable_threads(first: History) -> int:
    """A user's own functions and callback need not be safe for threads, so they get one."""
    problem = first.monitor.judge.problem
    while isinstance(problem, Wrapper):
        problem = problem.inner
    compiled = isinstance(problem, ExpressionProblem | SeparableProblem)
    restated = first.monitor._root is not first.monitor  # its iterates must pass through others
    if not compiled or restated or first.monitor.observed or first.options.threads == 1:
        return 1
    gc.collect()  # feral's objects must be freed on the thread that made them
    return first.options.threads


def side_by_side(
    first: History,
    points: list[Vector],
    further: Callable[[Problem, Vector, Monitor], History],
    run: Callable[[list[History]], object],
) -> list[History]:
    """Each start has its own judge, counts and analyses, and an even share of the iterations."""
    whole, stopped = first.monitor, threading.Event()
    judge, options = whole.judge, replace(first.options, threads=1)
    iterations = (whole.max_iterations - whole.iterations) // len(points)
    seconds = whole.time_limit - whole.seconds

    def solve(x: Vector) -> tuple[Monitor, Counted, History]:
        own_judge, problem = Judge(judge.problem, judge.start.x), Counted(judge.problem)
        monitor = Monitor(own_judge, iterations, seconds, lambda _: stopped.is_set())
        monitor.observed = False
        with (
            np.errstate(all="ignore"),
            reusing_analyses(Analyses()),
            linear_algebra(options, problem),
            monitor.watching(),
        ):
            run([history := further(problem, x, monitor)])
        return monitor, problem, history

    with ThreadPoolExecutor(len(points), "cutesolve") as pool:
        try:
            ends = list(pool.map(solve, points))
        finally:
            stopped.set()  # after Ctrl-C or an error, the others end at their next iterate
    for monitor, problem, _ in ends:
        whole.iterations += monitor.iterations
        whole.attempts += monitor.attempts
        if isinstance(first.problem, Counted):
            for kind, calls in problem.counts.items():
                first.problem.counts[kind] += calls
    return sorted((history for _, _, history in ends), key=lambda each: is_final(each.last.verdict))
