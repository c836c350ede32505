"""When the multipliers are updated, and when the penalty falls other than by steering."""

import numpy as np

from cutesolve.methods.lagrangian.acceptance import Advance
from cutesolve.methods.lagrangian.stabilized.newton import Newton
from cutesolve.methods.lagrangian.stabilized.steps import NewtonStep
from cutesolve_linalg.arrays import max_abs, norm

SMALLEST_PENALTY, GAMMA_MU = 1e-16, 0.1
# The target t_j only serves steering, which has done its work once the violation is small. It
# decays while y waits, and at an update at most halves, towards a multiple of the violation.
SMALLEST_TARGET, TARGET_DECAY, TARGET_PER_VIOLATION = 1e-2, 0.8, 10.0
# Over so many updates the violation must fall to this share, or else the penalty does. A small
# penalty costs a factorization nothing, but slows CG, which thus waits longer.
DIRECT_PACE, ITERATIVE_PACE = (1, 0.1), (3, 0.3)
CONVERGING = 0.5  # where the residual falls to this share of its least, y need not wait for x
IN_VAIN = 0.9  # the share of the violation that is left after a setback


class Updates:
    def __init__(self, newton: Newton) -> None:
        self._newton = newton
        self._best_residual = np.inf
        self._violations: list[float] = []  # at the updates since the penalty last fell
        self.target = max(newton.point.form.m**0.5, norm(newton.point.c))  # t_j
        self.setbacks = 0  # falls of the penalty in a row that hardly lowered the violation

    def after(self, step: NewtonStep, advance: Advance) -> None:
        newton, merit, point = self._newton, self._newton.merit, self._newton.point
        if not point.form.m:
            return
        optimality = max_abs(point.projected(point.g + point.transposed_times(newton.estimate)))
        residual = max_abs(point.c) + optimality
        if self._best_residual == np.inf:
            self._best_residual = residual
        solved = self._is_subproblem_solved(step, advance)
        converging = newton.steps.is_direct and residual <= CONVERGING * self._best_residual
        if not (solved or converging):
            self.target = max(TARGET_DECAY * self.target, SMALLEST_TARGET)
            return

        merit.y = newton.estimate = newton.estimate if advance.fraction else step.multipliers
        self._best_residual = min(self._best_residual, residual)
        self._violations.append(violation := norm(point.c))
        wanted = min(self.target, TARGET_PER_VIOLATION * violation)
        self.target = max(0.5 * self.target, wanted, SMALLEST_TARGET)
        if solved:
            self._lower_penalty_if_slow()

    def _is_subproblem_solved(self, step: NewtonStep, advance: Advance) -> bool:
        """What is left to gain in x is less than what updating y gains in the dual function."""
        merit, point = self._newton.merit, self._newton.point
        if step.decrease <= merit.noise(point):
            return True
        left = (abs(1.0 - advance.ratio) + step.inexactness) * step.decrease
        dual_gain = 0.5 * float(point.c @ point.c) / merit.penalty
        return step.complete and advance.fraction == 1.0 and left <= dual_gain

    def _lower_penalty_if_slow(self) -> None:
        updates, contraction = DIRECT_PACE if self._newton.steps.is_direct else ITERATIVE_PACE
        if len(self._violations) <= updates:
            return
        before, now = self._violations[-1 - updates], self._violations[-1]
        self.setbacks = self.setbacks + 1 if now > IN_VAIN * before else 0
        if now > contraction * before:
            merit = self._newton.merit
            merit.penalty = max(GAMMA_MU * merit.penalty, SMALLEST_PENALTY)
            self._violations = [now]
