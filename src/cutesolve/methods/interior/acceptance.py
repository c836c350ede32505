"""When a line search accepts a trial point: by a filter, or by the paper's merit function."""

from typing import Protocol

from cutesolve.methods.interior.newton import Direction
from cutesolve.methods.interior.point import BarrierPoint, Iterate
from cutesolve_linalg.arrays import ROUNDING, norm
from cutesolve_linalg.slotted import Slotted

ARMIJO = 1e-8  # the share of the predicted decrease that a step must gain; Ipopt's eta_phi
SHORTEST_STEP = 1e-18  # a shorter step is lost in rounding


class Acceptance(Protocol):
    shortest_step: float

    def aim(self, start: Iterate, direction: Direction, mu: float, slope: float) -> None:
        """Begin a search, along which the barrier objective has this slope."""

    def accepts(self, trial: BarrierPoint, step: float) -> bool: ...

    def reset(self) -> None:
        """Forget what depends on the barrier parameter."""


def _at_most(value: float, limit: float, size: float) -> bool:
    return value - limit <= ROUNDING * abs(size)


class Merit(Slotted):
    """The function (4.6), with the penalty rule of Waltz, Morales, Nocedal and Orban (2006)."""

    LEAST_STEP, BACKTRACKS = 1e-5, 3  # a search that needs more yields to the trust region
    RHO = 0.1  # the share of the predicted gain that must come from feasibility

    def __init__(self) -> None:
        self.penalty, self.shortest_step = 1.0, self.LEAST_STEP

    def aim(self, start: Iterate, direction: Direction, mu: float, slope: float) -> None:
        origin = start.point
        self.shortest_step = min(direction.primal_reach, 1.0) * 0.5 ** (self.BACKTRACKS + 0.5)
        violation = norm(origin.residual)
        if violation > 0:
            curvature = float((start.y + direction.y) @ origin.residual) - slope
            needed = (slope + 0.5 * max(curvature, 0.0)) / ((1 - self.RHO) * violation)
            self.penalty = needed + 1.0 if needed > self.penalty else self.penalty
        self._mu, self._slope = mu, slope - self.penalty * violation
        self._value = origin.merit(mu) + self.penalty * violation

    def accepts(self, trial: BarrierPoint, step: float) -> bool:
        if step <= self.LEAST_STEP:  # line 10 of Algorithm 4
            return False
        value = trial.merit(self._mu) + self.penalty * norm(trial.residual)
        return _at_most(value, self._value + ARMIJO * step * self._slope, self._value)

    def reset(self) -> None:
        self.penalty = 1.0


class Filter(Slotted):
    """Wächter and Biegler (Math. Program. 106, 2006), section 2.3, with their constants."""

    MARGIN, MERIT_MARGIN = 1e-5, 1e-8  # their gamma_theta and gamma_phi
    S_THETA, S_PHI = 1.1, 2.3  # the exponents of the switching condition (19)
    SMALL, LARGEST = 1e-4, 1e4  # theta_min and theta_max, relative to the first violation
    # With equalities alone, as in control problems, no slack takes up a violation, and the return
    # from a large one is long. Then theta_max is this instead, or else 1 for each row.
    LARGEST_WITHOUT_SLACKS = 30.0
    STEP_MARGIN = 0.05  # gamma_alpha
    MOST_RISE = 1e5  # of the barrier objective in one step, relative to its size
    # The filter is emptied, a few times at most, when it alone has cut this many steps in a row.
    PATIENCE, MOST_RESETS = 5, 5

    def __init__(self, start: BarrierPoint) -> None:
        self._small = self.SMALL * max(1.0, start.infeasibility)
        self._largest = self.LARGEST * max(1.0, start.infeasibility)
        if start.form.size == start.form.n:
            nearer = self.LARGEST_WITHOUT_SLACKS * max(1.0, start.infeasibility)
            self._largest = min(self._largest, max(nearer, start.form.m))
        if start.form.goal == "l1":  # there the residual is violation that the objective misses
            self._largest = start.objective
        self._entries: list[tuple[float, float]] = []
        self._blocked, self._blocked_run, self._resets = False, 0, 0

    def aim(self, start: Iterate, direction: Direction, mu: float, slope: float) -> None:
        self._blocked_run = self._blocked_run + 1 if self._blocked else 0
        if self._blocked_run >= self.PATIENCE and self._resets < self.MOST_RESETS:
            self._resets += 1
            self.reset()
        self._blocked = False
        self._origin, self._mu, self._slope = start.point, mu, slope
        theta = start.point.infeasibility
        shortest = self.MARGIN
        # The step length from which on the objective, and not feasibility, must improve.
        self._switch = float("inf")
        if slope < 0:
            self._switch = (
                min(theta, 1e100) ** self.S_THETA / min(max(-slope, 1e-100), 1e100) ** self.S_PHI
            )
            shortest = min(shortest, self.MERIT_MARGIN * theta / -slope)
            if theta <= self._small:
                shortest = min(shortest, self._switch)
        self.shortest_step = max(self.STEP_MARGIN * shortest, SHORTEST_STEP)

    def accepts(self, trial: BarrierPoint, step: float) -> bool:
        origin, merit = self._origin, trial.merit(self._mu)
        theta, before = origin.infeasibility, origin.merit(self._mu)
        most_rise = self.MOST_RISE * max(10.0, abs(before))
        if trial.infeasibility > self._largest or merit - before > most_rise:
            return False
        descends = step > self._switch and _at_most(
            merit, before + ARMIJO * step * self._slope, before
        )
        if step > self._switch and theta <= self._small:
            improves = descends
        else:
            improves = _at_most(trial.infeasibility, (1 - self.MARGIN) * theta, theta) or _at_most(
                merit, before - self.MERIT_MARGIN * theta, before
            )
        if not improves or not self.allows(trial, self._mu):
            self._blocked = improves
            return False
        if not descends:
            self.forbid(origin, self._mu)
        return True

    def allows(self, trial: BarrierPoint, mu: float) -> bool:
        merit, theta = trial.merit(mu), trial.infeasibility
        for limit, most in self._entries:  # noqa: SIM110 (a generator would be interpreted)
            if not (theta <= limit or merit <= most):
                return False
        return True

    def forbid(self, point: BarrierPoint, mu: float) -> None:
        theta = point.infeasibility
        entry = (1 - self.MARGIN) * theta, point.merit(mu) - self.MERIT_MARGIN * theta
        self._entries = [e for e in self._entries if e[0] < entry[0] or e[1] < entry[1]] + [entry]

    def reset(self) -> None:
        self._entries, self._blocked_run = [], 0
