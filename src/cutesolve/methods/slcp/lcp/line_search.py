"""The point of phase 2 with its value and gradient, and the line search that moves it."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from cutesolve.methods.slcp.lcp.ritz import Sweeps
from cutesolve_linalg.arrays import ROUNDING, Vector
from cutesolve_linalg.polyhedron.working_set import WorkingSet

# Wolfe's conditions, both loose: the share of the predicted decrease that a step must gain, and
# the share of the first slope that may remain.
DECREASE, FLATTENING = 1e-4, 0.7
MAX_TRIALS = 20  # of one search; each costs a gradient
LONGEST_EXTRAPOLATION = 1e3  # times the last step, where no curvature shows
# An interpolated step keeps between these shares of its bracket, so that the bracket shrinks.
NEAREST, FARTHEST = 0.02, 0.9
RETREAT = 0.25  # the share that is tried when the far end is undefined


class Objective(Protocol):
    noise: float  # the rounding error in its values

    def value(self, x: Vector) -> float: ...

    def gradient(self, x: Vector) -> Vector: ...


@dataclass(frozen=True)
class Trial:
    step: float
    value: float
    slope: float = np.nan
    gradient: Vector | None = None


class Iterate:
    """`value`, `gradient` and `reduced` belong to the working set's point."""

    def __init__(self, working: WorkingSet, objective: Objective, sweeps: Sweeps) -> None:
        self.working, self._objective, self.sweeps = working, objective, sweeps
        self.value = objective.value(working.x.copy())
        self.gradient: Vector = np.zeros(working.n + working.m)
        self.reduced: Vector = np.zeros(working.n + working.m)
        self.steps = self.gradients = 0
        self.stuck = 0  # changes of the working set since the point last moved

    def begin(self) -> bool:
        """Whether the objective and its gradient are finite. If not, `value` is NaN."""
        if np.isfinite(self.value):
            self.gradient[: self.working.n] = self._objective.gradient(self.working.x.copy())
        if not (np.isfinite(self.value) and np.isfinite(self.gradient).all()):
            self.value = np.nan
            return False
        self.sweeps.end_sweep()
        return True

    def probe(self, direction: Vector, step: float, ceiling: float) -> Trial:
        """Has a gradient only if the value is below `ceiling`, or too close to it to tell."""
        direction = direction[: self.working.n]
        x = self.working.x + step * direction
        value = self._objective.value(x)
        noise = self._objective.noise + 0.5 * ROUNDING * abs(ceiling)
        if not -np.inf < value <= ceiling + noise:
            return Trial(step, value)
        gradient, self.gradients = self._objective.gradient(x), self.gradients + 1
        slope = float(gradient @ direction)
        return Trial(step, value, slope, gradient) if np.isfinite(slope) else Trial(step, np.inf)

    def accept(self, trial: Trial, direction: Vector) -> Trial:
        self.working.box.value[:] += trial.step * direction
        self.value, self.gradient[: self.working.n] = trial.value, trial.gradient
        self.steps, self.stuck = self.steps + 1, 0
        return trial

    def search(
        self,
        direction: Vector,
        slope: float,
        step: float,
        limit: float,
        rejected: Trial | None = None,
    ) -> Trial | None:
        """Take a step up to `limit` that lowers the value and, where it can, flattens the slope."""
        origin = low = Trial(0.0, self.value, slope)
        high = rejected
        for _ in range(MAX_TRIALS):
            if high is not None:
                step = _between(low, high)
            trial = self.probe(direction, step, self.value + DECREASE * step * slope)
            if trial.gradient is None or trial.slope > -FLATTENING * slope:
                if trial.gradient is None and low is not origin:
                    break
                high = trial
            elif trial.slope >= FLATTENING * slope or step >= limit or high is not None:
                return self.accept(trial, direction)
            else:
                curvature = (trial.slope - low.slope) / (step - low.step)
                beyond = step - trial.slope / curvature if curvature > 0 else np.inf
                cautious = low is origin or not np.isfinite(limit)
                reach = LONGEST_EXTRAPOLATION * step if cautious else limit
                low, step = trial, min(beyond, reach, limit)
        return None if low is origin else self.accept(low, direction)


def _between(low: Trial, high: Trial) -> float:
    """The minimizer of a quadratic through the two trials, kept away from both."""
    width = high.step - low.step
    if not np.isfinite(high.value):
        return low.step + RETREAT * width
    if high.gradient is not None:
        share = low.slope / (low.slope - high.slope)
    else:
        rise = high.value - low.value - low.slope * width
        share = -0.5 * low.slope * width / rise if rise > 0 else 0.5
    return low.step + min(max(share, NEAREST), FARTHEST) * width
