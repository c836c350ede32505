"""The verdict on anyone's point of a problem that may have kinks."""

from typing import Any

import numpy as np

from cutesolve.methods.foreign.multipliers import estimated_multipliers
from cutesolve.status import Status
from cutesolve.verdict import Judge, Verdict
from cutesolve_linalg import interrupts
from cutesolve_linalg.arrays import Vector


class KinkJudge(Judge):
    """A point that fails at a convex kink is judged again, on the smooth equivalent.

    No multipliers of the problem as written can balance the slopes there, so they are estimated.
    """

    def verdict(self, x: Vector, y: Vector, claim: Status, *more: Any, **named: Any) -> Verdict:
        plain = super().verdict(x, y, claim, *more, **named)
        if plain.status in (Status.OPTIMAL, Status.UNBOUNDED) or not plain.residuals.feasible:
            return plain
        from cutesolve.reformulation.kinks import Kinks
        from cutesolve.reformulation.smooth import Smooth
        from cutesolve.reformulation.smooth_verdict import in_users_terms

        kinks = Kinks(self.problem)
        if not (kinks.convex & kinks.at(x)).any():
            return plain
        smooth = Smooth(kinks)
        point = np.append(x, smooth.lifted(x)[len(x) :])
        judge = Judge(smooth, None, self.form_hessian, self.factorize)
        multipliers = estimated_multipliers(smooth, point, max(interrupts.seconds_left(), 0.0))
        found = judge.verdict(point, multipliers, Status.OPTIMAL)
        own = in_users_terms(found, self.problem)
        return own if own.status is Status.OPTIMAL else plain
