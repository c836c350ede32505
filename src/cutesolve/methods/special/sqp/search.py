"""A line search on the l1 merit function."""

from typing import NamedTuple

import numpy as np

from cutesolve.methods.special.sqp.direction import Direction, Subproblem
from cutesolve.problem.ranges import excess
from cutesolve.problem.sample import Sample
from cutesolve_linalg.arrays import ROUNDING, Vector, max_abs

SUFFICIENT = 1e-4  # the share of the predicted gain that a step must achieve
MOST_TRIALS, LEAST_CUT, MOST_CUT = 12, 0.1, 0.5
# In the variables' sizes: the longest first step, which grows by a factor while such steps succeed.
FIRST_REACH, REACH_GROWTH, SHORTEST = 5.0, 4.0, 1e-14
WEIGHT_PER_MULTIPLIER = 1.5


class Trial(NamedTuple):
    sample: Sample
    change: float  # of the merit function; infinite where a function is undefined
    penalty: float


class Search:
    def __init__(self, m: int) -> None:
        self._weights, self._reach = np.zeros(m), FIRST_REACH

    def along(self, subproblem: Subproblem, direction: Direction) -> Sample | None:
        iterate, step = subproblem.iterate, direction.step
        here = self._here = iterate.sample
        wanted = WEIGHT_PER_MULTIPLIER * np.abs(direction.y)
        self._weights = np.maximum(wanted, 0.5 * (self._weights + wanted))  # Powell's rule
        self._penalty = float(self._weights @ _violations(here))
        slope = float(here.g @ step) - direction.share * self._penalty
        noise = ROUNDING * float(
            abs(here.f) + self._weights @ np.abs(iterate.jacobian) @ np.abs(here.x)
        )
        if not (slope < noise and (length := max_abs(step / iterate.sizes)) > SHORTEST):
            return None
        first = t = min(1.0, self._reach / length)
        for _ in range(MOST_TRIALS):
            trial, enough = self._trial(t * step), SUFFICIENT * t * slope + noise
            if trial.change <= enough:
                break
            if t == 1 and (second := self._corrected(subproblem, direction, trial, enough)):
                return second
            t *= min(max(_best_share(t * slope, trial), LEAST_CUT), MOST_CUT)
            if t * length < SHORTEST or -t * slope < noise:
                return None
        else:
            return None
        if t == first < 1:
            self._reach *= REACH_GROWTH
        return trial.sample

    def _corrected(
        self, subproblem: Subproblem, direction: Direction, refused: Trial, enough: float
    ) -> Sample | None:
        """For a step that only its violations have spoilt."""
        if not refused.change < refused.penalty:
            return None
        other, sizes = subproblem.corrected(direction, refused.sample), subproblem.iterate.sizes
        step = direction.step
        if other is None or not max_abs((other.step - step) / sizes) < max_abs(step / sizes):
            return None
        trial = self._trial(other.step)
        return trial.sample if trial.change <= enough else None

    def _trial(self, move: Vector) -> Trial:
        here, problem = self._here, self._here.problem
        sample = Sample(problem, np.minimum(np.maximum(here.x + move, problem.xl), problem.xu))
        violations = _violations(sample)
        if not (np.isfinite(violations.sum()) and np.isfinite(sample.f)):
            return Trial(sample, np.inf, 0.0)
        penalty = float(self._weights @ violations)
        return Trial(sample, sample.f - here.f + penalty - self._penalty, penalty)


def _violations(sample: Sample) -> Vector:
    return np.abs(excess(sample.c, sample.problem.cl, sample.problem.cu))


def _best_share(predicted: float, trial: Trial) -> float:
    """Of the trial's step, by the parabola that has the predicted slope."""
    return -0.5 * predicted / (trial.change - predicted)
