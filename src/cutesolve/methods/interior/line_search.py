"""The search along a primal-dual direction: lines 8 to 18 of Algorithm 4."""

import math
from collections.abc import Callable

import numpy as np

from cutesolve.methods.interior.acceptance import Acceptance
from cutesolve.methods.interior.barrier import Barrier
from cutesolve.methods.interior.kernels import iteration, steps
from cutesolve.methods.interior.newton import Direction, Newton
from cutesolve.methods.interior.point import BarrierPoint, Iterate
from cutesolve.methods.interior.rules import Rules
from cutesolve_linalg.slotted import Slotted

MOST_CORRECTIONS, CORRECTION_GAIN = 4, 0.99  # Wächter and Biegler's p_max and kappa_soc
# A step this short, over which the objective changes this little, suggests noise.
TINY_STEP, NOISE, NOISY_GAIN = 1e-3, 1e-4, 0.5
NEARLY_FEASIBLE = 1e-4  # further out, a negligible step is a failure
EXTENSION, LEAST_EXTENSION = 3.0, 1.5  # the factor by which each extrapolation lengthens a step
FARTHEST, FARTHEST_FRACTION = 1e3, 0.9  # of an extrapolated step, and of the way to a bound


class LineSearch(Slotted):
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

    def search(self, iterate: Iterate, direction: Direction) -> Iterate | None:
        """The next iterate, or None if no step is acceptable."""
        if self._is_negligible(iterate, direction):
            return self.to_the_boundary(iterate, direction)
        self.longest, self.negligible = self._longest(direction), False
        self._aim(iterate, direction)
        following = self._backtrack(iterate, direction)
        if following and self.length < TINY_STEP * self.longest and self._rules.through_noise:
            return self._through_noise(iterate, direction) or following
        return following

    def to_the_boundary(self, iterate: Iterate, direction: Direction) -> Iterate | None:
        """The longest step, without a test of its merit."""
        self.longest = self._longest(direction)
        self.negligible = self._is_negligible(iterate, direction)
        trial = self._trial(iterate, direction, self.longest)
        return self._moved(iterate, direction, trial, self.longest)

    @staticmethod
    def _is_negligible(iterate: Iterate, direction: Direction) -> bool:
        point = iterate.point
        return point.primal_error < NEARLY_FEASIBLE and steps.is_negligible(direction.w, point.w)

    def _aim(self, iterate: Iterate, direction: Direction) -> None:
        point, mu = iterate.point, self._barrier.mu
        slope = steps.merit_slope(
            point.gradient, mu, point.damping, direction.w, point.gaps, direction.gaps
        )
        self._acceptance.aim(iterate, direction, mu, slope)

    def _backtrack(self, iterate: Iterate, direction: Direction) -> Iterate | None:
        first = length = self.longest
        while length == first or length >= self._acceptance.shortest_step:
            trial = self._trial(iterate, direction, length)
            following = None
            if trial.defined and self._acceptance.accepts(trial, length):
                if length == 1.0 and self._newton.shift:
                    trial = self._extrapolated(iterate, direction, trial)
                following = self._moved(iterate, direction, trial, length)
            elif length == first and trial.defined:
                following = self._second_order_correction(iterate, direction, trial, length)
            if following:
                return following
            self._check_time()
            length *= 0.5
            if length == 0:
                break
        return None

    def _extrapolated(
        self, iterate: Iterate, direction: Direction, best: BarrierPoint
    ) -> BarrierPoint:
        """A shifted Hessian shortens the step in every direction, so longer ones may do better."""
        origin, mu = iterate.point, self._barrier.mu
        room = min(FARTHEST, FARTHEST_FRACTION * direction.primal_reach)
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
        self, iterate: Iterate, direction: Direction, trial: BarrierPoint, first: float
    ) -> Iterate | None:
        origin = iterate.point
        if trial.infeasibility < origin.infeasibility or trial.infeasibility == 0:
            return None
        residual, length = origin.residual, first
        for _ in range(MOST_CORRECTIONS):
            residual, before = length * residual + trial.residual, trial.infeasibility
            direction = self._newton.direction(self._barrier.mu, direction.central, residual)
            length = self._longest(direction)
            trial = self._trial(iterate, direction, length)
            if trial.defined and self._acceptance.accepts(trial, first):
                return self._moved(iterate, direction, trial, length)
            if not trial.infeasibility <= CORRECTION_GAIN * before:
                break
        return None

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

    def _longest(self, direction: Direction) -> float:
        """The fraction-to-the-boundary rule."""
        return min(1.0, self._barrier.boundary_fraction * direction.primal_reach)

    def _trial(self, iterate: Iterate, direction: Direction, length: float) -> BarrierPoint:
        return iterate.point.along(length, direction.w, self._rules.reset_slacks)

    def _moved(
        self, iterate: Iterate, direction: Direction, trial: BarrierPoint, length: float
    ) -> Iterate | None:
        """None where a function or a derivative is not finite."""
        if not trial.defined:
            return None
        dual = min(1.0, self._barrier.boundary_fraction * direction.dual_reach)
        self._barrier.uneven = length == self.longest != dual
        y_length = self._multiplier_length(trial, length, dual)
        if self._rules.one_dual_step:  # lines 14 and 18
            y_length = dual = dual * length / self.longest if length < self.longest else dual
        y, z = np.empty(len(iterate.y)), np.empty(len(iterate.z))
        iteration.move_multipliers(
            iterate.y, y_length, direction.y, iterate.z, dual, direction.z, y, z
        )
        following = Iterate(trial, y, z)
        if not math.isfinite(following.summed_error):
            return None
        self.length = length
        return following

    def _multiplier_length(self, trial: BarrierPoint, primal: float, dual: float) -> float:
        """In a linear program, one length for y and z reduces the dual residual by that share."""
        linear = self._rules.dual_length and trial.form.problem.linear
        return dual if linear and primal == self.longest else primal
