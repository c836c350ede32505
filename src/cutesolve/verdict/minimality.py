"""Whether a stationary point is a minimizer, whatever the units. See docs/verdict.md."""

from collections.abc import Callable

import numpy as np

from cutesolve.active_set.system import ActiveSetKkt
from cutesolve.lazy import lazy
from cutesolve.problem.sample import Sample
from cutesolve.verdict.curvature import lagrangian
from cutesolve.verdict.directions import ways_to_try
from cutesolve.verdict.divergence import diverging
from cutesolve.verdict.local import Local
from cutesolve.verdict.measures import longest
from cutesolve.verdict.model import Model
from cutesolve.verdict.optimality import FEASIBILITY_TOL, MOST_UNCERTAINTY
from cutesolve.verdict.paths import Paths
from cutesolve_linalg.arrays import Mask, Vector

GAIN_TOL = 1e-6  # of the objective's unit
STEP_TOL = 1e-6  # of each variable's size
BLIND_TOL = 1e-4  # for the slopes alone, where the curvature cannot be measured
# At a singular minimum: the objective over Newton's gain, that step's length, and its gain over the
# objective's rise.
NEAR_ZERO, SINGULAR_STEP_TOL, SINGULAR_GAIN_TOL = 100.0, 2e-3, 1e-11


class Examination:
    """Each test is made when it is first needed, from the cheapest up."""

    def __init__(
        self, local: Local, start: Vector, tangents: Callable[[], ActiveSetKkt], factorize: bool
    ) -> None:
        self.local, self._start = local, start
        self._tangents, self._factorize = tangents, factorize
        self.checked = ""

    @lazy
    def _model(self) -> Model:
        return Model(self.local, self._tangents)

    @lazy
    def shortfall(self) -> tuple[str, float]:
        """The first test that fails, and by what factor; no words if all pass."""
        local = self.local
        if not (share := local.violation) <= FEASIBILITY_TOL:
            words = f"a constraint is violated by {share:.1e} of its own size"
            return words, share / FEASIBILITY_TOL
        if not (share := local.slackness / local.units[0]) <= GAIN_TOL:
            words = f"gaps and violations at the bounds are worth {share:.1e} of the objective"
            return words, share / GAIN_TOL
        if np.count_nonzero(self.diverging):
            name = local.problem.variable_name(int(self.diverging.argmax()))
            return f"{name} grows without limit, and the objective keeps falling", np.inf
        settled = self.settled(GAIN_TOL, GAIN_TOL, STEP_TOL)
        if not (settled or self._is_nearly_singular_minimum()):
            modelled = local.curvature.known and not local.is_beside_a_pole
            gain = self._model.newton.gain if modelled else local.first_order_gain
            share = gain / local.units[1]
            return f"a further step would gain {share:.1e} of the objective", share / GAIN_TOL
        if not (share := self._uncertainty()) <= MOST_UNCERTAINTY:
            words = f"finite differences of relative accuracy {share:.0e} cannot confirm it"
            return f"{words}; give exact derivatives", share / MOST_UNCERTAINTY
        return "", 0.0

    def settled(self, slope_tol: float, gain_tol: float, step_tol: float) -> bool:
        """Whether the slopes, or else Newton's gain, or else Newton's step, are this small."""
        local = self.local
        if local.first_order_gain <= slope_tol * local.units[1]:
            return True
        if not local.curvature.known:
            return local.first_order_gain <= BLIND_TOL * local.units[1]
        if local.is_beside_a_pole:  # rounding in its curvature swamps that of other directions
            return False
        step, gain = self._model.newton
        return gain <= gain_tol * local.units[1] or (
            longest(step, local.sizes) <= step_tol and gain <= GAIN_TOL * local.units[0]
        )

    def _is_nearly_singular_minimum(self) -> bool:
        gain = self._model.newton.gain
        return 0 < gain <= self._singular_allowance and not self.local.is_beside_a_pole

    @lazy
    def _singular_allowance(self) -> float:
        """At a singular minimum of zero, such as that of x**4, the curvature vanishes too.

        The objective's rise at a distance then says what gain is negligible.
        """
        local, (step, gain) = self.local, self._model.newton
        sample, length = local.sample, longest(step, local.zero_sizes)
        if not (abs(sample.f) <= NEAR_ZERO * gain and 0 < length <= SINGULAR_STEP_TOL):
            return 0.0
        ends = sample.x + step / length, sample.x - step / length
        rise = np.fmax.reduce([lagrangian(local.problem, end, local.y) for end in ends])
        return SINGULAR_GAIN_TOL * float(rise) if 0 < rise < np.inf else 0.0

    @lazy
    def diverging(self) -> Mask:
        return diverging(self.local, self._start)

    def _uncertainty(self) -> float:
        local = self.local
        if not np.count_nonzero(local.doubt):
            return 0.0
        problem = local.problem
        lengths = np.where(
            local.at_bound, local.room, np.minimum(local.sizes, problem.xu - problem.xl)
        )
        scale = sum(local.variations) or abs(local.sample.f)
        return float(local.doubt @ lengths) / scale if scale else 0.0

    def lower_point(self, definite: bool = False) -> Sample | None:
        """The end of a feasible path that falls by more than the tests allow, if one is found.

        `definite` says that the method's last factorization showed no negative curvature.
        """
        local = self.local
        if not np.count_nonzero(local.movable):
            self.checked = "no variable is free"
            return None
        ways, self.checked = ways_to_try(local, self._model, self._start, definite)
        if not ways:
            return None
        paths = Paths(local, self._tangents(), self._factorize)
        allowed = 2 * (GAIN_TOL * local.units[0] + local.slackness) + 10 * paths.noise
        for way in ways:
            found = paths.lowest(*way)
            self._model.forget_factors()  # the path has overwritten them
            fall = local.sample.f - found.f
            if fall > allowed and fall > allowed + self._singular_allowance:
                return found
        return None
