"""The KKT matrix of Newton's step at one point, damped and shifted until it is definite."""

import numpy as np

from cutesolve.lazy import lazy
from cutesolve.verdict import loops
from cutesolve.verdict.local import Local
from cutesolve.verdict.tolerances import DAMPING, FAST, ROUNDING, SIGNIFICANT
from cutesolve_linalg.arrays import Mask, Vector
from cutesolve_linalg.scans import largest, reciprocal, weighted_size
from cutesolve_linalg.slotted import Slotted


class Factors(Slotted):
    """Later points with the same active set may use them too. Nothing is factorized unasked.

    A bound or row holds with its multiplier over its gap, as in a barrier, so a point just inside
    its bounds needs no guess of which are active. With `firm`, the held rows have no gaps. With
    `released`, these variables and rows are not held, and the `pinned` variables are. `shift` is
    the least one.
    """

    def __init__(
        self,
        local: Local,
        firm: bool = False,
        released: tuple[Mask, Mask] | None = None,
        pinned: Mask | None = None,
        shift: float = 0.0,
    ) -> None:
        self.local, self._firm, self.curvature = local, firm, local.curvature
        self._released = released
        self.hessian = None if local.jacobian.matrix is None else self.curvature.matrix
        n, curved = len(local.x), self.curvature.diagonal
        # What a move of each variable by its size is worth: in the usual case, and at most.
        worth = np.empty(n)
        worth = worth[: loops.worths(local.slope_terms, curved, local.sizes, local.inside, worth)]
        worth.sort()
        self.usual = float(worth[(len(worth) - 1) // 2]) if len(worth) else 1.0
        self.unit = float(worth[-1]) if len(worth) else 1.0
        self.stiffness, self.damping, self.slope_noise = np.empty(n), np.empty(n), np.empty(n)
        ties = local.jacobian.column_sizes(1.0 * local.held_rows)
        given = local.slope_terms, curved, local.sizes, ties, self.usual
        loops.stiffnesses(*given, self.stiffness, self.damping, self.slope_noise)
        self.row_noise = ROUNDING * self.usual * reciprocal(local.row_scales)
        self.held, self.held_rows = self.held_at(local), local.held_rows
        if released:
            self.held, self.held_rows = self.held & ~released[0], self.held_rows & ~released[1]
            # Directions whose curvature is lost in the Hessian's error must weigh alike.
            self.damping += self.curvature.error * self.usual * local.metric
        if pinned is not None:
            self.held |= pinned
        self._shift = shift

    def held_at(self, local: Local) -> Mask:
        """The variables on a bound, unless their slope clearly leads away from it."""
        noise = self.slope_noise + 2 * local.differencing_error
        return ~local.inside & ((local.room == 0) | (np.abs(local.slope) <= noise))

    @lazy
    def weights(self) -> Vector:
        local, weights = self.local, np.empty(len(self.held))
        loops.bound_weights(
            local.slope, local.room, local.sizes, self.stiffness, self.held, weights
        )
        return weights * ~self._released[0] if self._released else weights

    @lazy
    def _rows(self) -> tuple[Vector, Mask]:
        local, m = self.local, len(self.held_rows)
        dual, soft = np.empty(m), np.empty(m, bool)
        worth = local.jacobian.row_sizes(self.stiffness * local.sizes**3)
        given = local.y, local.sides, local.errors, local.row_scales, worth, self.held_rows
        loops.dual_regularization(*given, self._firm, dual, soft)
        return dual, soft

    @property
    def soft_rows(self) -> Mask:
        return self._rows[1]

    @lazy
    def second_order_terms(self) -> float:
        """A relative change of the variables raises the objective by this times its square."""
        lengths = self.local.magnitudes * self.local.inside
        return weighted_size(lengths, self.curvature.row_sums(lengths))

    @lazy
    def curved_terms(self) -> Vector:
        """Over lengths of at most 1, since a large value may only be a distant origin."""
        return self.curvature.diagonal * np.minimum(1.0, self.local.sizes) ** 2

    @lazy
    def usual_curvature(self) -> float:
        """The sum of those terms, if each were the lower median."""
        terms = self.curved_terms.copy()
        terms.sort()
        return len(terms) * float(terms[(len(terms) - 1) // 2])

    @property
    def shift(self) -> float:
        """Zero if the inertia shows no negative curvature."""
        self._factorize()
        return self._shift

    def solve(self, top: Vector, bottom: Vector | None = None) -> tuple[Vector, Vector]:
        self._factorize()
        return self.local.space.newton.solve(top, bottom)

    def is_definite_with(self, weights: Vector, dual: Vector) -> bool:
        """For other diagonals than its own."""
        self._load()
        return self.local.space.newton.factorize(weights, dual)

    def _load(self) -> None:
        local, space = self.local, self.local.space
        loaded, space.factors_of = space.factors_of is self, None
        if loaded:
            return
        hessian = None if self.curvature.is_zero else self.hessian
        # A variable beside a singularity, as a trace under a logarithm is, must not set the scale.
        curved = self.curvature.diagonal
        unit = max(
            self.usual,
            largest((local.slope_terms * local.sizes + curved * local.x**2)[local.inside]),
        )
        lengths = np.fmin(local.sizes, np.sqrt(unit / FAST / curved))
        space.newton.load(local.jacobian, hessian, lengths, unit)

    def _factorize(self) -> None:
        space, dual = self.local.space, self._rows[0]
        if space.factors_of is self:
            return
        self._load()  # the factors are nobody's until it has succeeded, since a limit may end it
        least = self.weights + (self.stiffness if self.hessian is None else self.damping)
        while not space.newton.factorize(least + self._shift * self.stiffness, dual):
            if self.hessian is None or self.curvature.is_zero or self._shift > 1 / ROUNDING:
                break
            self._shift = (
                self._shift / FAST
                if 0 < self._shift < FAST
                else SIGNIFICANT * max(self._shift, DAMPING)
            )
        space.factors_of = self
