"""The verdict on anyone's point of a problem that may have kinks."""

from typing import Any

import numpy as np

from cutesolve.context.sizes import typical_sizes
from cutesolve.methods.foreign.multipliers import estimated_multipliers
from cutesolve.status import Status
from cutesolve.verdict import Judge, Verdict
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

        kinks, sizes = Kinks(self.problem), typical_sizes(self.origin, self.jacobian(self.origin))
        if not (kinks.convex & kinks.at(x, sizes)).any():
            return plain
        smooth = Smooth(kinks, sizes)
        point = np.append(x, smooth.lifted(x)[len(x) :])
        judge = Judge(smooth, None, self.form_hessian, self.factorize)
        found = judge.verdict(point, estimated_multipliers(smooth, point, np.inf), Status.OPTIMAL)
        own = in_users_terms(found, self.problem)
        return own if own.status is Status.OPTIMAL else plain
