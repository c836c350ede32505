"""Phase 2 of section 3: minimizes a smooth function from a feasible point."""

from dataclasses import dataclass

import numpy as np

from cutesolve.methods.slcp.lcp.edges import Edges
from cutesolve.methods.slcp.lcp.line_search import Iterate, Objective
from cutesolve.methods.slcp.lcp.null_space import SecantSteps, SpectralSteps
from cutesolve.methods.slcp.lcp.ritz import Sweeps
from cutesolve.verdict import UNBOUNDED_OBJECTIVE
from cutesolve_linalg.arrays import norm
from cutesolve_linalg.polyhedron.feasibility import pivot_limit
from cutesolve_linalg.polyhedron.simplex import PATIENCE, Stop
from cutesolve_linalg.polyhedron.working_set import WorkingSet
from cutesolve_linalg.secants import Secants

FRUITLESS_STEPS = 30  # several sweeps, each of which may rise before it falls


@dataclass(frozen=True)
class LcpRules:
    back_gradients: int  # for the Ritz values
    secant_pairs: int  # for limited-memory BFGS steps, which are tried before a sweep
    breakpoints: int  # further constraints that one evaluation may add to the working set
    first_batch: int  # constraints relaxed together after one was relaxed without a pivot
    counts_gradients: bool = False  # the limit of a run is on gradients, as mxgr is, not on steps


class Descent:
    def __init__(
        self,
        working: WorkingSet,
        objective: Objective,
        lcp_rules: LcpRules,
        sweeps: Sweeps,
        secants: Secants | None = None,
    ) -> None:
        self.iterate = iterate = Iterate(working, objective, sweeps)
        self._spectral = SpectralSteps(iterate, lcp_rules.breakpoints)
        self._secant = SecantSteps(iterate, secants)
        self._edges = Edges(iterate, self._spectral, lcp_rules.first_batch)
        self._counts_gradients = lcp_rules.counts_gradients
        self._least_value, self._least_norm, self._improved_at = np.inf, np.inf, 0

    def run(self, tol: float, max_steps: int) -> Stop:
        """Stop when the reduced gradient and the wrong multipliers have a 2-norm below `tol`."""
        iterate, working, edges = self.iterate, self.iterate.working, self._edges
        if not iterate.begin():
            return Stop.STALLED
        for _ in range(max_steps + pivot_limit(working)):
            working.check_time()
            iterate.reduced, free = working.reduced(iterate.gradient), working.free()
            self._secant.learn(free)
            free_slope, edge_slope = norm(iterate.reduced[free]), edges.price(free, tol)
            if not edge_slope and free_slope <= tol:
                return Stop.OPTIMAL
            if iterate.value <= UNBOUNDED_OBJECTIVE:
                return Stop.UNBOUNDED
            if (iterate.gradients if self._counts_gradients else iterate.steps) >= max_steps:
                return Stop.LIMIT
            if self._stagnates(free_slope):
                return Stop.STALLED

            if iterate.stuck >= PATIENCE:
                stop = edges.leave_degenerate_point()
            elif edge_slope and edge_slope >= free_slope:
                stop = edges.relax(free)
            else:
                stop = None if self._secant.step(free) else self._spectral.step(free)
            if stop is not None:
                return stop
        return Stop.LIMIT

    def _stagnates(self, free_slope: float) -> bool:
        """With a noisy objective, steps go on although neither value nor gradient improves."""
        iterate = self.iterate
        if iterate.value < self._least_value or free_slope < self._least_norm:
            self._improved_at = iterate.steps
        self._least_value = min(self._least_value, iterate.value)
        self._least_norm = min(self._least_norm, free_slope or np.inf)
        return iterate.steps > self._improved_at + FRUITLESS_STEPS
