"""A diagonal preconditioner, improved by limited-memory BFGS (Morales and Nocedal, 2000)."""

from typing import Any, TypeAlias

from numba.extending import overload

from cutesolve_linalg.arrays import Dense, Mask, Vector
from cutesolve_linalg.qp.box.operators import Product
from cutesolve_linalg.secants import InverseBfgs, curved_pairs, two_loops

Preconditioner: TypeAlias = InverseBfgs | Product


def secant_on_face(diagonal: Vector, steps: Dense, images: Dense, free: Mask) -> InverseBfgs:
    """Zero off the face. Keeps the pairs that still show positive curvature on it."""
    if len(steps):
        steps, images = curved_pairs(steps * free, images * free)
    return InverseBfgs(free / diagonal, steps, images)


def precondition(inverse: Preconditioner, residual: Vector) -> Vector:
    return two_loops(inverse, residual) if isinstance(inverse, InverseBfgs) else inverse(residual)


@overload(precondition, strict=False)
def _compiled_precondition(inverse: Any, residual: Any) -> Any:
    return lambda inverse, residual: two_loops(inverse, residual)
