"""Phase 2: minimizes a smooth function from a feasible point, by edges and spectral steps."""

import numpy as np

from cutesolve.methods.slcp.lcp import kernels
from cutesolve.methods.slcp.lcp.feasibility import pivot_limit
from cutesolve.methods.slcp.lcp.line_search import Objective, Sample, Segment
from cutesolve.methods.slcp.lcp.ritz import Sweeps
from cutesolve.methods.slcp.lcp.simplex import PATIENCE, Costs, Edge, Stop, wolfe
from cutesolve.methods.slcp.lcp.working_set import WorkingSet
from cutesolve.verdict.judge import UNBOUNDED_OBJECTIVE
from cutesolve_linalg.arrays import Indices, Mask, Vector
from cutesolve_linalg.secants import Secants

FRUITLESS_STEPS = 30
SHORTEST_SECANT_STEP = 1e-3


class Descent:
    """`value`, `gradient` and `reduced` belong to the working set's point."""

    def __init__(
        self,
        working: WorkingSet,
        objective: Objective,
        sweeps: Sweeps,
        max_bends: int,
        secants: Secants | None = None,
    ) -> None:
        self.working, self.objective, self.sweeps = working, objective, sweeps
        self.max_bends, self._secants = max_bends, secants
        self._last: tuple[Vector, Vector, int] | None = None  # point, reduced gradient, pivots
        self.value = objective.value(working.x.copy())
        self.gradient = np.zeros(working.n + working.m)
        self.reduced = np.zeros(working.n + working.m)
        self.steps = 0
        self._slopes = np.empty(working.n + working.m)
        self._space = np.zeros(working.n + working.m, dtype=bool)  # of the back gradients
        self._sweep_value, self._last_norm = self.value, np.inf
        self._stuck, self._batch, self._at_vertices = 0, 1, True
        self._least_value, self._least_norm, self._improved_at = np.inf, np.inf, 0

    def run(self, tol: float, max_steps: int) -> Stop:
        """Stop when the reduced gradient and the wrong multipliers have a 2-norm below `tol`."""
        working = self.working
        if np.isfinite(self.value):
            self.gradient[: working.n] = self.objective.gradient(working.x.copy())
        if not (np.isfinite(self.value) and np.isfinite(self.gradient).all()):
            self.value = np.nan
            return Stop.STALLED
        self.sweeps.end_sweep()
        for _ in range(max_steps + pivot_limit(working)):
            working.check_time()
            self.reduced = working.reduced(self.gradient)
            free = working.free()
            self._learn(free)
            reduced_norm = float(np.linalg.norm(self.reduced[free]))
            j = kernels.steepest_edge(
                working.box, working.hard, self.reduced * ~free, working.weights, tol, self._slopes
            )
            if j < 0 and reduced_norm <= tol:
                return Stop.OPTIMAL
            if self.value <= UNBOUNDED_OBJECTIVE:
                return Stop.UNBOUNDED
            if self.steps >= max_steps:
                return Stop.LIMIT
            if self._stagnates(reduced_norm):
                return Stop.STALLED
            released = self._steepest_edges(j)
            if self._stuck >= PATIENCE:
                stop = self._leave_degenerate_point()
            elif j < 0 or np.linalg.norm(self._slopes[released]) < reduced_norm:
                stop = None if self._secant_step(free) else self._spectral_step(free)
            elif self._batch > 1:
                free[released] = True
                pivots = working.pivots
                stop = self._spectral_step(free)
                self._batch = 2 * self._batch if pivots == working.pivots and not self._stuck else 1
            else:
                direction = working.edge(j, -np.sign(self._slopes[j]))
                stop = self._edge_step(Edge(j, direction, -abs(self._slopes[j])))
            if stop is not None:
                return stop
        return Stop.LIMIT

    def _learn(self, free: Mask) -> None:
        """A reduced gradient can be compared with the last one only in the same basis."""
        if self._secants is None:
            return
        value, pivots = self.working.box.value, self.working.pivots
        self._secants.restrict(free)
        if self._last is not None and self._last[2] != pivots:
            self._secants.forget()
        elif self._last is not None:
            step = value - self._last[0]
            if not step[~free & (self.working.basis.position < 0)].any():
                self._secants.record(step, self.reduced - self._last[1])
        self._last = value.copy(), self.reduced, pivots

    def _secant_step(self, free: Mask) -> bool:
        """False if there is none, or if it meets a bound early, where a sweep bends past many."""
        working = self.working
        if not self._secants:
            return False
        move = np.zeros(len(free))
        move[free] = self._secants.direction(self.reduced[free])
        slope, direction = float(move @ self.reduced), working.completed(move)
        limit, blocker = kernels.ratio_test(working.box, working.hard, direction)
        if not (slope < 0 and limit >= SHORTEST_SECANT_STEP):
            return False
        if working.swap_amplified(direction, free):
            self.sweeps.end_sweep()
            return True
        found = self._segment(direction, slope).search(min(1.0, limit), limit)
        if found is None:
            self._secants.forget()
            return False
        self._accept(found, direction)
        if found.step >= limit and working.basis.position[blocker] >= 0:
            working.swap_out(blocker, free, 0.0)
        self.sweeps.end_sweep()
        self.sweeps.forget()
        return True

    def _stagnates(self, reduced_norm: float) -> bool:
        """With a noisy objective, steps go on although neither value nor gradient improves."""
        if self.value < self._least_value or reduced_norm < self._least_norm:
            self._improved_at = self.steps
        self._least_value = min(self._least_value, self.value)
        self._least_norm = min(self._least_norm, reduced_norm or np.inf)
        return self.steps > self._improved_at + FRUITLESS_STEPS

    def _steepest_edges(self, steepest: int) -> Indices:
        """While relaxing constraints needs no pivot, twice as many are relaxed each time."""
        if steepest < 0 or self._batch == 1:
            return np.array([steepest])
        candidates = np.flatnonzero(self._slopes)
        if len(candidates) <= self._batch:
            self._batch = len(candidates)
            return candidates
        scores = self._slopes[candidates] ** 2 / self.working.weights[candidates]
        return candidates[np.argpartition(-scores, self._batch)[: self._batch]]

    def _leave_degenerate_point(self) -> Stop | None:
        working = self.working
        costs = Costs(self.gradient, working.hard, working.hard)
        ending = wolfe(working, working.box, costs, pivot_limit(working))
        self._stuck, self._batch = 0, 1
        if ending.ray is None:
            self.reduced = ending.slopes
            return ending.stop
        return self._edge_step(ending.ray)

    def _edge_step(self, edge: Edge) -> Stop | None:
        working, direction = self.working, edge.direction
        limit, blocker = kernels.ratio_test(working.box, working.hard, direction)
        if blocker >= 0 and limit * abs(direction[blocker]) <= working.box.tol[blocker]:
            self._stuck += 1
            working.box.value[:] += limit * direction
            blocked = True
        else:
            guess = -edge.slope / self.sweeps.values[-1]
            first = limit if self._at_vertices and blocker >= 0 else min(guess, limit)
            found = self._segment(direction, edge.slope).search(first, limit)
            if found is None:
                return Stop.STALLED
            self._accept(found, direction)
            blocked = self._at_vertices = found.step >= limit
        if blocked and blocker != edge.entering:
            working.pivot(blocker, edge.entering, direction)
        else:
            self._batch = 2 if self.max_bends else 1
            if edge.entering >= working.n and not blocked:
                working.swap_in_slack(edge.entering)
        self.sweeps.end_sweep()
        return None

    def _spectral_step(self, free: Mask) -> Stop | None:
        """One step of a sweep: reduced steepest descent, by the reciprocal of a Ritz value."""
        working, sweeps = self.working, self.sweeps
        gradient = self.reduced[free]
        norm = float(np.linalg.norm(gradient))
        if not np.array_equal(free, self._space):
            sweeps.forget()
            self._space, self._last_norm = free, np.inf
        if sweeps.finished or norm >= self._last_norm:
            sweeps.begin_sweep(gradient)
            self._sweep_value = self.value
            direction = working.completed(-self.reduced * free)
            if working.swap_amplified(direction, free):
                sweeps.end_sweep()
                return None
        else:
            direction = working.completed(-self.reduced * free)
        self._last_norm = norm
        step = sweeps.next_step()
        limit, blocker = kernels.ratio_test(working.box, working.hard, direction)
        if step > limit:
            return self._bent_step(free, step, direction, limit, blocker)
        segment = self._segment(direction, -(norm**2))
        trial = segment.sample(step, self._sweep_value - 1e-4 * step * norm**2)
        found: Sample | None = trial
        if trial.gradient is None:
            found = segment.search(step, limit, trial)
            sweeps.end_sweep()
        if found is None:
            return Stop.STALLED
        sweeps.record(gradient, found.step)
        self._accept(found, direction)
        return None

    def _bent_step(
        self, free: Mask, step: float, direction: Vector, limit: float, blocker: int
    ) -> Stop | None:
        """Follow steepest descent past the constraints that it meets, then search the chord."""
        working = self.working
        value, lower, upper, tol = working.box
        origin, reduced = value.copy(), self.reduced
        for _ in range(self.max_bends + 1):
            if self.max_bends:
                move = (np.clip(value - step * reduced, lower, upper) - value) * free
                direction = working.completed(move / step)
                limit, blocker = kernels.ratio_test(working.box, working.hard, direction)
            if limit >= step * (1 - 1e-12):
                value += step * direction
                break
            value += limit * direction
            step -= limit
            if working.basis.position[blocker] >= 0:
                if not working.swap_out(blocker, direction != 0, 0.0):
                    break
                reduced = working.reduced(self.gradient)
            free = free & (working.basis.position < 0) & (reduced != 0)
            free[blocker] = False
        chord = value - origin
        slope = float(self.gradient @ chord)
        self.sweeps.end_sweep()
        self.sweeps.forget()
        if not (slope < 0 and (np.abs(chord) > tol).any()):
            self._stuck += 1
            return None
        value[:] = origin
        found = self._segment(chord, slope).search(1.0, 1.0)
        if found is None:
            return Stop.STALLED
        self._accept(found, chord)
        if found.step < 1.0:
            self.sweeps.values = [max(self.sweeps.values[-1], 1e-30) / found.step]
        elif found.slope < 0.7 * slope:
            self.sweeps.values = [self.sweeps.values[-1] / 4]
        return None

    def _segment(self, direction: Vector, slope: float) -> Segment:
        working = self.working
        return Segment(self.objective, working.x, direction[: working.n], self.value, slope)

    def _accept(self, sample: Sample, direction: Vector) -> None:
        self.working.box.value[:] += sample.step * direction
        self.value, self.gradient[: self.working.n] = sample.value, sample.gradient
        self.steps, self._stuck = self.steps + 1, 0
