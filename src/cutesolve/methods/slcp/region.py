"""The trust region: its radius, and how a subproblem gets its first feasible point within it."""

import numpy as np

from cutesolve.methods.slcp.filter import Step
from cutesolve.methods.slcp.lcp.descent import Descent, LcpRules
from cutesolve.methods.slcp.lcp.ritz import Sweeps
from cutesolve.methods.slcp.linearization import Linearization, power_of_two
from cutesolve.methods.slcp.point import FilterPoint, Goal
from cutesolve.methods.slcp.subproblems import SquaredLength
from cutesolve_linalg.arrays import Indices, Vector, max_abs

SMALLEST_RADIUS, LARGEST_RADIUS = 1e-10, 1e30
LEAST_ALPHA, MOST_ALPHA = 0.1, 0.5  # the factors of section 7 by which the radius shrinks
AT_RADIUS = 0.999  # a step that ends on the box falls short of it by the bounds' tolerance
# A projection need not be the shortest, only much shorter than the vertex that phase 1 finds.
PROJECTION_TOL, PROJECTION_STEPS = 1e-2, 100
# Basic variables only follow the others, so a box on them would mostly cause pivots.
BASIC_SHARE = 10.0
LONG_ENTRY = 0.5  # of the radius; a first point farther out leaves the descent little room
# Phase 1 widens its box in few stages, and gives up where a linearization can mean nothing.
WIDENING, WIDEST = 30.0, 1e4


class Region:
    """The paper's box, with one radius for all variables."""

    def __init__(self, radius: float, lcp_rules: LcpRules) -> None:
        self.radius = self._first_radius = radius
        self._lcp_rules = lcp_rules
        # Where, and in what radius, restoration last found that it had nothing to do.
        self.consistent: tuple[FilterPoint, float] | None = None

    def reopen(self) -> None:
        """What shrank the region in one phase says little about the next."""
        self.radius = max(self.radius, self._first_radius)

    def scale(self, point: FilterPoint) -> Vector:
        """The unit of each variable's step."""
        return np.ones(len(point.x))

    def enter(self, linearization: Linearization, goal: Goal, status: Indices) -> bool:
        """Go to a point that meets the linearized constraints. Whether the region has one."""
        linearization.confine(goal, linearization.point.x, self.radius, status)
        return linearization.feasible()

    def enter_projection(self, linearization: Linearization, step: Step) -> bool:
        """The same for (6.1), whose box lies about the step's origin."""
        linearization.confine(step.goal, step.centre.x, self.radius, step.basis_status)
        return linearization.feasible()

    def shorten(self, linearization: Linearization) -> None:
        """Approach the feasible point nearest to the linearization's own."""
        sweeps = Sweeps(self._lcp_rules.back_gradients)
        descent = Descent(linearization.working, SquaredLength(), self._lcp_rules, sweeps)
        descent.run(PROJECTION_TOL * linearization.length, PROJECTION_STEPS)

    def shrink(self, step: Step) -> None:
        alpha = MOST_ALPHA
        if not step.projections and step.trial.h > 0:
            alpha = min(max(0.5 * step.current.h / step.trial.h, LEAST_ALPHA), MOST_ALPHA)
        self.radius = alpha * min(step.length, self.radius)

    def holds(self, step: Step) -> bool:
        return step.length >= AT_RADIUS * self.radius

    def grow(self, step: Step) -> bool:
        """Whether the step was held back by the radius."""
        if held := self.holds(step):
            self.radius = min(2.0 * self.radius, LARGEST_RADIUS)
        return held


class ElasticRegion(Region):
    """Relative to each variable's size, and imposed only after phase 1."""

    def scale(self, point: FilterPoint) -> Vector:
        return power_of_two(np.maximum(np.abs(point.x), 1.0))

    def enter(self, linearization: Linearization, goal: Goal, status: Indices) -> bool:
        if self.consistent == (linearization.point, self.radius):
            return super().enter(linearization, goal, status)  # the shortest step lay outside
        if not meet_unconfined(linearization, goal, status, self.radius):
            return False
        if linearization.length > LONG_ENTRY * self.radius:
            self.shorten(linearization)
        if inside := linearization.length <= self.radius:
            linearization.set_region(linearization.point.x, self.radius, BASIC_SHARE)
        return inside

    def enter_projection(self, linearization: Linearization, step: Step) -> bool:
        return meet_unconfined(linearization, step.goal, step.basis_status, step.length)


def meet_unconfined(
    linearization: Linearization, goal: Goal, status: Indices, radius: float
) -> bool:
    """Phase 1 in a box that grows as needed: pivots against its sides would be wasted."""
    x = linearization.point.x
    linearization.confine(goal, x, np.inf, status)
    widest = WIDEST * max(radius, 1.0, max_abs(x / linearization.scale))
    radius = min(max(radius, 2.0 * linearization.length, SMALLEST_RADIUS), widest)
    if not linearization.length < widest:
        linearization.confine(goal, x, widest, status)
    while True:
        linearization.set_region(x, radius)
        if linearization.feasible():
            return True
        if not (radius < widest and linearization.region_binds()):
            return False
        radius = min(WIDENING * radius, widest)
