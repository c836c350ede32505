"""Evidence of unboundedness: a feasible ray on which the objective keeps falling."""

from collections.abc import Callable

import numpy as np

from cutesolve.active_set.jacobian import jacobian_at
from cutesolve.active_set.system import ActiveSetKkt
from cutesolve.problem.ranges import bound_sizes, excess
from cutesolve.problem.sample import UNDEFINED, Sample
from cutesolve.verdict.optimality import FEASIBILITY_TOL
from cutesolve_linalg.arrays import Vector, max_abs

UNBOUNDED_OBJECTIVE = -1e20
# The ray is followed in tenfold steps: at least so many, and until the objective is that low.
LEAST_DECADES, MOST_DECADES = 15, 100
# Each step must gain this many times the one before, which no function with an infimum keeps up.
GROWTH = 1.1
# Far out, a row can only be met to this share of its terms.
ROW_ROUNDING = 1e-14
NEARLY_ALONG, CORRECTIONS = 1e-2, 4
# Without a ray, the iterates themselves must have gone this many times as far as the start.
REMOTE = 1e14


def falling_ray(
    sample: Sample, start: Vector, tangents: Callable[[], ActiveSetKkt], factorize: bool
) -> Vector | None:
    """From a feasible point: onward from the start, along its largest moves, or downhill."""
    travelled = sample.x - start
    far = np.abs(travelled) >= 1e-3 * max_abs(travelled)
    for direction in (travelled * far, travelled, -sample.g):
        if 0 < (longest := max_abs(direction)) < np.inf:
            step = direction / longest * max(max_abs(sample.x), max_abs(start), 1e-300)
            try:
                if (ray := _followed(sample, step, tangents, factorize)) is not None:
                    return ray / max_abs(ray)
            except UNDEFINED:
                continue
    return None


def has_run_away(sample: Sample, start: Sample) -> bool:
    """For a way down that is curved, so that no ray stays feasible."""
    size = max(1.0, max_abs(start.x))
    return bool(sample.f <= UNBOUNDED_OBJECTIVE and max_abs(sample.x) >= REMOTE * size)


def _followed(
    origin: Sample, step: Vector, tangents: Callable[[], ActiveSetKkt], factorize: bool
) -> Vector | None:
    gain = 0.0
    for decade in range(MOST_DECADES):
        sample = _feasible_near(origin, origin.x + step, tangents, factorize)
        if sample is None or not origin.f - sample.f > GROWTH * gain:
            return None
        gain, step = origin.f - sample.f, 10 * (sample.x - origin.x)
        if gain == np.inf:  # an overflow ends the ray, but a pole at a bound is no ray
            return step if max_abs(step) >= 10 * max_abs(origin.x) and _open(origin, step) else None
        if decade >= LEAST_DECADES and sample.f <= UNBOUNDED_OBJECTIVE and _open(origin, step):
            return step
    return None


def _open(origin: Sample, step: Vector) -> bool:
    problem = origin.problem
    blocked = np.isfinite(np.where(step > 0, problem.xu, problem.xl)) & (
        np.abs(step) > 1e-10 * max_abs(step)
    )
    return not blocked.any()


def _feasible_near(
    origin: Sample, x: Vector, tangents: Callable[[], ActiveSetKkt], factorize: bool
) -> Sample | None:
    """Takes out the errors of the direction, which each decade would multiply by ten."""
    problem = origin.problem
    rows = problem.cl == problem.cu
    for _ in range(CORRECTIONS):
        sample = Sample(problem, np.clip(x, problem.xl, problem.xu))
        if not problem.m:
            return sample
        errors, slopes = excess(sample.c, problem.cl, problem.cu), jacobian_at(sample, factorize)
        terms = slopes.row_sizes(np.abs(sample.x))
        tolerance = FEASIBILITY_TOL * np.maximum(1.0, bound_sizes(sample.c, problem.cl, problem.cu))
        allowed = np.minimum(tolerance, FEASIBILITY_TOL * terms) + ROW_ROUNDING * terms
        if (
            np.abs(errors) <= np.maximum(allowed, np.abs(excess(origin.c, problem.cl, problem.cu)))
        ).all():
            return sample
        lengths = np.full(problem.n, max_abs(sample.x - origin.x)) * (problem.xl < problem.xu)
        if not (np.abs(errors) <= NEARLY_ALONG * slopes.row_sizes(lengths)).all():
            return None
        rows = rows | (errors != 0)
        room = np.minimum(sample.x - problem.xl, problem.xu - sample.x)
        freedom = np.clip(room, 1e-7 * lengths, lengths)
        x = sample.x + tangents().correction(slopes, errors, rows, lengths, freedom)
    return None
