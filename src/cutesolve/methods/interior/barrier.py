"""Updates of the barrier parameter."""

from collections import deque

from cutesolve.methods.interior.kernels import steps
from cutesolve.methods.interior.newton import Direction
from cutesolve.methods.interior.point import Iterate
from cutesolve_linalg.slotted import Slotted

SUBPROBLEM_TOLERANCE = 10.0  # times mu
PROGRESS, REFERENCES = 0.9999, 4  # Mehrotra's rule goes on while it gains on recent iterates
FEASIBLE = 1e-8  # below this, a falling infeasibility no longer counts as progress
GROWTH = 1e3  # mu stays within this factor above its start
SAFEGUARD = 0.01  # times the other residuals: with a smaller mu the iterates stall at the bounds
# Wächter and Biegler's kappa_mu, theta_mu and tau_min, and Nocedal, Wächter and Waltz's share.
LINEAR_FALL, SUPERLINEAR, LEAST_FRACTION, HELD_SHARE = 0.2, 1.5, 0.99, 0.8
# A barrier problem may be unbounded, the more likely the larger mu is. So mu is lowered after so
# many steps in any case, and sooner if it is this large.
LONGEST_HOLD, SHORT_HOLD, LARGE_MU = 50, 15, 0.1
# After so many steps in a row that a bound has cut this short (the second if not convexified), mu
# rises again: by this factor, up to this share of the dual error, and so many times at most.
JAMMED_STEPS, JAMMED_LENGTH, CONVEX_JAMMED_LENGTH = 4, 0.5, 0.1
RISE, RISE_SHARE, MOST_RISES = 30.0, 0.03, 30
SHIFTED_REDUCTION = 0.1  # the most that mu falls in a step of a convexified problem


class Barrier(Slotted):
    """Fiacco and McCormick's rule or, while the KKT error keeps falling, Mehrotra's.

    The switch between them is that of Nocedal, Wächter and Waltz (SIAM J. Optim. 19, 2009).
    """

    def __init__(self, mu: float, least: float, adaptive: bool, start: Iterate) -> None:
        self.mu, self.least = max(mu, least), least
        self.free = self.adaptive = adaptive
        self._most = GROWTH * max(self.mu, start.mean_product)
        self._least_theta, self._held = float("inf"), 0
        self._jammed = self._rises = 0
        self.uneven = False  # bounds have cut the last step to unequal primal and dual lengths
        self._errors: deque[float] = deque(maxlen=REFERENCES)

    @property
    def boundary_fraction(self) -> float:
        return max(LEAST_FRACTION, 1.0 - max(self.mu, 1e-12))

    def solved(self, iterate: Iterate) -> bool:
        return iterate.barrier_error(self.mu) <= SUBPROBLEM_TOLERANCE * self.mu

    def update(self, iterate: Iterate, stuck: bool) -> None:
        """`stuck` says that the last step was lost in rounding."""
        self._held = 0 if self.free else self._held + 1
        if self.adaptive and self._held > (SHORT_HOLD if self.mu > LARGE_MU else LONGEST_HOLD):
            stuck, self._held = True, 0
        if self.adaptive and (self.free or self.solved(iterate)):
            if self._made_progress(iterate):
                self.free = True
                return
            if self.free:
                self.hold(iterate)
                return
        while self.mu > self.least and (stuck or self.solved(iterate)):
            lower = min(LINEAR_FALL * self.mu, self.mu**SUPERLINEAR)
            self.mu, stuck = max(self.least, lower), False

    def unjam(self, iterate: Iterate, shifted: bool, longest: float) -> None:
        """With a mu that has fallen too early, each step meets just one more bound."""
        short = longest < (JAMMED_LENGTH if shifted else CONVEX_JAMMED_LENGTH)
        self._jammed = self._jammed + 1 if short else 0
        most = self._most if shifted else LARGE_MU
        mu = min(RISE * self.mu, RISE_SHARE * iterate.dual_error, most)
        due = self._jammed >= JAMMED_STEPS and self._rises < MOST_RISES
        if self.adaptive and due and not self.free and mu > 2 * self.mu:
            self.mu, self._jammed, self._rises, self._held = mu, 0, self._rises + 1, 0

    def _made_progress(self, iterate: Iterate) -> bool:
        error, theta = iterate.summed_error, iterate.point.infeasibility
        nearer_feasible = FEASIBLE < theta < PROGRESS * self._least_theta
        self._least_theta = min(self._least_theta, theta)
        if (
            nearer_feasible
            or len(self._errors) < REFERENCES
            or error <= PROGRESS * max(self._errors)
        ):
            self._errors.append(error)
            return True
        return False

    def hold(self, iterate: Iterate) -> None:
        """Go over to solving one barrier problem to the end."""
        if self.free:
            self.free = False
            self.mu = min(max(HELD_SHARE * iterate.mean_product, self.least), self._most)

    def follow_prediction(self, iterate: Iterate, affine: Direction) -> None:
        """Mehrotra's rule as it is."""
        self.mu = max(_predicted(iterate, affine), self.least)

    def predict(self, iterate: Iterate, affine: Direction, shifted: bool) -> None:
        """Mehrotra's rule, with safeguards for nonlinear problems.

        The dual error that an `uneven` step has left says little, since a long step removes it.
        """
        mu, mean = _predicted(iterate, affine), iterate.mean_product
        passing = self.uneven and not shifted and min(affine.lengths) >= JAMMED_LENGTH
        error = max(iterate.point.primal_error, 0.0 if passing else iterate.dual_error)
        mu = max(mu, min(SAFEGUARD * error * min(1.0, error**0.5), mean))
        if shifted:
            mu = max(mu, SHIFTED_REDUCTION * mean)
        self.mu = min(max(mu, self.least), self._most)


def _predicted(iterate: Iterate, affine: Direction) -> float:
    """The mu for how far the affine-scaling step gets."""
    gaps, z, mean = iterate.point.gaps, iterate.z, iterate.mean_product
    primal, dual = affine.lengths
    reached = steps.total_product(gaps, primal, affine.gaps, z, dual, affine.z) / len(z)
    return min(reached / mean, 1.0) ** 3 * mean
