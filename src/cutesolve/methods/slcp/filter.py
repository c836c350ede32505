"""A trial step, and the filter of section 5 that judges it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cutesolve.methods.slcp.point import FilterPoint, Goal, Pair
from cutesolve_linalg.arrays import Indices, Vector
from cutesolve_linalg.polyhedron.simplex import Stop

# The paper gives no values for beta, gamma, sigma and tau. These are the customary ones.
BETA, GAMMA, SIGMA = 0.9999, 1e-4, 0.1
TAU_PER_SQUARED_VIOLATION = 1e-4
PRICE_PER_MULTIPLIER = 4.0  # well above 1, since the multipliers are only estimates


@dataclass
class Step:
    """The solution of an LCP subproblem about `centre`, perhaps moved by projections."""

    centre: FilterPoint
    goal: Goal
    point: FilterPoint
    y: Vector
    basis_status: Indices
    length: float
    predicted: float  # the reduction (5.2)
    noise: float
    stop: Stop
    exact: bool  # solved, and clear of the trust region
    projections: int = 0

    @cached_property
    def current(self) -> Pair:
        return self.goal.pair(self.centre)

    @property
    def trial(self) -> Pair:
        return self.goal.pair(self.point)

    @property
    def f_type(self) -> bool:
        h = self.current.h
        return self.predicted > self.noise + TAU_PER_SQUARED_VIOLATION * h * h


class Filter:
    def __init__(self, ceiling: float) -> None:
        self.ceiling = ceiling  # the paper's U
        self._pairs: list[Pair] = []

    def add(self, pair: Pair) -> None:
        if pair.h > 0:
            kept = [old for old in self._pairs if old.h < pair.h or old.f < pair.f]
            self._pairs = [*kept, pair]

    def accepts(self, step: Step) -> bool:
        trial = step.trial
        if not np.isfinite(step.predicted + trial.h + trial.f):
            return False
        return self._improves(step, trial) and not step.point.undefined(strict=True)

    def outdates(self, pair: Pair) -> bool:
        """Section 8: whether a change of the set J has made the current point unacceptable."""
        return not all(pair.h < BETA * h or pair.f + GAMMA * pair.h <= f for h, f in self._pairs)

    def _improves(self, step: Step, trial: Pair) -> bool:
        """(5.1). An f-type step must also achieve a share of the predicted reduction."""
        if step.f_type and step.current.f - trial.f < SIGMA * step.predicted - step.noise:
            return False
        return trial.h <= self.ceiling and all(
            trial.h < BETA * h or trial.f + GAMMA * trial.h <= f + step.noise
            for h, f in (step.current, *self._pairs)
        )

    def invites_projection(self, step: Step) -> bool:
        """Of a step that it has refused."""
        return step.f_type and 0 < step.trial.h <= self.ceiling


class PricedFilter(Filter):
    """The filter alone lets f-type steps drift off the constraints, and back, for ever.

    So a step must gain more than its added violation is worth, or else be projected.
    """

    def _improves(self, step: Step, trial: Pair) -> bool:
        if step.goal.signs is None and trial.h > step.current.h:
            added = step.point.violations - step.centre.violations
            price = PRICE_PER_MULTIPLIER * float(np.abs(step.y) @ added)
            if not trial.f + price <= step.current.f + step.noise:
                return False
        return super()._improves(step, trial) or _lowers_violation(step)

    def outdates(self, pair: Pair) -> bool:
        return False

    def invites_projection(self, step: Step) -> bool:
        return 0 < step.trial.h < np.inf


def _lowers_violation(step: Step) -> bool:
    """In restoration, pairs made with another set J can block a step that plainly helps."""
    if step.goal.signs is None:
        return False
    expected = step.centre.h - (step.current.f - step.predicted)
    return step.centre.h - step.point.h >= SIGMA * expected > 0
