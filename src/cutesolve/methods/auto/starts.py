"""Several seeded starts, and the distinct solutions that they reach."""

from collections.abc import Iterator

import numpy as np

from cutesolve.context.conduct import verdict_of
from cutesolve.context.contract import Outcome
from cutesolve.problem.base import Problem
from cutesolve_linalg.arrays import Vector

# A variable without both bounds moves by up to these multiples of its size, in turn.
SPREADS = (1.0, 3.0, 0.3, 10.0)
# A range wider than this many sizes stands for "no bound".
WIDEST_RANGE = 1e3
SAME_POINT = 1e-3  # of each variable's size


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


def distinct(problem: Problem, solutions: list[Outcome], sizes: Vector) -> list[dict[str, object]]:
    """From the best to the worst, with the objective in the model's own sense."""
    kept: list[tuple[Outcome, list[Outcome]]] = []
    for solution in sorted(solutions, key=lambda each: verdict_of(each).objective):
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
            "objective": sign * verdict_of(first).objective,
            "starts": len(group),
        }
        for first, group in kept
    ]
