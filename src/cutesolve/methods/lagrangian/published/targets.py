"""When the multipliers are updated, and when the penalty falls other than by steering."""

from abc import ABC, abstractmethod

from cutesolve.methods.lagrangian.merit import Merit
from cutesolve.methods.lagrangian.slack_form import SlackPoint
from cutesolve_linalg.arrays import EPSILON as MACHINE_EPSILON
from cutesolve_linalg.arrays import Vector, max_abs, norm

GAMMA_MU = GAMMA_SMALL_T = GAMMA_BIG_T = 0.1  # of Table 1, as are the next two
EPSILON, MU_MIN = 0.5, 1e-8
SMALLEST_PENALTY = 1e-20  # ends loops that are finite only in exact arithmetic
# LANCELOT's exponents for the first violation target at a penalty, and for each later one.
ALPHA_ETA, BETA_ETA = 0.1, 0.9
FIRST_VIOLATION = 0.1  # its default in GALAHAD, which section 3.2.1 says was kept


class Targets(ABC):
    violation: float  # t_j
    least_penalty: float  # a run is not called infeasible before the penalty is this small

    @abstractmethod
    def update(self, point: SlackPoint, merit: Merit, exhausted: bool) -> None:
        """`exhausted` says that the last step gained only rounding error. LANCELOT heeds that."""

    def multipliers(self, point: SlackPoint, merit: Merit) -> Vector:
        """Those with which the point is tested for optimality."""
        return merit.y

    def is_met(self, point: SlackPoint, optimality: float, tol: float) -> bool:
        """(21)"""
        return max(max_abs(point.c), optimality) <= tol


def merit_stationarity(point: SlackPoint, merit: Merit) -> float:
    """The norm of F_AL (7)."""
    return norm(point.projected(merit.penalty * merit.gradient(point)))


def lagrangian_residual(point: SlackPoint, y: Vector) -> Vector:
    """F_L"""
    return point.projected(point.g + point.transposed_times(y))


def _lower_penalty(merit: Merit) -> None:
    merit.penalty = max(GAMMA_MU * merit.penalty, SMALLEST_PENALTY)


class MatlabTargets(Targets):
    """The two ways in which section 3.2.1 says that the adaptive and the basic method differ.

    With `adaptive`, line 28 decides when y is updated, and otherwise the end of a subproblem does.
    With `steered`, steering takes the place of the cut in the penalty after a subproblem.
    """

    least_penalty = MU_MIN

    def __init__(self, point: SlackPoint, merit: Merit, adaptive: bool, steered: bool) -> None:
        self._adaptive, self._steered = adaptive, steered
        self.violation = max(1e2, min(1e4, max_abs(point.c)))  # (23)
        self._optimality = max(1.0, min(1e2, max_abs(lagrangian_residual(point, merit.y))))  # (24)

    def update(self, point: SlackPoint, merit: Merit, exhausted: bool) -> None:
        stationarity = merit_stationarity(point, merit)
        subproblem_is_solved = stationarity <= self._optimality
        if norm(point.c) > self.violation:  # line 26
            if subproblem_is_solved and not self._steered:
                _lower_penalty(merit)
        elif self._adaptive:
            candidates = merit.first_order_multipliers(point), merit.y
            sizes = [norm(lagrangian_residual(point, y)) for y in candidates]
            if min(*sizes, stationarity) <= self._optimality:  # line 28
                self._tighten(merit, candidates[sizes[0] > sizes[1]])  # (18)
        elif subproblem_is_solved:
            self._tighten(merit, merit.first_order_multipliers(point))

    def _tighten(self, merit: Merit, y: Vector) -> None:
        """Lines 29-32."""
        merit.y = y
        self.violation = min(GAMMA_SMALL_T * self.violation, self.violation ** (1 + EPSILON))
        self._optimality *= GAMMA_BIG_T


class LancelotTargets(Targets):
    """The tolerances of Conn, Gould and Toint, which are powers of the penalty."""

    def __init__(self, merit: Merit, tol: float) -> None:
        self._tol, self._slope = tol, float("inf")
        # Below it, rounding errors in c / mu exceed the tolerance on the gradient.
        self.least_penalty = min(MU_MIN, MACHINE_EPSILON / max(tol, MACHINE_EPSILON))
        self._reset(merit)

    def _reset(self, merit: Merit) -> None:
        base = min(merit.penalty, GAMMA_MU)
        self.violation = FIRST_VIOLATION * (base / GAMMA_MU) ** ALPHA_ETA
        self._optimality = base

    def multipliers(self, point: SlackPoint, merit: Merit) -> Vector:
        """LANCELOT tests the projected gradient of the merit function."""
        return merit.first_order_multipliers(point)

    def update(self, point: SlackPoint, merit: Merit, exhausted: bool) -> None:
        before, self._slope = self._slope, max_abs(point.projected(merit.gradient(point)))
        if max(self._slope, max_abs(point.c)) <= self._tol:
            return  # the stopping test comes first
        # With a tiny penalty, steps whose gain is lost in rounding still shorten the gradient.
        stuck = exhausted and self._slope > 0.5 * before
        if not stuck and self._slope > max(self._optimality, self._tol):
            return
        if max_abs(point.c) <= self.violation:
            merit.y, base = merit.first_order_multipliers(point), min(merit.penalty, GAMMA_MU)
            self.violation = max(self.violation * base**BETA_ETA, self._tol)
            self._optimality *= base
        else:
            _lower_penalty(merit)
            self._reset(merit)


class LeastSquaresTargets(Targets):
    """Without an objective, LANCELOT minimizes the sum of squares of c, and tests its slope."""

    violation, least_penalty = float("inf"), 0.0

    def __init__(self, merit: Merit) -> None:
        merit.y, merit.penalty = 0.0 * merit.y, 0.5  # so the merit function is that sum

    def update(self, point: SlackPoint, merit: Merit, exhausted: bool) -> None:
        """There is only one subproblem."""

    def is_met(self, point: SlackPoint, optimality: float, tol: float) -> bool:
        return max_abs(point.projected(2.0 * point.transposed_times(point.c))) <= tol
