"""The quadratic model along the active constraints: Newton's step, and the least curvature."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dsyevd

from cutesolve.active_set.jacobian import scrambled
from cutesolve.active_set.system import ActiveSetKkt
from cutesolve.lazy import lazy
from cutesolve.problem.ranges import room_downhill
from cutesolve.verdict import model_loops as loops
from cutesolve.verdict.local import Local
from cutesolve_linalg.arrays import Dense, Mask, Vector
from cutesolve_linalg.scans import largest, reciprocal

# The least curvature of the model: a move by a variable's reach costs this share of the unit.
TRUST = 1e-6
FIRST_SHIFT, SHIFT_GROWTH, MOST_SHIFTS = 1e-6, 30.0, 12
# Lanczos steps with the factors of the Hessian itself: where it is definite, and where shifted.
DEFINITE_STEPS, SHIFTED_STEPS = 3, 12
RELEASES = 3
HELD = 1e4  # times the objective's unit, for a move by the variables' reach
# A multiplier is weak if curvature outweighs it after a move by this share of the sizes.
WEAK = 1e-3
TOUCHING = 1e-6  # a gap this small, in sizes, is closed
MOST_BASIS_ENTRIES = 10**7


class Active(NamedTuple):
    """How stiffly each variable is held, and how much each row gives: infinitely if it is free."""

    weights: Vector
    gives: Vector

    def without(self, variables: Mask, rows: Mask) -> "Active":
        return Active(np.where(variables, 0.0, self.weights), np.where(rows, np.inf, self.gives))


class Newton(NamedTuple):
    step: Vector
    gain: float


class Direction(NamedTuple):
    step: Vector
    active: Active
    curved_down: bool


class Model:
    """A bound holds with its multiplier over its gap, as in a barrier, so it needs no threshold."""

    def __init__(self, local: Local, tangents: Callable[[], ActiveSetKkt]) -> None:
        self._local, self._make_tangents, problem = local, tangents, local.problem
        self.equalities = problem.cl == problem.cu
        n, m = len(local.sizes), len(local.y)
        self._metric, weights, gives = np.empty(n), np.empty(n), np.empty(m)
        loops.bound_weights(
            local.slope, local.room, local.sizes, local.reach, self._metric, weights
        )
        loops.row_gives(local.y, local.row_gaps, local.amounts, self.equalities, gives)
        self.active = Active(weights, gives)
        self._unit = max(local.units[0], local.variations[1] / max(n, 1))
        self._trust = TRUST * local.units[1] * self._metric
        self._hessian = None if local.slopes.matrix is None else local.curvature.matrix
        self._factorized: Active | None = None
        self.definite = False

    @lazy
    def _tangents(self) -> ActiveSetKkt:
        return self._make_tangents()

    @lazy
    def newton(self) -> Newton:
        """Lets go of whatever the step would leave with a multiplier of the wrong sign."""
        local, active, problem = self._local, self.active, self._local.problem
        pull, y = np.where(local.at_bound, 0.0, -local.slope), local.y
        held = local.at_bound
        for _ in range(RELEASES):
            self._factorize(active)
            step, change = self._tangents.solve(pull)
            if not self.definite:
                step = self._subspace_step(step, pull, active)
            slope = local.slope + local.slopes.transpose_times(change)
            if np.count_nonzero(held):
                slope = slope + local.curvature.times(step)
            room = room_downhill(slope, local.sample.x, problem.xl, problem.xu)
            variables = held & (slope * local.slope < 0) & (room > local.room)
            rows = ((y + change) * y < 0) & ~self.equalities & (np.abs(change) > 2 * np.abs(y))
            wrong = np.abs(slope) @ np.where(variables, np.minimum(room, local.reach), 0.0)
            wrong += np.abs(change) @ np.where(rows, local.spans, 0.0)
            if not wrong > TRUST * local.units[1]:
                break
            pull = pull - local.slope * variables + local.slopes.transpose_times(y * rows)
            active, held, y = active.without(variables, rows), held & ~variables, y * ~rows
        return Newton(step, abs(0.5 * float(pull @ step)))

    def least_curved(self) -> Iterator[Direction]:
        """Along all that is active; then with the weakly active bounds and rows let go, and
        away from all of those at once.
        """
        yield self._least_curved(self.active)
        local = self._local
        variables, rows = np.empty(len(local.sizes), bool), np.empty(len(local.y), bool)
        spans = local.slopes.row_sizes(local.sizes)
        bends = local.slopes.row_sizes(local.bends * local.sizes**2)
        weak = loops.weak_bounds(self.active.weights, local.slope, local.bends, WEAK, variables)
        if loops.weak_rows(local.y, self.equalities, spans, bends, WEAK, rows) or weak:
            yield self._least_curved(self.active.without(variables, rows))
        if (force := self._inward_force(variables, rows)) is not None:
            # The flattest directions dominate the solution. A term that a zero weight has switched
            # off shows its way down there, though only in the third order.
            active = self.active.without(variables, rows)
            self._factorize(active)
            yield Direction(self._tangents.solve(force)[0], active, False)

    def _inward_force(self, variables: Mask, rows: Mask) -> Vector | None:
        local, problem = self._local, self._local.problem
        force, pushes = np.empty(len(variables)), np.empty(len(rows))
        bounds = local.sample.x, problem.xl, problem.xu, local.sizes, local.slope
        limits = local.c, problem.cl, problem.cu, local.spans, local.y
        found = loops.inward_pushes(*bounds, variables, TOUCHING, force)
        if loops.inward_pushes(*limits, rows, TOUCHING, pushes):
            return force + local.slopes.transpose_times(pushes)
        return force if found else None

    def _least_curved(self, active: Active) -> Direction:
        self._factorize(active)
        start = self._tangents.solve(self._metric * scrambled(self._local.reach, 1)[0])[0]
        basis, values = self._ritz(start, active)
        # Where the bounds and rows leave no freedom, the curvature is all that of holding them.
        if not len(values) or values[0] > HELD * self._unit:
            return Direction(np.zeros(len(start)), active, False)
        return Direction(basis[0], active, bool(values[0] < 0))

    def _factorize(self, active: Active) -> None:
        """With the Hessian, shifted until it is definite; without it, with a diagonal likeness."""
        if self._factorized is active:
            return
        local, tangents = self._local, self._tangents
        self._factorized, self.definite = active, False
        tangents.load(local.slopes, self._hessian, local.reach, self._unit)
        if self._hessian is None:
            self._stand_in = self._trust + local.bends * reciprocal(local.sizes)
            tangents.factorize(active.weights + self._stand_in, active.gives)
            return
        for shifts in range(MOST_SHIFTS):
            shift = FIRST_SHIFT * SHIFT_GROWTH**shifts * self._unit if shifts else 0.0
            weights = active.weights + self._trust + shift * self._metric
            if tangents.factorize(weights, active.gives):
                self.definite = not shifts
                return

    def forget_factors(self) -> None:
        self._factorized = None

    def _subspace_step(self, start: Vector, pull: Vector, active: Active) -> Vector:
        """Newton's step among the Lanczos vectors, with each curvature taken as positive."""
        basis, values = self._ritz(start, active)
        least = TRUST * self._local.units[1]
        return (basis @ pull / (np.abs(values) + least)) @ basis if len(values) else start

    def _ritz(self, v: Vector, active: Active) -> tuple[Dense, Vector]:
        """Ritz vectors of the model, as rows, and their curvatures from the least up."""
        local, metric = self._local, self._metric
        steps = DEFINITE_STEPS if self.definite else SHIFTED_STEPS
        steps = local.curvature.steps if self._hessian is None else steps
        weights, stiffness = np.empty(len(v)), np.empty(len(local.y))
        scales = metric, local.spans, self._unit
        resisting = loops.ritz_stiffnesses(*active, *scales, weights, stiffness)
        steps = min(steps, len(v), max(3, MOST_BASIS_ENTRIES // len(v)))
        vectors, images, count = np.empty((steps, len(v))), np.empty((steps, len(v))), 0
        while loops.extend_basis(v, metric, count, vectors):
            v = vectors[count]
            bent = local.curvature.times(v)
            images[count] = bent + weights * v
            if resisting:
                images[count] += local.slopes.transpose_times(stiffness * local.slopes.times(v))
            if (count := count + 1) == steps:
                break
            force = bent - self._stand_in * v if self._hessian is None else metric * v
            v = self._tangents.solve(force)[0]
        vectors, images = vectors[:count], images[:count]
        if not (count and largest(images.ravel()) < np.inf):
            return np.zeros((0, len(v))), np.zeros(0)
        reduced = vectors.dot(images.T)
        values, rotation, _ = dsyevd(0.5 * (reduced + reduced.T), 1, 1)  # eigh, without its checks
        return rotation.T.dot(vectors), values
