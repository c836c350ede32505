"""Steps from factorizations. A shift of the Hessian keeps them within the radius."""

import numpy as np

from cutesolve.methods.lagrangian.factorized import HORIZON, LEAST_SHIFT, penalty_qp
from cutesolve.methods.lagrangian.merit import QuadraticModel
from cutesolve.methods.lagrangian.stabilized.steps import NewtonStep
from cutesolve_linalg.arrays import Vector
from cutesolve_linalg.krylov.kkt import Unsolved
from cutesolve_linalg.qp.box.active_set import QpSolution, solve_by_active_sets
from cutesolve_linalg.qp.box.extension import extended
from cutesolve_linalg.qp.box.path_following import solve_by_path_following
from cutesolve_linalg.qp.box.penalty_qp import AugmentedSystem, PenaltyQp

MAX_SHIFTS = 6
# A step's length is about inverse to the shift. The next one starts a little low, so that the
# shift vanishes near a solution, and aims a little inside the radius when it has to rise.
SHIFT_DECAY, LARGEST_RISE, INSIDE = 3.0, 10.0, 1.2
FAILED_RISE, FAILED_SHIFT = 100.0, 1e-4  # where rounding has spoilt a step
MODEL_NOISE = 1e-14  # in the decrease of a scaled model, even where the functions are zero
HELD_BACK = 0.05  # the share of the decrease that a shift may cost unnoticed
OVERSHOOT = 1.5  # a step up to this many radii long is scaled back, not computed again


class DirectSteps:
    def __init__(self, system: AugmentedSystem) -> None:
        self._system = system
        self._latest: QpSolution | None = None
        self._length = 0.0

    def compute(self, model: QuadraticModel, estimate: Vector, radius: float) -> NewtonStep | None:
        """None if the factorizations yield no descent."""
        point, merit, system = model.point, model.merit, self._system
        qp = penalty_qp(model, *point.room())
        system.load(qp.hessian, point.jacobian)
        noise = merit.noise(point) + MODEL_NOISE
        found = self._solve_within(qp, model, estimate, radius, noise)
        if found is None:
            return None

        complete = self._length <= radius
        cost_of_shift = system.shift * self._length**2
        if complete and cost_of_shift > HELD_BACK * qp.decrease(found.step) + noise:
            found, complete = extended(qp, system, found, radius)
        length = float(np.linalg.norm(found.step[: system.n]))
        scale = min(1.0, radius / max(length, 1e-300))
        move = scale * found.step
        return NewtonStep(
            move,
            qp.decrease(move),
            scale * length,
            estimate + scale * (found.multipliers - estimate),
            complete,
            inexactness=0.0,
            correction=self._correction,
        )

    def _correction(self, error: Vector) -> Vector:
        zeros = np.zeros(self._system.n + self._system.m)
        try:
            return self._system.solve(zeros, -error)[0]
        except Unsolved:
            return zeros

    def _solve_within(
        self, qp: PenaltyQp, model: QuadraticModel, estimate: Vector, radius: float, noise: float
    ) -> QpSolution | None:
        """Starts from a share of the last shift, and raises it until the step fits the radius."""
        system = self._system
        least = LEAST_SHIFT / max(1.0, radius)
        system.shift = max(
            system.shift * min(self._length / radius, LARGEST_RISE) / SHIFT_DECAY, least
        )
        for attempts_left in reversed(range(MAX_SHIFTS)):
            found = self._solve(qp, model, estimate, radius, noise)
            if found is None or not qp.decrease(found.step) > -noise:
                system.shift = max(FAILED_RISE * system.shift, FAILED_SHIFT)
                continue
            self._length = float(np.linalg.norm(found.step[: system.n]))
            if self._length <= OVERSHOOT * radius or not attempts_left:
                return found
            system.shift += self._shift_increase(found.step, radius)
        system.shift = 0.0
        return None

    def _solve(
        self, qp: PenaltyQp, model: QuadraticModel, estimate: Vector, radius: float, noise: float
    ) -> QpSolution | None:
        """Try the last active set and its neighbours; failing that, follow the central path."""
        if self._latest is None:
            slope = model.gradient
            at_lower = (qp.lower == 0) & (slope >= 0)
            at_upper = (qp.upper == 0) & (slope <= 0) & ~at_lower
            self._latest = QpSolution(slope, estimate, at_lower, at_upper)
        guess = self._latest._replace(multipliers=estimate)
        found = solve_by_active_sets(qp, self._system, guess, model.check_time)
        if found is None or not qp.decrease(found.step) > -noise:
            horizon = HORIZON * max(1.0, radius)
            found = solve_by_path_following(qp, self._system, estimate, horizon, model.check_time)
        self._latest = found or self._latest
        return found

    def _shift_increase(self, step: Vector, radius: float) -> float:
        """Moré and Sorensen's Newton step."""
        system, top = self._system, step.copy()
        top[system.n :] = 0.0
        weighted = float(top @ system.solve(top, np.zeros(system.m))[0])
        excess = INSIDE * self._length / radius - 1.0
        increase = excess * self._length**2 / weighted if weighted else 0.0
        return increase if 0.0 < increase < np.inf else LARGEST_RISE * system.shift
