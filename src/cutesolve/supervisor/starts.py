"""Several seeded starts, and the distinct solutions that they reach."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from statistics import median

import numpy as np

from cutesolve.context.contract import Start
from cutesolve.context.monitor import Monitor, Progress
from cutesolve.problem.base import Problem
from cutesolve.status import Status
from cutesolve.supervisor.history import History, is_final
from cutesolve.supervisor.stagnation import NEARLY_FEASIBLE
from cutesolve.verdict import Verdict
from cutesolve_linalg.arrays import Vector

SAME_POINT = 1e-3  # of each variable's size
# A further start may take this many times its even share of the time, for so many series.
SHARES_PER_START, SERIES_PER_START = 3, 2
# It is given up after this many times the usual iterations of a success, and these besides.
PATIENCE, SPARE_ITERATIONS = 3, 100
FEW_TO_DRAW, REDRAWN = 8, 0.25  # with more variables, a start may redraw only this share
CLEARLY_LOWER = 1e-4  # of the objective


def each_start(
    first: History, count: int, run: Callable[[list[History]], object]
) -> Iterator[History]:
    """The user's start gets the whole table, and each further one its first few rows.

    The caller makes the attempts of each history before it takes the next. `run` does the same,
    for those that other threads take.
    """
    yield first
    if count == 1:
        return
    from cutesolve.supervisor.points import drawn_starts
    from cutesolve.supervisor.side_by_side import side_by_side, usable_threads

    monitor, done, threads = first.monitor, [first], usable_threads(first)
    points = islice(drawn_starts(monitor.judge.start, monitor.typical_sizes), count - 1)
    while not (monitor.limit_reached() or is_final(done[-1].last.verdict)):
        at_once = min(threads, monitor.max_iterations - monitor.iterations)
        if not (batch := list(islice(points, at_once))):
            return
        share = min(1.0, SHARES_PER_START * len(batch) / (count - len(done)))
        solved = [each for each in done if each.last.verdict.status is Status.OPTIMAL]
        batch = [_near_the_best(x, solved, len(done) + k) for k, x in enumerate(batch)]
        further = partial(_further, first, share, solved)
        if len(batch) == 1:
            histories = [further(first.problem, batch[0], monitor)]
        else:
            histories = side_by_side(first, batch, further, run)
        yield from histories
        done += histories


def _near_the_best(drawn: Vector, solved: list[History], number: int) -> Vector:
    """Every second start keeps most of the best solution, which no draw would come near."""
    if number % 2 or not solved or len(drawn) <= FEW_TO_DRAW:
        return drawn
    best = min((each.last.verdict for each in solved), key=lambda each: each.objective)
    return np.where(np.random.default_rng(number).random(len(drawn)) < REDRAWN, drawn, best.x)


def _further(
    first: History,
    share: float,
    solved: list[History],
    problem: Problem,
    x: Vector,
    monitor: Monitor,
) -> History:
    own = _impatient(monitor, share, solved)
    return History(problem, Start(x), first.options, own, None, SERIES_PER_START, first)


def _impatient(monitor: Monitor, share: float, solved: list[History]) -> Monitor:
    """For a start that ends once it has taken unusually long, unless it is about to win."""
    if not solved:
        return monitor.sub_run(share=share)
    most = SPARE_ITERATIONS + PATIENCE * median(each.current.monitor.iterations for each in solved)
    lowest = min(each.last.verdict.objective for each in solved)
    goal = lowest - CLEARLY_LOWER * abs(lowest)

    def watch(progress: Progress) -> None:
        wins = progress.violation <= NEARLY_FEASIBLE and progress.objective < goal
        if progress.iteration >= most and not wins:
            own.max_iterations = progress.iteration

    own = monitor.sub_run(share=share, watch=watch)
    return own


def distinct(problem: Problem, solutions: list[Verdict], sizes: Vector) -> list[dict[str, object]]:
    """From the best to the worst, with the objective in the model's own sense."""
    kept: list[tuple[Verdict, list[Verdict]]] = []
    for solution in sorted(solutions, key=lambda each: each.objective):
        for first, group in kept:
            allowed = SAME_POINT * np.maximum(sizes, np.abs(first.x))
            if (np.abs(solution.x - first.x) <= allowed).all():
                group.append(solution)
                break
        else:
            kept.append((solution, [solution]))
    sign = -1.0 if problem.maximize else 1.0
    return [
        {
            "x": first.x,
            "y": first.y,
            "objective": sign * first.objective,
            "starts": len(group),
        }
        for first, group in kept
    ]
