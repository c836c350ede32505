"""Tells a slow run from one that has stopped getting anywhere."""

import math

from cutesolve.context.monitor import Progress
from cutesolve_linalg.arrays import max_abs
from cutesolve_linalg.slotted import Slotted

NEARLY_FEASIBLE = 1e-4
RECENT = 50  # iterations
LESS_VIOLATED = 0.7
GAIN = 1e-4  # of the objective
# Next to such multipliers the objective is lost in rounding. A run seldom recovers from that.
EXPLODED, EXPLODED_PATIENCE = 1e18, 30


class Stagnation(Slotted):
    """A run gains while its violation or optimality error falls, or its feasible objective.

    A long run may rest for a third of its length.
    """

    def __init__(self, patience: int) -> None:
        self._patience, self.idle = patience, 0
        self._since_descent = math.inf
        self._violation = self._optimality = self._objective = math.inf
        self._last: Progress | None = None

    @property
    def is_descending(self) -> bool:
        return self._since_descent <= RECENT

    def has_set_in(self, progress: Progress) -> bool:
        if "subproblem" in progress.notes:
            self._follow_subproblems(progress)
            return False
        self.idle, self._since_descent = self.idle + 1, self._since_descent + 1
        if progress.violation < LESS_VIOLATED * self._violation and self._violation > 1e-8:
            self._violation, self.idle = progress.violation, 0
        if progress.violation <= NEARLY_FEASIBLE:
            if progress.optimality < 0.5 * self._optimality:
                self._optimality, self.idle = progress.optimality, 0
            if progress.objective + GAIN * abs(progress.objective) < self._objective:
                self._objective, self.idle, self._since_descent = progress.objective, 0, 0
        lost = self.idle >= EXPLODED_PATIENCE and progress.violation > NEARLY_FEASIBLE
        if lost and max_abs(progress.y) > EXPLODED * max(1.0, abs(progress.objective)):
            return True
        return self.idle >= max(self._patience, progress.iteration // 3)

    def _follow_subproblems(self, progress: Progress) -> None:
        """Their method limits them itself. It descends while each ends less violated."""
        last, self._last = self._last, progress
        if last is None:
            self._since_descent = 0
        elif last.notes["subproblem"] != progress.notes["subproblem"]:
            gains = last.violation < LESS_VIOLATED * self._violation
            self._violation, self._since_descent = last.violation, 0 if gains else math.inf
