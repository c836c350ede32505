"""Steps in the free variables: the paper's sweeps, and limited-memory BFGS."""

import numpy as np

from cutesolve.methods.slcp.lcp.line_search import DECREASE, FLATTENING, Iterate, Trial
from cutesolve.methods.slcp.lcp.ritz import LEAST_CURVATURE, RELAXATION
from cutesolve_linalg.arrays import Mask, Vector, norm
from cutesolve_linalg.polyhedron.simplex import Stop
from cutesolve_linalg.secants import Secants

SHORTEST_SECANT_STEP = 1e-3  # where a bound comes sooner, a sweep is better: it passes many
WHOLE_STEP = 1 - 1e-12  # a variable that is aimed at its bound gets there only to rounding


class SpectralSteps:
    """Reduced steepest descent, by the reciprocals of Ritz values."""

    def __init__(self, iterate: Iterate, breakpoints: int) -> None:
        self._iterate, self._breakpoints = iterate, breakpoints
        self._space = np.zeros(len(iterate.gradient), dtype=bool)  # of the back gradients
        self._sweep_value, self._last_slope = iterate.value, np.inf

    def step(self, free: Mask) -> Stop | None:
        iterate, working, sweeps = self._iterate, self._iterate.working, self._iterate.sweeps
        gradient, direction = iterate.reduced[free], working.completed(-iterate.reduced * free)
        slope = norm(gradient)
        if not np.array_equal(free, self._space):
            sweeps.forget()
            self._space, self._last_slope = free, np.inf
        if sweeps.finished or slope >= self._last_slope:
            sweeps.begin_sweep(gradient)
            self._sweep_value = iterate.value
            if working.swap_amplified(direction, free):
                sweeps.end_sweep()
                return None
        self._last_slope, step = slope, sweeps.next_step()
        limit, _ = working.ratio_test(direction)
        if step > limit:
            return self._projected_search(free, step, direction)

        # A step need only improve on the start of its sweep. If it does not, the sweep ends.
        trial = iterate.probe(direction, step, self._sweep_value - DECREASE * step * slope**2)
        found: Trial | None = trial
        if trial.gradient is None:
            found = iterate.search(direction, -(slope**2), step, limit, rejected=trial)
            sweeps.end_sweep()
        else:
            iterate.accept(trial, direction)
        if found is None:
            return Stop.STALLED
        sweeps.record(gradient, found.step)
        return None

    def _projected_search(self, free: Mask, step: float, direction: Vector) -> Stop | None:
        """Search the chord of a step that meets constraints, and learn from how it ends."""
        iterate, sweeps = self._iterate, self._iterate.sweeps
        value, _, _, tol = iterate.working.box
        origin = value.copy()
        self._follow_constraints(free, step, direction)
        chord = value - origin
        slope = float(iterate.gradient @ chord)
        sweeps.abandon()
        if not (slope < 0 and (np.abs(chord) > tol).any()):
            iterate.stuck += 1
            return None
        value[:] = origin
        if (found := iterate.search(chord, slope, 1.0, 1.0)) is None:
            return Stop.STALLED
        self._revise_curvature(found, slope)
        return None

    def _revise_curvature(self, found: Trial, slope: float) -> None:
        """A chord gives no Ritz values, but shows whether the step was too long or too short."""
        sweeps = self._iterate.sweeps
        if found.step < 1.0:
            sweeps.values = [max(sweeps.values[-1], LEAST_CURVATURE) / found.step]
        elif found.slope < FLATTENING * slope:
            sweeps.values = [sweeps.values[-1] / RELAXATION]

    def _follow_constraints(self, free: Mask, step: float, direction: Vector) -> None:
        """Move the working set's point downhill, adding each constraint met. No evaluations."""
        working, reduced = self._iterate.working, self._iterate.reduced
        value, lower, upper, _ = working.box
        for _ in range(self._breakpoints + 1):
            if self._breakpoints:
                move = (np.clip(value - step * reduced, lower, upper) - value) * free
                direction = working.completed(move / step)
            limit, blocker = working.ratio_test(direction)
            if limit >= WHOLE_STEP * step:
                value += step * direction
                return
            value += limit * direction
            step -= limit
            if working.basis.position[blocker] >= 0:
                if not working.swap_out(blocker, direction != 0, 0.0):
                    return
                reduced = working.reduced(self._iterate.gradient)
            free = free & (working.basis.position < 0) & (reduced != 0)
            free[blocker] = False


class SecantSteps:
    """Without `secants` there are none."""

    def __init__(self, iterate: Iterate, secants: Secants | None) -> None:
        self._iterate, self._secants = iterate, secants
        self._last: tuple[Vector, Vector, int] | None = None  # point, reduced gradient, pivots

    def learn(self, free: Mask) -> None:
        """A reduced gradient can be compared with the last one only in the same basis."""
        if self._secants is None:
            return
        working, reduced = self._iterate.working, self._iterate.reduced
        self._secants.restrict(free)
        if self._last is not None and self._last[2] != working.pivots:
            self._secants.forget()
        elif self._last is not None:
            step = working.box.value - self._last[0]
            if not step[~free & (working.basis.position < 0)].any():
                self._secants.record(step, reduced - self._last[1])
        self._last = working.box.value.copy(), reduced, working.pivots

    def step(self, free: Mask) -> bool:
        """Whether the point or the basis has changed."""
        iterate, working = self._iterate, self._iterate.working
        if not self._secants:
            return False
        move = np.zeros(len(free))
        move[free] = self._secants.direction(iterate.reduced[free])
        slope, direction = float(move @ iterate.reduced), working.completed(move)
        limit, blocker = working.ratio_test(direction)
        if not (slope < 0 and limit >= SHORTEST_SECANT_STEP):
            return False
        if working.swap_amplified(direction, free):
            iterate.sweeps.end_sweep()
            return True
        if (found := iterate.search(direction, slope, min(1.0, limit), limit)) is None:
            self._secants.forget()
            return False
        if found.step >= limit and working.basis.position[blocker] >= 0:
            working.swap_out(blocker, free, 0.0)
        iterate.sweeps.abandon()
        return True
