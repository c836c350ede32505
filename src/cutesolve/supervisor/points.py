"""Starts that the supervisor chooses itself: from the bounds, or near the user's start."""

from collections.abc import Iterator
from itertools import count, islice

import numpy as np

from cutesolve.context.contract import Start
from cutesolve.problem.linear_rows import LinearRows
from cutesolve.problem.ranges import clipped
from cutesolve.problem.sample import Sample
from cutesolve.supervisor.history import History
from cutesolve.supervisor.row import Origin
from cutesolve_linalg.arrays import Vector

PERTURBATION = 0.1  # of the variables' sizes
# A variable without both bounds moves by up to these multiples of its size, in turn.
SPREADS = (1.0, 3.0, 0.3, 10.0)
# A range wider than this many sizes stands for "no bound".
WIDEST_RANGE = 1e3
MARGIN = 0.01  # of its range, by which a central variable stays off its bounds


def chosen_start(origin: Origin, history: History) -> Start:
    problem, start, sizes = (
        history.problem,
        history.monitor.judge.start,
        history.monitor.typical_sizes,
    )
    if origin is Origin.CENTRE:
        return history.start if history.first else Start(central_start(start, sizes))
    if origin is Origin.DRAWN:
        earlier = sum(each.row.origin is origin for each in history.series)
        return Start(next(islice(drawn_starts(start, sizes, seed=1), earlier, None)))
    x = clipped(history.start.x, problem.xl, problem.xu)
    noise = np.random.default_rng(len(history.series)).uniform(-1.0, 1.0, problem.n)
    return Start(x + PERTURBATION * np.maximum(sizes, np.abs(x)) * noise)


def central_start(start: Sample, sizes: Vector) -> Vector:
    """The middle of the tightened bounds, moved towards the linear rows."""
    problem, box = start.problem, _Box(start, sizes)
    lower, upper = box.ranges(2.0)
    # Products vanish at zero, which is the middle for a variable without bounds.
    x = np.where(lower == -upper, upper / 2, (lower + upper) / 2)
    if box.linear is None:
        return x
    margin = MARGIN * (upper - lower)
    return box.linear.approached(x, lower + margin, upper - margin, problem.cl, problem.cu)


def drawn_starts(start: Sample, sizes: Vector, seed: int = 0) -> Iterator[Vector]:
    random, box = np.random.default_rng(seed), _Box(start, sizes)
    for index in count():
        yield random.uniform(*box.ranges(SPREADS[index % len(SPREADS)]))


class _Box:
    """The bounds of the variables, as the linear rows tighten them."""

    def __init__(self, start: Sample, sizes: Vector) -> None:
        problem, self.linear = start.problem, None
        self._lower, self._upper = problem.xl, problem.xu
        if problem.derivatives.jacobian and problem.linear.any():
            self.linear = LinearRows(problem, start.x)
            self._lower, self._upper = self.linear.tightened(
                problem.xl, problem.xu, problem.cl, problem.cu
            )
        self._x = np.clip(start.x, self._lower, self._upper)
        self._sizes = np.maximum(sizes, np.abs(self._x))

    def ranges(self, spread: float) -> tuple[Vector, Vector]:
        """Finite ones: without both bounds, a variable stays within `spread` sizes of the start."""
        boxed = self._upper - self._lower <= WIDEST_RANGE * self._sizes
        reach = np.where(boxed, np.inf, spread * self._sizes)
        return np.maximum(self._lower, self._x - reach), np.minimum(self._upper, self._x + reach)
