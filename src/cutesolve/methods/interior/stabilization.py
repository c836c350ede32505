"""When every step gets a dual regularization, as in stabilized SQP (Wright, 1998).

It keeps multipliers that are not unique from growing. In a stiff problem the large multipliers are
real, and it would let the iterates leave the constraints. So it is only a trial, late in a run.
"""

from typing import Literal

from cutesolve.methods.interior.point import Iterate
from cutesolve_linalg.slotted import Slotted

Policy = Literal["never", "trial", "always"]

STABILIZING_SHIFT = 1e-8
# The trial begins after so many matrices, with a multiplier this large, unless the run has been
# this feasible without it. It lasts for so many.
LONG_RUN, INFLATED, FEASIBLE, TRIAL_LENGTH = 100, 1e5, 1e-8, 200


class Stabilization(Slotted):
    def __init__(self, policy: Policy) -> None:
        self._may_begin = policy == "trial"
        self._end = float("inf") if policy == "always" else 0

    def is_due(self, iterate: Iterate, matrices: int) -> bool:
        self._may_begin &= iterate.point.primal_error > FEASIBLE
        if self._may_begin and matrices > LONG_RUN and iterate.largest_multiplier > INFLATED:
            self._may_begin, self._end = False, matrices + TRIAL_LENGTH
        return matrices < self._end
