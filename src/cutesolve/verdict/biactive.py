"""Which pairs have both sides at zero, and the linear programs of the branches that meet there."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from cutesolve.lazy import lazy
from cutesolve.problem.pairs import Pairs
from cutesolve.verdict.local import Local
from cutesolve_linalg import interrupts
from cutesolve_linalg.arrays import Indices, Mask, Sparse, Vector, max_abs
from cutesolve_linalg.scans import reciprocal

# A gap to a bound is closed below this share of its size. An interior method leaves a wider gap
# where the multiplier is small, so one that is below its multiplier counts too, up to a limit.
CLOSED, WIDEST_ACTIVE = 1e-6, 1e-3
LEAST_SLOPE = 1e-6  # of the steepest one; below it, HiGHS's own tolerances could explain a fall
_SOLVED = 0


class Steepest(NamedTuple):
    """A direction that leads down, or else multipliers. Neither, if HiGHS has failed."""

    move: Vector | None  # no entry exceeds its variable's size
    y: Vector | None


class Linearization:
    """Of a problem without its product rows, with each variable and row in units of its size."""

    def __init__(self, local: Local, pairs: Pairs, stationary: bool) -> None:
        """With `stationary`, what is left of the Lagrangian's slope is taken for an error."""
        problem, n, self._pairs = local.problem, len(local.x), pairs
        # A variable in small units shows itself by the rows, which it changes by their whole size.
        weights = local.space.bounded / np.maximum(local.terms, local.floor)
        steepness = np.maximum(local.jacobian.column_sizes(weights), reciprocal(local.sizes))
        self._sizes = 1 / np.where(steepness > 0, steepness, 1.0)
        row_sizes = np.maximum(
            local.jacobian.row_sums(self._sizes * local.space.movable), local.terms
        )
        self._row_sizes = np.where(row_sizes > 0, row_sizes, 1.0)
        self._local, self._units = local, np.concatenate((self._sizes, self._row_sizes))
        self._unit = max_abs(local.gradient * self._sizes) or 1.0
        values = np.concatenate((local.x, local.c))
        multipliers = np.concatenate((-local.slope, local.y)) * stationary
        pulls = multipliers * self._units / self._unit
        gaps = (
            values - np.append(problem.xl, problem.cl),
            np.append(problem.xu, problem.cu) - values,
        )
        self._at_lower, self._at_upper = (
            gap / self._units <= np.clip(sign * pulls, CLOSED, WIDEST_ACTIVE)
            for gap, sign in zip(gaps, (-1, 1), strict=True)
        )
        reached = np.where(
            pairs.slopes > 0, self._at_lower[pairs.places], self._at_upper[pairs.places]
        )
        self.at_zero = (pairs.summed(1.0 * ~reached) == 0) & (pairs.offsets.reshape(-1, 2) == 0)
        self._gradient = local.gradient
        if stationary:
            active = np.where(self._at_lower | self._at_upper, multipliers, 0.0)
            self._gradient = -active[:n] - local.jacobian.transpose_times(active[n:])

    @property
    def biactive(self) -> Mask:
        return self.at_zero.all(axis=1)  # type: ignore[return-value]

    def held_places(self, closed: Mask) -> Mask:
        held = np.zeros(len(self._units), bool)
        held[self._pairs.places[closed.ravel()[self._pairs.sides]]] = True
        return held

    @lazy
    def _matrix(self) -> Sparse:
        """How a direction changes the variables and the rows."""
        matrix = sp.vstack((sp.eye_array(len(self._sizes)), self._local.sample.jacobian), "csr")
        return sp.csr_array(sp.diags_array(1 / self._units) @ matrix @ sp.diags_array(self._sizes))

    @lazy
    def _sides(self) -> Sparse:
        """How it changes the sides, each by 1 at most."""
        pairs = self._pairs
        weights = pairs.slopes * self._units[pairs.places]
        weights /= pairs.summed(np.abs(weights)).ravel()[pairs.sides]
        shape = len(pairs.offsets), len(self._units)
        return sp.csr_array((weights, (pairs.sides, pairs.places)), shape) @ self._matrix

    def opened(self, move: Vector) -> Vector:
        """How far a move opens each side, to first order, as a share of the side's size."""
        return (self._sides @ (move / self._sizes)).reshape(-1, 2)  # type: ignore[no-any-return]

    def steepest(self, closed: Mask) -> Steepest:
        """For the problem with these sides closed."""
        from scipy.optimize import linprog

        held, n = self.held_places(closed), len(self._sizes)
        at_lower, at_upper = self._at_lower | held, self._at_upper | held
        signs = 1.0 * at_upper[n:] - at_lower[n:]
        one_sided, both = np.flatnonzero(signs), np.flatnonzero((at_lower & at_upper)[n:])
        found = linprog(
            self._gradient * self._sizes / self._unit,
            self._matrix[n + one_sided] * signs[one_sided, None],
            np.zeros(len(one_sided)),
            self._matrix[n + both],
            np.zeros(len(both)),
            np.column_stack((at_lower[:n] - 1.0, 1.0 - at_upper[:n])),
            options={"time_limit": max(interrupts.seconds_left(), 0.0)},
        )
        interrupts.check()
        if found.status != _SOLVED or found.fun < -LEAST_SLOPE:
            return Steepest(found.x * self._sizes if found.status == _SOLVED else None, None)
        y = np.zeros(len(signs))
        y[one_sided], y[both] = -signs[one_sided] * found.ineqlin.marginals, -found.eqlin.marginals
        return Steepest(None, y * self._unit / self._row_sizes)

    def parts(self, closed: Mask) -> Indices:
        """For each pair, its part of the problem. No active row or curvature joins two parts."""
        from scipy.sparse.csgraph import connected_components

        local, pairs, size = self._local, self._pairs, len(self._units)
        problem, n = local.problem, len(local.x)
        if not (problem.derivatives.hessian and local.space.form_hessian):
            return np.zeros(len(pairs), int)
        rows, hessian = local.sample.jacobian.tocoo(), problem.hessian(local.x, local.y).tocoo()
        first = np.concatenate((n + rows.row, hessian.row, size + pairs.sides // 2))
        second = np.concatenate((rows.col, hessian.col, pairs.places))
        movable = local.space.movable & ~self.held_places(closed)[:n]
        active = (self._at_lower | self._at_upper)[n:]
        joins = np.concatenate((movable, active, self.biactive))
        kept = joins[first] & joins[second]
        edges = np.ones(kept.sum()), (first[kept], second[kept])
        graph = sp.coo_array(edges, (len(joins), len(joins)))
        return connected_components(graph, directed=False)[1][size:]  # type: ignore[no-any-return]
