"""Evidence of unboundedness: a feasible path on which the objective keeps falling."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cutesolve.active_set.jacobian import jacobian_at, scrambled
from cutesolve.problem.ranges import bound_sizes, clipped, excess
from cutesolve.problem.sample import UNDEFINED, Sample
from cutesolve.verdict.first_order import FEASIBILITY_TOL
from cutesolve.verdict.local import Workspace
from cutesolve.verdict.paths import GAIN_GROWTH, RESTORING_STEPS
from cutesolve.verdict.tolerances import FARTHEST, ROUNDING
from cutesolve_linalg.arrays import Vector, max_abs

UNBOUNDED_OBJECTIVE = -1e20
# A path is followed in tenfold steps, so many that it passes any finite bound in any units.
DECADES = 60


class Unbounded(NamedTuple):
    x: Vector  # a feasible point
    ray: Vector | None  # none if the way down is curved


def unbounded_path(space: Workspace, sample: Sample, start: Vector) -> Unbounded | None:
    """From a feasible point."""
    for step in _first_steps(sample, start):
        try:
            end = _followed(space, sample, step)
        except UNDEFINED:
            continue
        if end is not None:
            ray = end / max_abs(end)
            return Unbounded(sample.x, ray if _is_ray(space, sample, ray) else None)
    return None


def _first_steps(sample: Sample, start: Vector) -> Iterator[Vector]:
    """Onward from the start, along its largest moves or all of them, and downhill."""
    problem, travelled = sample.problem, sample.x - start
    far = np.abs(travelled) >= max_abs(travelled) / FARTHEST
    for direction in (travelled * far, travelled, -sample.g)[bool(far.all()) :]:
        direction = direction * np.isinf(np.where(direction > 0, problem.xu, problem.xl))
        if 0 < (longest := max_abs(direction)) < np.inf:
            yield direction / longest * (max(max_abs(sample.x), max_abs(start)) or 1.0)


def _followed(space: Workspace, origin: Sample, step: Vector) -> Vector | None:
    """The way from the origin to the path's end, if the objective falls all along it."""
    gain, last = 0.0, None
    for decade in range(2 * DECADES):
        if (sample := _feasible_near(space, origin, origin.x + step)) is None:
            return None
        if not origin.f - sample.f > GAIN_GROWTH * gain:
            reached = max_abs(sample.x - origin.x)
            onward = last is not None and reached > 2 * max_abs(last) and np.isfinite(sample.f)
            lost = onward and gain >= -UNBOUNDED_OBJECTIVE and _is_rounding(sample, gain)
            return last if lost else None
        gain, way = origin.f - sample.f, sample.x - origin.x
        if not max_abs(way) > max_abs(step) / 10:  # bounds block it, as at a pole
            return None
        overflows = gain == np.inf or max_abs(way) > 10.0 ** (2 * DECADES)
        if sample.f <= UNBOUNDED_OBJECTIVE and (overflows or decade >= DECADES):
            return way
        # On a curve, each variable goes on growing at its own rate.
        growth = np.full(len(way), 10.0) if last is None else np.nan_to_num(way / last, nan=10.0)
        steady = (
            (growth > 1) & (np.abs(np.log10(np.abs(growth)) - 1) > 0.1) & (growth < FARTHEST**2)
        )
        step, last = way * np.where(steady, growth, 10.0), way
    return None


def _is_rounding(sample: Sample, gain: float) -> bool:
    """Whether the objective is so noisy this far out that it cannot show the gain any more."""
    moves = scrambled(ROUNDING * sample.x, 2)
    return any(
        not abs(sample.problem.objective(sample.x + move) - sample.f) < gain for move in moves
    )


def _is_ray(space: Workspace, origin: Sample, ray: Vector) -> bool:
    size = max(1.0, max_abs(origin.x))
    for length in size * FARTHEST ** np.arange(3.0):
        x = origin.x + length * ray
        try:
            sample = _feasible_near(space, origin, x)
        except UNDEFINED:
            return False
        if sample is None or not sample.f < origin.f:
            return False
        # Each variable counts by itself, since on a curve one may grow far more slowly.
        if not (np.abs(sample.x - x) <= FEASIBILITY_TOL * np.maximum(1.0, np.abs(x))).all():
            return False
    return True


def _feasible_near(space: Workspace, origin: Sample, x: Vector) -> Sample | None:
    """Takes out the errors of the direction, which each decade would multiply by ten."""
    problem, rows, worst = origin.problem, space.equalities, np.inf
    for _ in range(RESTORING_STEPS):
        sample = Sample(problem, clipped(x, problem.xl, problem.xu))
        if not problem.m:
            return sample
        errors = excess(sample.c, problem.cl, problem.cu)
        jacobian = jacobian_at(sample, space.factorize)
        terms = jacobian.row_sums(np.abs(sample.x))
        tolerance = FEASIBILITY_TOL * np.maximum(1.0, bound_sizes(sample.c, problem.cl, problem.cu))
        allowed = np.minimum(tolerance, FEASIBILITY_TOL * terms) + ROUNDING * terms
        allowed = np.maximum(allowed, np.abs(excess(origin.c, problem.cl, problem.cu)))
        if not (off := ~(np.abs(errors) <= allowed)).any():
            return sample
        if not (error := max_abs(errors[off])) < worst * (1 if (rows | off == rows).all() else 10):
            return None
        worst, rows = error, rows | off
        lengths = np.maximum(np.abs(sample.x), max(1.0, max_abs(origin.x))) * space.movable
        room = np.minimum(sample.x - problem.xl, problem.xu - sample.x)
        freedom = clipped(room, FEASIBILITY_TOL * lengths, lengths)
        x = sample.x + space.gauss_newton.correction(jacobian, errors, rows, lengths, freedom)
    return None
