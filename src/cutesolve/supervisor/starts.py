"""Several seeded starts, and the distinct solutions that they reach."""

from collections.abc import Iterator

import numpy as np

from cutesolve.context.contract import Start
from cutesolve.problem.base import Problem
from cutesolve.supervisor.history import History, is_final
from cutesolve.verdict import Verdict
from cutesolve_linalg.arrays import Vector

# A variable without both bounds moves by up to these multiples of its size, in turn.
SPREADS = (1.0, 3.0, 0.3, 10.0)
# A range wider than this many sizes stands for "no bound".
WIDEST_RANGE = 1e3
SAME_POINT = 1e-3  # of each variable's size
# A further start may take this many times its even share of the time, for so many series.
SHARES_PER_START, SERIES_PER_START = 3, 2


def each_start(first: History, count: int) -> Iterator[History]:
    """The user's start gets the whole table, and each further one its first few rows."""
    yield (history := first)
    if count == 1:
        return
    problem, monitor = first.problem, first.monitor
    for index, x in enumerate(
        further_starts(problem, first.start.x, monitor.typical_sizes, count - 1)
    ):
        if monitor.limit_reached() or is_final(history.last.verdict):
            return
        own = monitor.sub_run(share=min(1.0, SHARES_PER_START / (count - 1 - index)))
        yield (
            history := History(problem, Start(x), first.options, own, most_series=SERIES_PER_START)
        )


def further_starts(problem: Problem, x0: Vector, sizes: Vector, count: int) -> Iterator[Vector]:
    """The first of them are the same for every count."""
    random = np.random.default_rng(0)
    x = np.clip(x0, problem.xl, problem.xu)
    sizes = np.maximum(sizes, np.abs(x))
    boxed = problem.xu - problem.xl <= WIDEST_RANGE * sizes
    for index in range(count):
        spread = SPREADS[index % len(SPREADS)] * sizes
        lower = np.where(boxed, problem.xl, np.maximum(problem.xl, x - spread))
        upper = np.where(boxed, problem.xu, np.minimum(problem.xu, x + spread))
        yield random.uniform(lower, upper)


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
