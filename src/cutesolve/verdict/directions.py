"""The directions in which Newton's model says least: those of low or negative curvature."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cutesolve.active_set.jacobian import scrambled
from cutesolve.verdict.factors import Factors
from cutesolve.verdict.local import Local
from cutesolve.verdict.newton import NewtonModel
from cutesolve.verdict.tolerances import CANCELLED, ROUNDING
from cutesolve_linalg.arrays import Dense, Mask, Vector
from cutesolve_linalg.scans import largest, reciprocal

LANCZOS_STEPS, MOST_DIRECTIONS = 12, 4
MOST_BASIS_ENTRIES = 10**7


class Direction(NamedTuple):
    move: Vector  # about the shortest that the objective can show
    held: Mask  # the rows that keep their values
    flat: bool = False  # terms of a higher order than the second decide here


def least_curved(model: NewtonModel, thorough: bool) -> Iterator[Direction]:
    """Along all that is active, and then with the bounds and rows let go that have no multiplier.

    Unless `thorough`, directions of positive curvature are left out.
    """
    local, factors = model.local, model.factors
    if thorough or factors.hessian is None or factors.shift:
        found = _ritz(factors, model.active_rows, thorough)
        yield from found
        if found and found[0].flat:
            yield from _with_other_signs(factors, found[0])
    weak_rows = (local.sides != 0) & (np.abs(local.y) <= factors.row_noise / CANCELLED)
    slight = np.abs(local.slope) <= factors.slope_noise / CANCELLED + 2 * local.differencing_error
    # Just inside a bound, even a slight slope gives a weight that holds the variable.
    gaps = np.minimum(local.x - local.problem.xl, local.problem.xu - local.x)
    beside = slight & (gaps <= CANCELLED * local.sizes)
    weak = local.space.movable & (beside | (~local.inside & ~model.held))
    row_gaps = np.minimum(local.c - local.problem.cl, local.problem.cu - local.c)
    touching = ~local.held_rows & (row_gaps <= CANCELLED * local.row_scales)
    if not (weak.any() or weak_rows.any() or touching.any()):
        return
    held = model.active_rows & ~weak_rows
    freed = Factors(local, True, (weak, weak_rows))
    if not (thorough or freed.shift or freed.hessian is None):
        return
    found, inward = _ritz(freed, held, thorough), _inward(local)
    yield from found
    if found and freed.shift:
        for side in (1, -1):
            yield from _within_the_bounds(local, side * found[0].move, (weak, weak_rows), held)
    # The flattest directions dominate this solution. A term that a zero weight has switched off
    # shows its way down there, though only in the third order.
    away = np.where(local.c - local.problem.cl < local.problem.cu - local.c, 1.0, -1.0)
    force = inward * weak * reciprocal(local.sizes)
    force += local.jacobian.transpose_times(
        away * (weak_rows | touching) * reciprocal(local.row_scales)
    )
    move = freed.solve(force)[0] * ~freed.held
    if size := largest(move * reciprocal(local.sizes)):
        yield Direction(CANCELLED * move / size, held)


def off_the_bounds(model: NewtonModel) -> Vector:
    """Far shorter than a difference's step, which jumps over the dip beside a logarithm's pole."""
    local = model.local
    gaps = np.minimum(local.x - local.problem.xl, local.problem.xu - local.x)
    beside = local.space.movable & (gaps <= CANCELLED * local.sizes)
    return ROUNDING * local.sizes * _inward(local) * (model.held | beside)


def _inward(local: Local) -> Vector:
    return np.where(local.x - local.problem.xl < local.problem.xu - local.x, 1.0, -1.0)


def _with_other_signs(factors: Factors, flat: Direction) -> Iterator[Direction]:
    """A product of an even number of zeros has one sign on both sides of a line."""
    local, turned = factors.local, flat.move.copy()
    scales = reciprocal(local.sizes)
    turned[np.abs(turned * scales).argmax()] *= -1
    move = factors.solve(local.metric * turned)[0] * ~factors.held
    if (move * flat.move).min() < 0 < (move * flat.move).max():
        yield flat._replace(move=move * largest(turned * scales) / largest(move * scales))


def _within_the_bounds(
    local: Local, move: Vector, released: tuple[Mask, Mask], held: Mask
) -> Iterator[Direction]:
    """Negative curvature may need some weak bounds to hold. Those that it crosses are taken up."""
    (weak, rows), inward = released, _inward(local)
    for _ in range(MOST_DIRECTIONS):
        if not (crossed := weak & (move * inward < 0)).any():
            return
        weak = weak & ~crossed
        factors = Factors(local, True, (weak, rows), pinned=released[0] & ~weak)
        if not (factors.shift and (found := _ritz(factors, held, False))):
            return
        yield found[0]
        move = found[0].move * np.sign(found[0].move @ (local.metric * move))


def _ritz(factors: Factors, held: Mask, thorough: bool) -> list[Direction]:
    """The least curved Ritz vector, and others whose curvature is lost in the Hessian's error."""
    local = factors.local
    basis, images = _krylov_basis(factors)
    if not (len(basis) and np.isfinite(images).all()):
        return []
    reduced = basis @ images.T
    values, rotation = np.linalg.eigh(0.5 * (reduced + reduced.T))
    vectors = rotation.T @ basis
    error = factors.curvature.error * (vectors**2 @ factors.stiffness)
    chosen = values <= error
    chosen[0] = True
    chosen &= thorough | (values < 0)
    chosen[MOST_DIRECTIONS:] = False
    rise = ROUNDING * local.first_order_terms / CANCELLED**0.5
    lengths = np.sqrt(rise * reciprocal(np.abs(values)))
    lengths = np.clip(lengths, ROUNDING / CANCELLED**0.5 * (ROUNDING + local.x.any()), CANCELLED)
    flat = (np.abs(values) <= error) & (not local.problem.derivatives.constant_hessian)
    return [Direction(lengths[k] * vectors[k], held, flat[k]) for k in np.flatnonzero(chosen)]


def _krylov_basis(factors: Factors) -> tuple[Dense, Dense]:
    """By inverse iteration if the Hessian is factorized, and else by preconditioned Lanczos."""
    local, free = factors.local, ~factors.held
    metric, weights = local.metric, np.where(free, factors.weights, 0.0)
    # A vector that rounding has pushed off the held rows must not pass for a flat one.
    penalty = factors.held_rows * factors.unit / CANCELLED * reciprocal(local.row_scales) ** 2
    steps = LANCZOS_STEPS if factors.hessian is not None else factors.curvature.most_products
    steps = min(steps, int(free.sum()), max(3, MOST_BASIS_ENTRIES // len(free)))
    basis, images = np.empty((2, steps, len(free)))
    force = metric * scrambled(local.sizes, 1)[0]
    for count in range(steps):
        v = free * factors.solve(force)[0]
        v /= largest(v * np.sqrt(metric))
        for _ in range(2):  # twice is enough for orthogonality
            v -= basis[:count] @ (metric * v) @ basis[:count]
        if not (length := np.sqrt(v @ (metric * v))) > CANCELLED:
            return basis[:count], images[:count]
        v = basis[count] = v / length
        curved = factors.curvature.times(v)
        resisted = local.jacobian.transpose_times(penalty * local.jacobian.times(v))
        images[count] = curved + weights * v + resisted
        force = metric * v if factors.hessian is not None else curved - factors.stiffness * v
    return basis, images
