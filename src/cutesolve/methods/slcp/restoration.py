"""Feasibility restoration (section 8), and the Newton steps that may come before it."""

import numpy as np

from cutesolve.methods.slcp.ending import Ending
from cutesolve.methods.slcp.lcp.ritz import Sweeps
from cutesolve.methods.slcp.linearization import Linearization
from cutesolve.methods.slcp.point import FilterPoint, Goal
from cutesolve.methods.slcp.region import MOST_ALPHA
from cutesolve.methods.slcp.stepper import Stepper

# Newton steps are for linearizations that leave at most this share of the violation, and phase 2
# resumes once they have brought it down to this share.
NEARLY_CONSISTENT, RESTORED = 0.1, 0.9
# A damped step must gain this share of what it predicts. A shorter one is left to section 8.
SUFFICIENT_GAIN, SHORTEST_NEWTON_STEP = 0.25, 1 / 64


def restore(first: Linearization, ceiling: float, stepper: Stepper, ending: Ending) -> FilterPoint:
    """A less violated point, from which phase 2 can resume."""
    point = first.point
    if better := _by_newton_steps(first, stepper):
        ending.report(better, np.zeros(point.problem.m), stepper.region.radius, "newton")
        return better
    ceiling = min(ceiling, stepper.rules.restoration_rise * point.h)
    return _by_least_violation(point, ceiling, stepper, ending)


def _by_least_violation(
    point: FilterPoint, ceiling: float, stepper: Stepper, ending: Ending
) -> FilterPoint:
    """Solve (8.1) until the linearized constraints can be met in the trust region."""
    problem, rules, region = point.problem, stepper.rules, stepper.region
    filter_, sweeps = rules.filter(ceiling), Sweeps(rules.lcp_rules.back_gradients)
    goal = original = Goal(problem.cl, problem.cu)
    y = None
    while True:
        linearization = stepper.linearize(point)
        linearization.confine(original, point.x, region.radius, stepper.basis_status)
        signs, l1_multipliers = linearization.least_violation()
        stepper.basis_status = linearization.basis_status()
        if not signs.any():
            if goal is original:
                if region.consistent == (point, region.radius):  # the two phases would alternate
                    ending.after_refusal(point, np.zeros(problem.m), 0.0)
                region.consistent = point, region.radius
            return point
        if y is None or goal.signs is None or not np.array_equal(signs, goal.signs):
            changed = goal.signs is not None and not np.array_equal(signs, goal.signs)
            restoring = Goal.restoring(problem, signs)
            if changed and filter_.outdates(restoring.pair(point)):
                region.radius *= MOST_ALPHA
                ending.after_refusal(point, l1_multipliers, region.radius)
                continue
            goal, y = restoring, l1_multipliers - signs
        linearization.set_goal(goal)
        step = stepper.solve_lcp(linearization, goal, y, sweeps, ending.lcp_tol(point, True))
        estimate = np.clip(step.y + signs, -1.0, 1.0)
        if moved := stepper.passes(step, filter_):
            point = step.point
            ending.report(point, estimate, region.radius, "restoration")
        y = estimate - signs if moved and not step.projections else None
        if ending.is_feasible(point):
            region.reopen()
            return point
        ending.after_restoration_step(point, (estimate, l1_multipliers), step.length, region.radius)


def _by_newton_steps(linearization: Linearization, stepper: Stepper) -> FilterPoint | None:
    """Damped steps to the linearized constraints, however distant.

    When only the trust region is in the way, this spares the l1 problem's many pivots. The
    violation may rise for some steps, as it often must for a discretized differential equation.
    """
    problem, h, status = linearization.point.problem, linearization.point.h, stepper.basis_status
    for _ in range(stepper.rules.newton_steps):
        if (point := _damped_step(linearization)) is None:
            break
        stepper.basis_status = linearization.basis_status()
        if point.h <= RESTORED * h:
            return point
        linearization = stepper.linearize(point)
        stepper.enter(linearization, Goal(problem.cl, problem.cu))
    stepper.basis_status = status
    return None


def _damped_step(linearization: Linearization) -> FilterPoint | None:
    """It lowers the violation, or else the length of the next correction."""
    start, share = linearization.point, 1.0
    if not linearization.remaining_violation() <= NEARLY_CONSISTENT * start.h:
        return None
    level = linearization.correction_length(start)
    while share >= SHORTEST_NEWTON_STEP:
        trial = linearization.at(share * linearization.working.x)
        left = 1.0 - SUFFICIENT_GAIN * share
        better = trial.h <= left * start.h or linearization.correction_length(trial) < left * level
        if better and not trial.undefined(strict=True):
            return trial
        share /= 2
    return None
