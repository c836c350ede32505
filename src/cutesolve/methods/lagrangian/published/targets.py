"""When the multipliers are updated, and when the penalty falls other than by steering."""

from abc import ABC, abstractmethod

from cutesolve.methods.lagrangian.merit import Merit
from cutesolve.methods.lagrangian.slack_form import Point
from cutesolve.methods.lagrangian.steering import is_steering
from cutesolve_linalg.arrays import Vector, max_abs, norm

GAMMA_MU = GAMMA_SMALL_T = GAMMA_BIG_T = 0.1  # of Table 1, as is epsilon
EPSILON = 0.5
SMALLEST_PENALTY = 1e-20  # ends loops that are finite only in exact arithmetic
# LANCELOT's exponents for the first violation target at a penalty, and for each later one.
ALPHA_ETA, BETA_ETA = 0.1, 0.9
# Below these, rounding would keep its subproblems from ever counting as solved or feasible.
LEAST_OPTIMALITY, LEAST_VIOLATION, RESIDUAL_NOISE = 1e-6, 1e-7, 1e-13


class Targets(ABC):
    violation: float  # t_j

    @abstractmethod
    def __init__(self, point: Point, merit: Merit, steering: str) -> None: ...

    @abstractmethod
    def update(self, point: Point, merit: Merit) -> None: ...


def merit_stationarity(point: Point, merit: Merit) -> float:
    """The norm of F_AL (7)."""
    return norm(point.projected(merit.penalty * merit.gradient(point)))


def _lagrangian_residual(point: Point, y: Vector) -> Vector:
    """F_L"""
    return point.projected(point.g + point.transposed_times(y))


def _lower_penalty(merit: Merit) -> None:
    merit.penalty = max(GAMMA_MU * merit.penalty, SMALLEST_PENALTY)


class AdaptiveTargets(Targets):
    def __init__(self, point: Point, merit: Merit, steering: str) -> None:
        self._steering = steering
        self.violation = max(1e2, min(1e4, max_abs(point.c)))  # (23)
        self._optimality = max(1.0, min(1e2, max_abs(_lagrangian_residual(point, merit.y))))  # (24)

    def update(self, point: Point, merit: Merit) -> None:
        """Lines 26-38. Where steering is shut off, the basic rule lowers mu."""
        if norm(point.c) <= self.violation and self._steering != "off":
            candidates = merit.first_order_multipliers(point), merit.y
            sizes = [norm(_lagrangian_residual(point, y)) for y in candidates]
            if min(*sizes, merit_stationarity(point, merit)) <= self._optimality:
                self._tighten(merit, candidates[sizes[0] > sizes[1]])  # (18)
        elif not is_steering(self._steering, merit.penalty):
            self._update_as_basic(point, merit)

    def _update_as_basic(self, point: Point, merit: Merit) -> None:
        """Solve the subproblem to T_j; then update y if the violation is within t_j, else mu."""
        if merit_stationarity(point, merit) > self._optimality:
            return
        if norm(point.c) <= self.violation:
            self._tighten(merit, merit.first_order_multipliers(point))
        else:
            _lower_penalty(merit)

    def _tighten(self, merit: Merit, y: Vector) -> None:
        merit.y = y
        self.violation = min(GAMMA_SMALL_T * self.violation, self.violation ** (1 + EPSILON))
        self._optimality *= GAMMA_BIG_T


class LancelotTargets(Targets):
    """The tolerances of Conn, Gould and Toint, which are powers of the penalty."""

    def __init__(self, point: Point, merit: Merit, steering: str) -> None:
        self._reset(merit)

    def _reset(self, merit: Merit) -> None:
        base = min(merit.penalty, GAMMA_MU)
        self.violation, self._optimality = base**ALPHA_ETA, base

    def update(self, point: Point, merit: Merit) -> None:
        floor = max(LEAST_OPTIMALITY, RESIDUAL_NOISE / merit.penalty)
        if max_abs(point.projected(merit.gradient(point))) > max(self._optimality, floor):
            return
        if max_abs(point.c) <= self.violation:
            merit.y, base = merit.first_order_multipliers(point), min(merit.penalty, GAMMA_MU)
            self.violation = max(self.violation * base**BETA_ETA, LEAST_VIOLATION)
            self._optimality *= base
        else:
            _lower_penalty(merit)
            self._reset(merit)
