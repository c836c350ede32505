"""The switching conditions of sections 4.2 and 4.5."""

from cutesolve.methods.interior.point import BarrierPoint
from cutesolve.problem.ranges import excess
from cutesolve.verdict import FEASIBILITY_TOL
from cutesolve_linalg.arrays import norm
from cutesolve_linalg.slotted import Slotted

DELTA, DELTA_BAR = 0.9, 0.1  # (4.15) and (4.16)
ZETA, SIGMA = 0.99, 0.1  # section 4.5, which leaves sigma open
RECORD = 2.0  # a step this many times longer than the last long one restarts the wait
PAPER_PATIENCE, LONG_PATIENCE = 2, 8
LEAST_MAIN_ITERATIONS = 3


def is_feasible(point: BarrierPoint) -> bool:
    return point.user_violation <= FEASIBILITY_TOL


class MainWatch(Slotted):
    """Main to feasibility mode: after several unproductive iterations in a row."""

    def __init__(self, patient: bool) -> None:
        self._patient = patient
        self.reset()

    def reset(self) -> None:
        self._iterations, self._unproductive, self._record = 0, 0, 0.0

    def gives_up_after_line_search(self, remaining: float) -> bool:
        """Line 19 of Algorithm 4: (4.15) for the longest step tried, and the rules of section 4.5.

        A filter has already tried all that could help.
        """
        waited = self._iterations >= LEAST_MAIN_ITERATIONS
        return self._patient or (
            remaining >= DELTA and waited and self._unproductive + 1 >= PAPER_PATIENCE
        )

    def wants_feasibility(
        self, before: BarrierPoint, after: BarrierPoint, remaining: float, kind: str
    ) -> bool:
        """Algorithm 4 does not test a Newton step that the line search accepts, however short."""
        self._iterations += 1
        unproductive = (
            (self._patient or kind != "newton")
            and remaining >= DELTA
            and after.violation >= ZETA * before.violation
            and not is_feasible(after)
        )
        self._unproductive = self._unproductive + 1 if unproductive else 0
        # Steps that keep growing are on their way out of a poor start.
        if self._patient and (self._unproductive <= 1 or 1 - remaining > RECORD * self._record):
            self._unproductive, self._record = min(self._unproductive, 1), 1 - remaining
        patience = LONG_PATIENCE if self._patient else PAPER_PATIENCE
        return self._unproductive >= patience and self._iterations >= LEAST_MAIN_ITERATIONS


def linearization_is_nearly_feasible(before: BarrierPoint, after: BarrierPoint) -> bool:
    """(4.16), for the step between two points of the feasibility mode."""
    form, problem = before.form, before.form.problem
    step = (after.w - before.w)[: form.n]
    predicted = before.constraints + before.sample.rows.times(step)
    return bool(norm(excess(predicted, problem.cl, problem.cu)) <= DELTA_BAR * before.violation)


def has_gained_enough(point: BarrierPoint, violation_at_entry: float) -> bool:
    return point.violation <= (1 - SIGMA) * violation_at_entry
