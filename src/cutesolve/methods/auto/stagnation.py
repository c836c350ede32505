"""Tells a slow run from one that has stopped getting anywhere."""

import math

from cutesolve.context.monitor import Progress

NEARLY_FEASIBLE = 1e-4
RECENT = 50  # iterations
GAIN = 1e-4  # of the objective


class Stagnation:
    """A run gains while its violation or optimality error falls, or its feasible objective.

    A long run may rest for a third of its length.
    """

    def __init__(self, patience: int) -> None:
        self._patience, self._idle = patience, 0
        self._since_descent = math.inf
        self._violation = self._optimality = self._objective = math.inf

    @property
    def is_descending(self) -> bool:
        return self._since_descent <= RECENT

    def has_set_in(self, progress: Progress) -> bool:
        self._idle, self._since_descent = self._idle + 1, self._since_descent + 1
        if progress.violation < 0.7 * self._violation and self._violation > 1e-8:
            self._violation, self._idle = progress.violation, 0
        if progress.violation <= NEARLY_FEASIBLE:
            if progress.optimality < 0.5 * self._optimality:
                self._optimality, self._idle = progress.optimality, 0
            if progress.objective + GAIN * abs(progress.objective) < self._objective:
                self._objective, self._idle, self._since_descent = progress.objective, 0, 0
        return self._idle >= max(self._patience, progress.iteration // 3)
