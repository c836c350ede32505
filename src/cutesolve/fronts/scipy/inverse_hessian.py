"""`hess_inv`, as SciPy's BFGS and L-BFGS-B give it, but measured at the solution.

A variable at a bound, and a direction without positive curvature, keep the value 1 with which
BFGS begins. So the matrix is positive definite, as SciPy's is.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import LbfgsInvHessProduct

from cutesolve.problem.base import Problem
from cutesolve_linalg.arrays import Dense, Vector

# Each costs two gradients. With no more free variables than this, the limited form is complete.
MOST_DIRECTIONS = 30
# A difference's step is relative to its variable, or to this if the variable is smaller.
SMALLEST_SCALE = 1e-2
_EPSILON = float(np.finfo(float).eps)


def dense_inverse(problem: Problem, x: Vector) -> Dense:
    free, product = _curvature(problem, x)
    size = int(free.sum())
    hessian = np.array([product(np.eye(1, size, k)[0]) for k in range(size)]).reshape(size, size)
    curvatures, axes = _principal(hessian)
    inverse = np.eye(problem.n)
    inverse[np.ix_(free, free)] = (axes / curvatures) @ axes.T
    return (inverse + inverse.T) / 2


def limited_inverse(problem: Problem, x: Vector) -> LbfgsInvHessProduct:
    """BFGS updates along conjugate directions do not undo one another, so each stays exact."""
    free, product = _curvature(problem, x)
    size = int(free.sum())
    basis, images = np.zeros((2, min(size, MOST_DIRECTIONS), size))
    random = np.random.default_rng(0)
    for k in range(len(basis)):
        # A Krylov space holds the extreme curvatures. The noise continues one that has ended.
        noise = random.standard_normal(size)
        direction = images[k - 1] + 1e-6 * (np.abs(images[k - 1]).max() or 1.0) * noise
        for _ in range(2):
            direction = direction - (basis @ direction) @ basis
        basis[k] = direction / np.linalg.norm(direction)
        images[k] = product(basis[k])
    projected = basis @ images.T
    curvatures, axes = _principal(projected)
    steps, changes = np.zeros((2, len(basis), problem.n))
    steps[:, free] = axes.T @ basis
    changes[:, free] = curvatures[:, None] * steps[:, free] + axes.T @ (
        images - projected.T @ basis
    )
    return LbfgsInvHessProduct(steps, changes)


def _principal(matrix: Dense) -> tuple[Vector, Dense]:
    curvatures, axes = np.linalg.eigh((matrix + matrix.T) / 2)
    return np.where(curvatures > _EPSILON * curvatures.max(initial=0), curvatures, 1.0), axes


def _curvature(problem: Problem, x: Vector) -> tuple[np.ndarray, Callable[[Vector], Vector]]:
    """Which variables are free, and the product of their Hessian with a unit vector."""
    reach = max(problem.derivatives.error, _EPSILON) ** (1 / 3) * np.maximum(abs(x), SMALLEST_SCALE)
    free = (x - reach > problem.xl) & (x + reach < problem.xu)

    def product(direction: Vector) -> Vector:
        v = np.zeros(problem.n)
        v[free] = direction
        try:
            with np.errstate(all="ignore"):
                if problem.derivatives.hessian_product:
                    image = problem.hessian_product(x, np.zeros(problem.m), v, 1.0)
                else:
                    step = 1 / np.abs(v / reach).max()
                    ahead, behind = problem.gradient(x + step * v), problem.gradient(x - step * v)
                    image = (ahead - behind) / (2 * step)
        except (ArithmeticError, ValueError):  # such as math.log(0), beyond where the method went
            return np.zeros(len(direction))
        return np.where(np.isfinite(image), image, 0.0)[free]

    return free, product
