"""The search along an arc, with the guide's order of evaluations."""

from dataclasses import dataclass

import numpy as np

from cutesolve.context.monitor import Monitor
from cutesolve.methods.fsqp.directions import Direction, Subproblems
from cutesolve.methods.fsqp.model import Values
from cutesolve.methods.fsqp.point import LinearizedPoint, Undefined, linearize
from cutesolve_linalg.arrays import EPSILON, Indices, Vector, max_abs

ALPHA, BETA = 0.1, 0.5  # the guide's


@dataclass(frozen=True)
class Step:
    point: LinearizedPoint
    t: float


class Search:
    """Tests trial points of one iteration. `reference` is the merit value to get below.

    With `constraints_first`, no objective is evaluated before every constraint has passed.
    """

    def __init__(
        self,
        local: Subproblems,
        direction: Direction,
        reference: float,
        monitor: Monitor,
        constraints_first: bool,
    ) -> None:
        self._local, self._reference, self._monitor = local, reference, monitor
        self._constraints_first = constraints_first
        self._objective_order: Indices = np.argsort(direction.weights <= 0, kind="stable")
        self._constraint_order: Indices = np.argsort(direction.multipliers <= 0, kind="stable")
        self._objective_failed = False
        self.constraint_failed = False
        self._last: tuple[Vector, Values | None] | None = None

    def sample(self, d: Vector) -> Values | None:
        """x + d. Asking again for the last one costs no evaluation."""
        if self._last is None or not np.array_equal(d, self._last[0]):
            model = self._local.model
            x = model.polytope.moved(self._local.point.x, d)
            self._last = d, None if x is None else Values(model, x)
        return self._last[1]

    def along(self, d: Vector, correction: Vector, slope: float) -> Step | None:
        """The first acceptable point x + t d + t^2 correction for t = 1, beta, beta^2, ..."""
        sizes = np.abs(self._local.point.x) + EPSILON
        length = max_abs(self._local.model.polytope.basis @ d / sizes)
        self._objective_failed, t = False, 1.0
        while EPSILON < t * length < np.inf and t * max(1.0, max_abs(d)) > EPSILON:
            self._monitor.check_time()
            if point := self.attempt(t * d + t**2 * correction, t * slope):
                return Step(point, t)
            t *= BETA
        return None

    def attempt(self, d: Vector, slope: float) -> LinearizedPoint | None:
        sample = self.sample(d)
        if sample is None or np.array_equal(sample.x, self._local.point.x):
            return None
        limit = self._reference + ALPHA * min(slope, 0.0)
        if self._objective_failed and not self._constraints_first:
            accepted = self._descends(sample, limit) and self._is_feasible(sample)
        else:
            accepted = self._is_feasible(sample) and self._descends(sample, limit)
        try:
            return linearize(self._local.model, self._local.goal, sample) if accepted else None
        except Undefined:
            return None

    def _is_feasible(self, sample: Values) -> bool:
        culprit = sample.first_above(self._local.goal.constraints, self._constraint_order, 0.0)
        self.constraint_failed = culprit is not None
        if culprit is not None:
            self._objective_failed = False
            self._constraint_order = _to_front(self._constraint_order, culprit)
        return culprit is None

    def _descends(self, sample: Values, limit: float) -> bool:
        goal = self._local.goal
        if goal.equal.any():
            h = sample.values(goal.constraints[goal.equal])
            limit += float(self._local.penalties[goal.equal] @ h)
        culprit = sample.first_above(goal.objectives, self._objective_order, limit)
        if culprit is not None:
            self._objective_failed = True
            self._objective_order = _to_front(self._objective_order, culprit)
        return culprit is None


def _to_front(order: Indices, index: int) -> Indices:
    return np.append(index, order[order != index])
