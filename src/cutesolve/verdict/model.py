"""The quadratic model along the active constraints: Newton's step, and the least curvature."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cutesolve.verdict.local import Local
from cutesolve.verdict.optimality import room_downhill
from cutesolve.verdict.sizes import reciprocal
from cutesolve.verdict.slopes import scrambled
from cutesolve.verdict.tangent import Tangents
from cutesolve_linalg.arrays import Dense, Mask, Vector, max_abs

# The least curvature of the model: a move by a variable's reach costs this share of the unit.
TRUST = 1e-6
FIRST_SHIFT, SHIFT_GROWTH, MOST_SHIFTS = 1e-6, 30.0, 12
# Lanczos steps with the factors of the Hessian itself: where it is definite, and where shifted.
DEFINITE_STEPS, SHIFTED_STEPS = 3, 12
RELEASES = 3
HELD = 1e4  # times the objective's unit, for a move by the variables' reach
# A multiplier is weak if curvature outweighs it after a move by this share of the sizes.
WEAK = 1e-3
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

    def __init__(self, local: Local, tangents: Callable[[], Tangents]) -> None:
        self._local, self._make_tangents, problem = local, tangents, local.problem
        self._equalities = problem.cl == problem.cu
        self._metric = reciprocal(local.reach) ** 2
        self._unit = max(local.units[0], local.variations[1] / max(problem.n, 1))
        self._trust = TRUST * local.units[1] * self._metric
        room = np.maximum(local.room, 1e-16 * local.sizes)
        weights = np.where(room < local.reach, np.abs(local.slope) * reciprocal(room), 0.0)
        gives = np.where(local.y != 0, local.row_gaps * reciprocal(np.abs(local.y)), np.inf)
        self.active = Active(
            weights, np.where(self._equalities | (local.amounts * local.y > 0), 0, gives)
        )
        self._hessian = None if local.slopes.matrix is None else local.curvature.matrix
        self._factorized: Active | None = None
        self.definite = False

    @cached_property
    def _tangents(self) -> Tangents:
        return self._make_tangents()

    @cached_property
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
            if held.any():
                slope = slope + local.curvature.times(step)
            room = room_downhill(slope, local.sample.x, problem.xl, problem.xu)
            variables = held & (slope * local.slope < 0) & (room > local.room)
            rows = ((y + change) * y < 0) & ~self._equalities & (np.abs(change) > 2 * np.abs(y))
            wrong = np.abs(slope) @ np.where(variables, np.minimum(room, local.reach), 0.0)
            wrong += np.abs(change) @ np.where(rows, local.spans, 0.0)
            if not wrong > TRUST * local.units[1]:
                break
            pull = pull - local.slope * variables + local.slopes.transpose_times(y * rows)
            active, held, y = active.without(variables, rows), held & ~variables, y * ~rows
        return Newton(step, abs(0.5 * float(pull @ step)))

    def least_curved(self) -> Iterator[Direction]:
        """Along all that is active; then with the weakly active bounds and rows let go."""
        yield self._least_curved(self.active)
        local = self._local
        variables = (self.active.weights > 0) & (np.abs(local.slope) <= WEAK * local.bends)
        spans = local.slopes.row_sizes(local.sizes)
        stiffness = local.slopes.row_sizes(local.bends * local.sizes**2) * reciprocal(spans)
        rows = (local.y != 0) & ~self._equalities & (np.abs(local.y) * spans <= WEAK * stiffness)
        if variables.any() or rows.any():
            yield self._least_curved(self.active.without(variables, rows))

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
        stiffness = reciprocal(active.gives) * (active.gives * self._unit > 1e-12 * local.spans**2)
        weights = np.minimum(active.weights, 1e12 * self._unit * metric)
        vectors: list[Vector] = []
        images: list[Vector] = []
        for _ in range(min(steps, len(v), max(3, MOST_BASIS_ENTRIES // len(v)))):
            if not 0 < (largest := max_abs(v * np.sqrt(metric))) < np.inf:
                break
            v = v / largest
            for earlier in vectors + vectors:  # twice is enough for orthogonality
                v = v - (earlier @ (metric * v)) * earlier
            if not (length := np.sqrt(v @ (metric * v))) > 1e-6:
                break
            v = v / length
            bent = local.curvature.times(v)
            resisted = local.slopes.transpose_times(stiffness * local.slopes.times(v))
            vectors.append(v)
            images.append(bent + weights * v + resisted)
            force = bent - self._stand_in * v if self._hessian is None else metric * v
            v = self._tangents.solve(force)[0]
        if not (vectors and np.isfinite(images).all()):
            return np.zeros((0, len(v))), np.zeros(0)
        reduced = np.array(vectors) @ np.array(images).T
        values, rotation = np.linalg.eigh(0.5 * (reduced + reduced.T))
        return rotation.T @ np.array(vectors), values
