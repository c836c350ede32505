"""Looks for a way down from a stationary point of the violation that is not a minimum."""

from collections.abc import Iterator

import numpy as np

from cutesolve.problem.base import Problem
from cutesolve.problem.ranges import excess
from cutesolve.problem.sample import UNDEFINED
from cutesolve.result import Certificate
from cutesolve.verdict.infeasibility import violation_norm
from cutesolve.verdict.local import Local
from cutesolve_linalg.arrays import Vector, max_abs
from cutesolve_linalg.scans import reciprocal

RANDOM_DIRECTIONS, DECADES = 4, 30
LANCZOS_STEPS = 30
# A stationary point is only known to this accuracy, so smaller gains prove nothing.
REQUIRED_GAIN = 2e-3


def less_violated_point(certificate: Certificate, local: Local) -> Vector | None:
    """A point within the bounds with clearly less violation, if the probes find one."""
    problem, first = local.problem, certificate.violation
    best, least = None, (1.0 - REQUIRED_GAIN) * first
    for direction in _directions(certificate, local):
        for step in (direction, -direction):
            # Shorter and shorter, until the violation no longer notices the step.
            for decade in range(DECADES):
                trial = np.clip(local.x + step / 10**decade, problem.xl, problem.xu)
                try:
                    amounts = excess(problem.constraints(trial), problem.cl, problem.cu)
                except UNDEFINED:
                    continue
                if (violation := violation_norm(amounts, certificate.measure)) < least:
                    best, least = trial, violation
                if decade > 1 and abs(violation - first) <= REQUIRED_GAIN * first:
                    break
    return best


def _directions(certificate: Certificate, local: Local) -> Iterator[Vector]:
    """Negative curvature finds saddles; the others find flat points such as x1 * x2 * x3 at 0."""
    # A slope that is small without being a difference of larger terms may only be in small units.
    problem, y = local.problem, certificate.multipliers
    slope, terms = local.jacobian.transpose_times(y), local.jacobian.column_sizes(np.abs(y))
    uncancelled = np.abs(slope) > terms / 10
    yield -certificate.violation * np.sign(slope) * uncancelled * reciprocal(terms)

    random = np.random.default_rng(0)
    curved = _least_curvature(problem, certificate, random.standard_normal(problem.n))
    directions = [np.ones(problem.n), *random.standard_normal((RANDOM_DIRECTIONS, problem.n))]
    for direction in directions if curved is None else [curved, *directions]:
        unit = direction / max(max_abs(direction), 1e-300)
        yield unit * np.maximum(1.0, local.sizes)
        if local.sizes[local.sizes > 0].min(initial=1.0) < 1 / 100:
            yield unit * local.sizes


def _least_curvature(problem: Problem, certificate: Certificate, start: Vector) -> Vector | None:
    """The Ritz vector of the lowest negative curvature of y @ c over the variables off bounds."""
    x, y = certificate.x, certificate.multipliers
    slope = problem.jacobian_transpose_product(x, y)
    movable = (problem.xl < problem.xu) & (np.abs(slope) <= 1e-4)

    def curvature(v: Vector) -> Vector:
        if problem.derivatives.hessian_product:
            return movable * problem.hessian_product(x, y, v, 0.0)
        moved = np.clip(x + 1e-5 * v, problem.xl, problem.xu)
        return movable * (problem.jacobian_transpose_product(moved, y) - slope) / 1e-5

    basis: list[Vector] = []
    images: list[Vector] = []
    v = start * movable
    for _ in range(min(LANCZOS_STEPS, int(movable.sum()), max(3, 10**7 // problem.n))):
        size = np.linalg.norm(v)
        for earlier in basis + basis:  # twice is enough for orthogonality
            v = v - (earlier @ v) * earlier
        if not np.linalg.norm(v) > 1e-10 * size:
            break
        basis.append(v / np.linalg.norm(v))
        v = curvature(basis[-1])
        images.append(v)
    if not basis or not np.isfinite(images).all():
        return None
    values, vectors = np.linalg.eigh(np.array(basis) @ np.array(images).T)
    return vectors[:, 0] @ np.array(basis) if values[0] < 0 else None
