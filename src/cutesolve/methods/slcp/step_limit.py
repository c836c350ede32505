"""Notices when the active-set solver takes too many steps on a large problem."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from cutesolve.context.monitor import Monitor

# From this order on, so many pivots and steps in one iteration cost more than sparse programs do.
LARGE, MOST_STEPS = 500, 300
PATIENCE_GROWTH = 4  # at each later turn, since the sparse programs have then failed too


class _TooManySteps(Exception):
    pass


class StepLimit:
    def __init__(self, monitor: Monitor) -> None:
        problem = monitor.judge.problem
        self._monitor, self._steps, self._limit = monitor, 0, np.inf
        self.is_large = problem.n + problem.m >= LARGE
        self._next_limit = MOST_STEPS if self.is_large else np.inf

    @contextmanager
    def limited(self) -> Iterator[None]:
        """Leaves the block when one iteration has taken too many steps."""
        self._limit, self._next_limit = self._next_limit, PATIENCE_GROWTH * self._next_limit
        try:
            yield
        except _TooManySteps:
            self._limit = np.inf

    def begin_iteration(self) -> None:
        self._steps = 0

    def count(self) -> None:
        """Called at each pivot and each step."""
        self._monitor.check_time()
        self._steps += 1
        if self._steps > self._limit:
            raise _TooManySteps
