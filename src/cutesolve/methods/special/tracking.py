"""From the solution of a nearby problem: Newton's method on the active set, which it corrects.

This is the primal-dual active-set method (Hintermüller, Ito and Kunisch, SIAM J. Optim. 13, 2002).
Unlike a barrier method, it need not leave the bounds first. It has no line search, and gives up
as soon as it stops converging.
"""

import math

import numpy as np

from cutesolve.active_set.entries import Entries
from cutesolve.active_set.jacobian import Jacobian, jacobian_at
from cutesolve.active_set.system import ActiveSetKkt
from cutesolve.context.contract import CommonOptions, Outcome, Start
from cutesolve.context.monitor import Halt, Monitor
from cutesolve.context.reason import Reason
from cutesolve.context.stopping import Stopping
from cutesolve.problem.base import Problem
from cutesolve.problem.ranges import clipped, relative_violation, slackness
from cutesolve.problem.sample import Sample
from cutesolve_linalg.arrays import Vector
from cutesolve_linalg.scans import largest, total

MOST_STEPS, MOST_SETBACKS = 10, 1  # from a nearby solution, Newton's method needs few steps
LONGEST_STEP = 0.5  # of a variable's size or of 1; a longer one means that no solution is nearby
LEAST_CURVATURE = 1e-10  # added in natural units, for directions in which the solution is flat
# The inertia says nothing about a bound that is held by a multiplier below this share.
WEAK = 1e-7
# A multiplier of this share holds a bound that is a whole size away, as bounds may have moved.
HOLDING = 1e-4


def run(problem: Problem, start: Start, options: CommonOptions, monitor: Monitor) -> Outcome:
    sample = Sample(problem, clipped(start.x, problem.xl, problem.xu))
    y = np.zeros(problem.m) if start.y is None else start.y
    sizes = np.maximum(np.abs(sample.x), monitor.typical_sizes)
    kkt, stopping = ActiveSetKkt(problem, counted=True), Stopping(monitor, options.tol)
    least_error, setbacks, definite, sides = np.inf, 0, False, None
    for steps in range(MOST_STEPS):
        if not math.isfinite(sample.f + total(sample.c) + total(sample.g)):
            break
        jacobian = jacobian_at(sample)
        jt_y = jacobian.transpose_times(y)
        violation = relative_violation(sample.c, problem.cl, problem.cu)
        slope = max(
            slackness(sample.g + jt_y, sample.x, problem.xl, problem.xu),
            slackness(-y, sample.c, problem.cl, problem.cu),
        ) / max(1.0, largest(sample.g))
        error = max(violation, slope)
        monitor.report(sample.x, y, sample.f, violation, slope)
        if error <= options.tol and (
            outcome := stopping.check(sample, y, violation, error, jt_y, definite=definite)
        ):
            return outcome
        if steps:  # the first step may well raise the error, as the bounds have moved
            setbacks, least_error = setbacks + (error >= least_error), min(error, least_error)
        if setbacks > MOST_SETBACKS:
            break
        unit = max(largest(sample.g * sizes), 1e-300)
        if sides is None:
            # The slopes stand in for multipliers that are not given, but they hold much less.
            z = -HOLDING * (sample.g + jt_y) if start.z is None else start.z
            row_scales, least_held = jacobian.row_sizes(sizes), HOLDING * unit
            sides = (
                _first_sides(z * sizes**2 / least_held, sample.x, problem.xl, problem.xu),
                _first_sides(y * row_scales**2 / least_held, sample.c, problem.cl, problem.cu),
            )
        if (found := _step(sample, y, sides, jacobian, kkt, sizes, unit)) is None:
            break
        step, y, z, c = found
        ranged = np.concatenate((problem.xl < problem.xu, problem.cl < problem.cu))
        active = ranged & (np.concatenate(sides) != 0)
        multipliers = np.concatenate((z * sizes, y * row_scales))[active]
        definite = bool((np.abs(multipliers) > WEAK * unit).all())
        sides = (
            _next_sides(sides[0], z, sample.x + step, problem.xl, problem.xu),
            _next_sides(sides[1], y, c, problem.cl, problem.cu),
        )
        y = np.where(sides[1] != 0, y, 0.0)
        sample = Sample(problem, clipped(sample.x + step, problem.xl, problem.xu))
    raise Halt(Reason.GAVE_UP, "the start is too far from a solution to track it")


def _step(
    sample: Sample,
    y: Vector,
    sides: tuple[Vector, Vector],
    jacobian: Jacobian,
    kkt: ActiveSetKkt,
    sizes: Vector,
    unit: float,
) -> tuple[Vector, Vector, Vector, Vector] | None:
    """The step, the multipliers of rows and bounds, and the linearized constraints after it."""
    problem, held, held_rows = sample.problem, sides[0] != 0, sides[1] != 0
    hessian = Entries(problem.hessian(sample.x, y, 1.0))
    kkt.load(jacobian, hessian, sizes, unit)
    weights = np.where(held, np.inf, LEAST_CURVATURE * unit / sizes**2)
    if not kkt.factorize(weights, np.where(held_rows, 0.0, np.inf)):
        return None
    to_bounds = np.where(held, np.where(sides[0] > 0, problem.xu, problem.xl) - sample.x, 0.0)
    targets = np.where(sides[1] > 0, problem.cu, problem.cl)
    y = y * held_rows
    slope = sample.g + jacobian.transpose_times(y) + hessian.times(to_bounds)
    residual = np.where(held_rows, targets - sample.c - jacobian.times(to_bounds), 0.0)
    rest, change = kkt.solve(np.where(held, 0.0, -slope), residual)
    rest, change = np.where(held, 0.0, rest), change * held_rows
    if not (np.abs(rest) <= LONGEST_STEP * np.maximum(sizes, 1.0)).all():
        return None
    z = -(slope + hessian.times(rest) + jacobian.transpose_times(change))
    return to_bounds + rest, y + change, z, sample.c + jacobian.times(to_bounds + rest)


def _first_sides(moves: Vector, values: Vector, lower: Vector, upper: Vector) -> Vector:
    """1 or -1 where the multiplier, as a length, outweighs the gap to the upper or lower bound."""
    sides = 1.0 * (values + moves >= upper) - (values + moves <= lower)
    return np.where(lower == upper, 1.0, sides)


def _next_sides(
    sides: Vector, multipliers: Vector, values: Vector, lower: Vector, upper: Vector
) -> Vector:
    """A bound is dropped if its multiplier has the wrong sign, and added if the step crosses it."""
    kept = np.where((sides * multipliers >= 0) | (lower == upper), sides, 0.0)
    return np.where(sides != 0, kept, 1.0 * (values > upper) - (values < lower))
