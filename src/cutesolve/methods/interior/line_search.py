"""The search along a primal-dual direction: lines 8 to 18 of Algorithm 4."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cutesolve.methods.interior.acceptance import Acceptance
from cutesolve.methods.interior.barrier import Barrier
from cutesolve.methods.interior.kernels import is_negligible, longest_step
from cutesolve.methods.interior.newton import Direction, Newton
from cutesolve.methods.interior.point import Iterate, Point
from cutesolve.methods.interior.rules import Rules

MOST_CORRECTIONS, CORRECTION_GAIN = 4, 0.99  # Wächter and Biegler's p_max and kappa_soc
# After this many shortened steps in a row, a few full ones are taken on trust.
WATCHDOG_TRIGGER, WATCHDOG_STEPS = 10, 3
# A step this short, over which the objective changes this little, suggests noise.
TINY_STEP, NOISE, NOISY_GAIN = 1e-3, 1e-4, 0.5
NEARLY_FEASIBLE = 1e-4  # further out, a negligible step is a failure
EXTENSION, LEAST_EXTENSION = 3.0, 1.5
FARTHEST, FARTHEST_FRACTION = 1e3, 0.9  # of an extrapolated step, and of the way to a bound


@dataclass
class _Watchdog:
    """Where to go back to if the steps taken on trust do not pay (Chamberlain et al., 1982)."""

    iterate: Iterate
    direction: Direction
    longest: float
    steps_left: int = WATCHDOG_STEPS


class LineSearch:
    def __init__(
        self,
        newton: Newton,
        barrier: Barrier,
        acceptance: Acceptance,
        rules: Rules,
        check_time: Callable[[], None],
    ) -> None:
        self._newton, self._barrier, self._acceptance = newton, barrier, acceptance
        self._rules, self._check_time = rules, check_time
        self.length, self.longest, self.negligible = 0.0, 0.0, False
        self._shortened = 0
        self._watchdog: _Watchdog | None = None

    def search(self, iterate: Iterate, direction: Direction) -> Iterate | None:
        """The next iterate, or None if no step is acceptable."""
        mu, rescues = self._barrier.mu, self._rules.rescues
        self.longest = self._longest(iterate, direction)
        self.negligible = (
            is_negligible(direction.w, iterate.point.w)
            and iterate.point.primal_error < NEARLY_FEASIBLE
        )
        if self.negligible and self._watchdog is None:
            trial = self._trial(iterate, direction, self.longest)
            return self._moved(iterate, direction, trial, self.longest)
        if self._watchdog is None:
            slope = float(iterate.point.merit_gradient(mu) @ direction.w)
            curvature = float((iterate.y + direction.y) @ iterate.point.residual) - slope
            self._acceptance.aim(iterate.point, mu, slope, curvature)
            if self._shortened >= WATCHDOG_TRIGGER and rescues and not self._barrier.free:
                self._watchdog, self._shortened = _Watchdog(iterate, direction, self.longest), 0
        if self._watchdog is not None:
            return self._step_on_trust(iterate, direction, self._watchdog)
        if following := self._backtrack(iterate, direction, self.longest, correct=True):
            if self.length < TINY_STEP * self.longest and rescues:
                return self._through_noise(iterate, direction) or following
            return following
        return None

    @property
    def on_trust(self) -> bool:
        """Whether the last steps may yet be taken back, so that mu must stay as it is."""
        return self._watchdog is not None

    def forget(self) -> None:
        self._watchdog, self._shortened = None, 0

    def _backtrack(
        self, iterate: Iterate, direction: Direction, length: float, correct: bool
    ) -> Iterate | None:
        first = length
        while length == first or length >= self._acceptance.shortest_step:
            trial = self._trial(iterate, direction, length)
            following = None
            if trial.defined and self._acceptance.accepts(trial, length):
                if length == 1.0 and self._newton.shift:
                    trial = self._extrapolated(iterate, direction, trial)
                following = self._moved(iterate, direction, trial, length)
            elif correct and length == first and trial.defined:
                following = self._second_order_correction(iterate, direction, trial, length)
            if following:
                self._shortened = 0 if length == first else self._shortened + 1
                return following
            self._check_time()
            length *= 0.5
            if length == 0:
                break
        return None

    def _extrapolated(self, iterate: Iterate, direction: Direction, best: Point) -> Point:
        """A shifted Hessian shortens the step in every direction, so longer ones may do better."""
        origin, mu = iterate.point, self._barrier.mu
        room = FARTHEST * longest_step(origin.gaps, FARTHEST * direction.gaps, FARTHEST_FRACTION)
        allowed = max(origin.infeasibility, best.infeasibility, 1e-8 * len(origin.residual))
        length = 1.0
        while LEAST_EXTENSION * length <= room:
            length = min(EXTENSION * length, room)
            trial = self._trial(iterate, direction, length)
            if not (trial.infeasibility <= allowed and -np.inf < trial.merit(mu) < best.merit(mu)):
                break
            best = trial
        return best

    def _second_order_correction(
        self, iterate: Iterate, direction: Direction, trial: Point, first: float
    ) -> Iterate | None:
        origin = iterate.point
        if trial.infeasibility < origin.infeasibility or trial.infeasibility == 0:
            return None
        residual, length = origin.residual, first
        for _ in range(MOST_CORRECTIONS):
            residual, before = length * residual + trial.residual, trial.infeasibility
            direction = self._newton.direction(self._barrier.mu, direction.targets, residual)
            length = self._longest(iterate, direction)
            trial = self._trial(iterate, direction, length)
            if trial.defined and self._acceptance.accepts(trial, first):
                return self._moved(iterate, direction, trial, length)
            if not trial.infeasibility <= CORRECTION_GAIN * before:
                break
        return None

    def _step_on_trust(
        self, iterate: Iterate, direction: Direction, dog: _Watchdog
    ) -> Iterate | None:
        trial = self._trial(iterate, direction, self.longest)
        dog.steps_left -= 1
        if trial.defined:
            if self._acceptance.accepts(trial, dog.longest):
                self._watchdog = None
            if (self._watchdog is None or dog.steps_left >= 0) and (
                following := self._moved(iterate, direction, trial, self.longest)
            ):
                return following
        self._watchdog = None
        following = self._backtrack(dog.iterate, dog.direction, dog.longest / 2, correct=False)
        return following or (None if dog.iterate is iterate else dog.iterate)

    def _through_noise(self, iterate: Iterate, direction: Direction) -> Iterate | None:
        """Where rounding swamps the objective, tiny steps pass by luck. Derivatives still tell."""
        mu, origin, length = self._barrier.mu, iterate.point, self.length
        trial = self._trial(iterate, direction, self.longest)
        level = abs(trial.merit(mu) - origin.merit(mu)) <= NOISE * abs(origin.merit(mu))
        if level and trial.infeasibility <= origin.infeasibility:
            following = self._moved(iterate, direction, trial, self.longest)
            if following and following.total_error(mu) <= NOISY_GAIN * iterate.total_error(mu):
                return following
        self.length = length
        return None

    def _longest(self, iterate: Iterate, direction: Direction) -> float:
        return longest_step(iterate.point.gaps, direction.gaps, self._barrier.boundary_fraction)

    def _trial(self, iterate: Iterate, direction: Direction, length: float) -> Point:
        point = iterate.point
        return Point(
            point.form, point.w + length * direction.w, reset_slacks=self._rules.reset_slacks
        )

    def _moved(
        self, iterate: Iterate, direction: Direction, trial: Point, length: float
    ) -> Iterate | None:
        if not (trial.defined and trial.differentiable):
            return None
        self.length = length
        dual = longest_step(iterate.z, direction.z, self._barrier.boundary_fraction)
        y, z = iterate.y + length * direction.y, iterate.z + dual * direction.z
        return Iterate(trial, y, z)
