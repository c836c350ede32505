"""Whether a stationary point is a minimizer, whatever the units. docs/api.md states the tests."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from cutesolve.problem.sample import Sample
from cutesolve.verdict.curvature import lagrangian
from cutesolve.verdict.local import Local
from cutesolve.verdict.model import Model, Newton
from cutesolve.verdict.optimality import FEASIBILITY_TOL, MOST_UNCERTAINTY
from cutesolve.verdict.paths import Paths
from cutesolve.verdict.sizes import reciprocal
from cutesolve.verdict.slopes import scrambled
from cutesolve.verdict.tangent import Tangents
from cutesolve_linalg.arrays import ROUNDING, Mask, Vector, max_abs

GAIN_TOL = 1e-6  # of the objective's unit
STEP_TOL = 1e-6  # of each variable's size
BLIND_TOL = 1e-4  # for the slopes alone, where the curvature cannot be measured
NEAR_ZERO, SINGULAR_STEP_TOL, SINGULAR_GAIN_TOL = 100.0, 2e-3, 1e-11
# A variable diverges if it has grown this much, and Newton's step adds this share of it again.
GROWN, STILL_GROWING = 10.0, 1e-3
GROWN_VASTLY = 1e8  # then it is enough that doubling it does not raise the objective
UNDERFLOW, BISECTIONS = 1e-150, 12
# The functions have lost sight of a variable whose reach is this many times its size.
LOST = 1e3
# Above this order, a convex Lagrangian or the method's own inertia settles the curvature.
SMALL_ORDER = 1000
WORTH_FOLLOWING = 1e-9  # of the objective's unit, in slopes, for a walk along Newton's step
WAY_BACK = 1.0 - np.logspace(0, -3, 25)[1:]


class Examination:
    """Each test is made when it is first needed, from the cheapest up."""

    def __init__(
        self, local: Local, start: Vector, tangents: Callable[[], Tangents], factorize: bool
    ) -> None:
        self.local, self._start = local, start
        self._tangents, self._factorize = tangents, factorize
        self.checked = ""

    @cached_property
    def _model(self) -> Model:
        return Model(self.local, self._tangents())

    @cached_property
    def _newton(self) -> Newton:
        return self._model.newton()

    def shortfall(self) -> tuple[str, float]:
        """The first test that fails, and by what factor; no words if all pass."""
        local = self.local
        if not (share := local.violation) <= FEASIBILITY_TOL:
            return (
                f"a constraint is violated by {share:.1e} of its own size",
                share / FEASIBILITY_TOL,
            )
        if not (share := local.slackness / local.units[0]) <= GAIN_TOL:
            words = f"gaps and violations at the bounds are worth {share:.1e} of the objective"
            return words, share / GAIN_TOL
        if self.diverging.any():
            name = local.problem.variable_name(int(self.diverging.argmax()))
            return f"{name} grows without limit, and the objective keeps falling", np.inf
        settled = self.settled(GAIN_TOL, GAIN_TOL, STEP_TOL)
        if not (settled or 0 < self._newton.gain <= self._singular_allowance):
            gain = self._newton.gain if local.curvature.known else local.first_order_gain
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
        step, gain = self._newton
        return gain <= gain_tol * local.units[1] or (
            max_abs(step * reciprocal(local.sizes)) <= step_tol
            and gain <= GAIN_TOL * local.units[0]
        )

    @cached_property
    def _singular_allowance(self) -> float:
        """At a singular minimum of zero, such as that of x**4, the curvature vanishes too.

        The objective's rise at a distance then says what gain is negligible.
        """
        local, (step, gain) = self.local, self._newton
        sample, longest = local.sample, max_abs(step * reciprocal(local.zero_sizes))
        if not (abs(sample.f) <= NEAR_ZERO * gain and 0 < longest <= SINGULAR_STEP_TOL):
            return 0.0
        ends = sample.x + step / longest, sample.x - step / longest
        rise = np.fmax.reduce([lagrangian(local.problem, end, local.y) for end in ends])
        return SINGULAR_GAIN_TOL * float(rise) if 0 < rise < np.inf else 0.0

    @cached_property
    def diverging(self) -> Mask:
        local, x = self.local, self.local.sample.x
        grown = np.abs(x) >= GROWN * np.maximum(1.0, np.abs(self._start))
        if not grown.any():
            return grown
        grown &= np.isinf(np.where(x > 0, local.problem.xu, local.problem.xl))
        # No constraint holds such a variable back, so its slope is about the objective's own.
        outward = -np.sign(x) * local.slope
        alone = np.abs(local.slope - local.gradient) <= 0.5 * outward
        found = grown & alone & (outward > STILL_GROWING * local.bends) & local.curvature.known
        if local.problem.derivatives.error and not (found.any() or local.y.any()):
            return grown & self._falls_beyond(grown)
        dead = grown & (local.bends + np.abs(local.gradient) < UNDERFLOW)
        return dead if dead.any() and self._has_underflowed(dead) else found

    def _has_underflowed(self, variables: Mask) -> bool:
        """On the way back to the start, a slope returns gently from underflow, unlike at a kink."""
        problem, x = self.local.problem, self.local.sample.x
        near, far = np.maximum(1.0, np.abs(self._start)) * np.sign(x), x
        for _ in range(BISECTIONS):
            middle = np.where(variables, np.sign(x) * np.sqrt(np.abs(near * far)), x)
            slopes = problem.gradient(np.clip(middle, problem.xl, problem.xu))[variables]
            if not (steepest := max_abs(slopes)):
                far = middle
            elif steepest < UNDERFLOW:
                return True
            else:
                near = middle
        return False

    def _falls_beyond(self, variables: Mask) -> bool:
        """Where finite differences have lost a slope, a long step may still show it."""
        sample, y = self.local.sample, self.local.y
        remote = variables & (
            np.abs(sample.x) >= GROWN_VASTLY * np.maximum(1.0, np.abs(self._start))
        )
        moved, rounding = (remote, ROUNDING) if remote.any() else (variables, -ROUNDING)
        there = lagrangian(sample.problem, sample.x * (1 + moved), y)
        return there < sample.f + rounding * abs(sample.f)

    def _uncertainty(self) -> float:
        local = self.local
        if not local.doubt.any():
            return 0.0
        x, problem = local.sample.x, local.problem
        lengths = np.where(
            local.at_bound, local.room, np.minimum(local.sizes, problem.xu - problem.xl)
        )
        scale = sum(local.variations) or abs(local.sample.f)
        return float(local.doubt @ lengths) / scale if scale and len(x) else 0.0

    def lower_point(self, definite: bool = False) -> Sample | None:
        """The end of a feasible path that falls by more than the tests allow, if one is found.

        `definite` says that the method's last factorization showed no negative curvature.
        """
        local = self.local
        if not local.movable.any():
            self.checked = "no variable is free"
            return None
        paths = Paths(local, self._tangents(), self._factorize)
        enough = (
            local.sample.f - 2 * (GAIN_TOL * local.units[0] + local.slackness) - 10 * paths.noise
        )
        for direction, held, lengths in self._directions(definite):
            found = (
                paths.lowest(direction, held)
                if lengths is None
                else paths.lowest(direction, held, lengths)
            )
            if found.f < enough and found.f < enough - self._singular_allowance:
                return found
        return None

    def _directions(self, definite: bool) -> Iterator[tuple[Vector, Mask, Vector | None]]:
        local, problem = self.local, self.local.problem
        equalities, directions = problem.cl == problem.cu, []
        if self._is_constant():
            self.checked = "the objective is constant"
            return
        large = problem.n + problem.m > SMALL_ORDER
        if large and definite:
            self.checked = "the inertia of the method's last factorization"
        elif large and self._convex():
            self.checked = "the Hessian's diagonal dominance"
        else:
            # All are found before any is followed, since a path overwrites the factors.
            sloping = local.first_order_gain > WORTH_FOLLOWING * local.units[1]
            if sloping and not large and self._is_long(self._newton.step):
                directions.append((self._newton.step, np.isfinite(self._model.active.gives)))
            for step, active, curved_down in self._model.least_curved():
                if curved_down or not large:
                    held = equalities | (active.gives * local.units[0] < 1e-3 * local.spans**2)
                    directions += [(step, held), (-step, held)]
            how = "inertia" if self._model.definite else "Lanczos steps"
            self.checked = f"{how}, from {local.curvature.source}"
            self._model.forget_factors()
        yield from ((step, held, None) for step, held in directions)

        # On a plateau where the model has underflowed, no derivative shows the way down.
        lost = (local.reach > LOST * local.sizes) | (local.bends + np.abs(local.gradient) == 0)
        if lost.any() and not problem.m and (back := (self._start - local.sample.x) * lost).any():
            yield back, equalities, WAY_BACK * max_abs(back * reciprocal(local.sizes))

    def _is_constant(self) -> bool:
        local, problem = self.local, self.local.problem
        if local.gradient.any() or local.bends.any():
            return False
        moves = [way * move for move in scrambled(local.sizes, 1) for way in (1, -1)]
        ends = [local.sample.x + move for move in moves] + [self._start]
        return all(lagrangian(problem, end, local.y) == local.sample.f for end in ends)

    def _is_long(self, step: Vector) -> bool:
        return max_abs(step * reciprocal(self.local.sizes)) > STEP_TOL

    def _convex(self) -> bool:
        """By Gershgorin's discs."""
        curvature = self.local.curvature
        if curvature.matrix is None:
            return False
        movable = 1.0 * self.local.movable
        dominant = 2 * curvature.matrix.diagonal() >= (1 - 1e-12) * curvature.bends(movable)
        return bool(dominant[self.local.movable].all())
