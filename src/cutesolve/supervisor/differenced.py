"""Second derivatives by differences of first ones."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from cutesolve.problem.base import Problem
from cutesolve.problem.colouring import SymmetricColouring
from cutesolve.problem.curvature import CurvatureByDifferences, DifferencedPart
from cutesolve.problem.wrapper import Wrapper
from cutesolve_linalg.arrays import Sparse, Vector


class DifferencedHessian(Wrapper):
    """Offers a dense matrix, or else only products."""

    def __init__(self, inner: Problem, as_matrix: bool) -> None:
        super().__init__(inner)
        self.derivatives = replace(inner.derivatives, hessian=as_matrix, hessian_product=True)
        full = SymmetricColouring(sp.csr_array(np.ones((self.n, self.n)))) if as_matrix else None
        self._part = DifferencedPart(
            CurvatureByDifferences((), full),
            self._lagrangian_gradient,
            exact=not inner.derivatives.error,
            bounds=(self.xl, self.xu),
        )

    def _lagrangian_gradient(self, x: Vector, y: Vector, weight: float) -> Vector:
        gradient = weight * self.inner.gradient(x) if weight else np.zeros(self.n)
        return gradient + self.inner.jacobian_transpose_product(x, y) if self.m else gradient

    def hessian(self, x: Vector, y: Vector, weight: float = 1.0) -> Sparse:
        return self._part.matrix(x, y, weight)

    def hessian_product(self, x: Vector, y: Vector, v: Vector, weight: float = 1.0) -> Vector:
        return self._part.product(x, y, v, weight)
