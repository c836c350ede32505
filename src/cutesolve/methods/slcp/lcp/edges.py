"""Steps that relax constraints of the working set."""

import numpy as np

from cutesolve.methods.slcp.lcp.line_search import Iterate
from cutesolve.methods.slcp.lcp.null_space import SpectralSteps
from cutesolve_linalg.arrays import Indices, Mask, norm
from cutesolve_linalg.polyhedron import kernels
from cutesolve_linalg.polyhedron.feasibility import pivot_limit
from cutesolve_linalg.polyhedron.simplex import Costs, Edge, Stop, wolfe


class Edges:
    """While relaxing constraints needs no pivot, twice as many are relaxed each time."""

    _at_vertices = True  # the last edge was followed to its end, as in an LP

    def __init__(self, iterate: Iterate, spectral: SpectralSteps, first_batch: int) -> None:
        self._iterate, self._spectral, self._first_batch = iterate, spectral, first_batch
        self._slopes = np.empty(len(iterate.gradient))
        self._batch = 1

    def price(self, free: Mask, tol: float) -> float:
        """Choose what to relax. Returns its slope, or 0 if no multiplier is wrong by `tol`."""
        working, reduced = self._iterate.working, self._iterate.reduced * ~free
        self._steepest = kernels.steepest_edge(
            working.box, working.hard, reduced, working.weights, tol, self._slopes
        )
        if self._steepest < 0:
            return 0.0
        self._chosen = self._steepest_few() if self._batch > 1 else np.array([self._steepest])
        return norm(self._slopes[self._chosen])

    def _steepest_few(self) -> Indices:
        candidates = np.flatnonzero(self._slopes)
        if len(candidates) <= self._batch:
            self._batch = len(candidates)
            return candidates
        scores = self._slopes[candidates] ** 2 / self._iterate.working.weights[candidates]
        return candidates[np.argpartition(-scores, self._batch)[: self._batch]]

    def relax(self, free: Mask) -> Stop | None:
        iterate, working, j = self._iterate, self._iterate.working, self._steepest
        if self._batch == 1:
            slope = self._slopes[j]
            return self._follow(Edge(j, working.edge(j, -np.sign(slope)), -abs(slope)))
        free[self._chosen], pivots = True, working.pivots
        stop = self._spectral.step(free)
        self._batch = 2 * self._batch if pivots == working.pivots and not iterate.stuck else 1
        return stop

    def leave_degenerate_point(self) -> Stop | None:
        iterate, working = self._iterate, self._iterate.working
        costs = Costs(iterate.gradient, working.hard, working.hard)
        ending = wolfe(working, working.box, costs, pivot_limit(working))
        iterate.stuck, self._batch = 0, 1
        if ending.ray is None:
            iterate.reduced = ending.slopes
            return ending.stop
        return self._follow(ending.ray)

    def _follow(self, edge: Edge) -> Stop | None:
        iterate, working, direction = self._iterate, self._iterate.working, edge.direction
        limit, blocker = working.ratio_test(direction)
        if blocked := blocker >= 0 and limit * abs(direction[blocker]) <= working.box.tol[blocker]:
            iterate.stuck += 1
            working.box.value[:] += limit * direction
        else:
            guess = -edge.slope / iterate.sweeps.values[-1]
            first = limit if self._at_vertices and blocker >= 0 else min(guess, limit)
            if (found := iterate.search(direction, edge.slope, first, limit)) is None:
                return Stop.STALLED
            blocked = self._at_vertices = found.step >= limit
        if blocked and blocker != edge.entering:
            working.pivot(blocker, edge.entering, direction)
        else:
            self._batch = self._first_batch
            if edge.entering >= working.n and not blocked:
                working.swap_in_slack(edge.entering)
        iterate.sweeps.end_sweep()
        return None
