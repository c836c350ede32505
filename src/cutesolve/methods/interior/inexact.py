"""Newton's system from Hessian products, by CG with a constraint preconditioner."""

import numpy as np

from cutesolve.methods.interior.augmented import Augmented
from cutesolve.methods.interior.curvature import Hessian, HessianProducts
from cutesolve.methods.interior.point import Iterate
from cutesolve_linalg.arrays import Vector
from cutesolve_linalg.kkt.system import KktSystem
from cutesolve_linalg.krylov.conjugate import ConjugateDirections
from cutesolve_linalg.symmetric.contract import Inertia

TIGHTEST, LOOSEST = 1e-4, 1e-2  # between these, the relative residual of CG is the KKT error


class Inexact(Augmented):
    """The factors hold the Jacobian and the barrier's terms, and a diagonal for the Hessian."""

    def __init__(self, kkt: KktSystem, iterate: Iterate, hessian: HessianProducts) -> None:
        super().__init__(kkt, iterate.point)
        self._products = hessian
        self._forcing = min(max(iterate.error, TIGHTEST), LOOSEST)

    @property
    def curved_down(self) -> bool:
        return self._cg.curved_down

    def factorize(self, diagonal: Vector, dual_shift: float = 0.0, shift: float = 0.0) -> Inertia:
        form, (times, estimate) = self._form, self._products
        padded = np.concatenate((estimate, np.zeros(form.size - form.n)))
        inertia = super().factorize(diagonal + padded, dual_shift, shift)
        weights = np.concatenate((self._primal, self._dual))
        self._cg = ConjugateDirections(self._precondition, times, estimate, weights)
        return inertia

    def _precondition(self, rhs: Vector) -> Vector:
        return self.kkt.solve(rhs)[0]

    def solve_reduced(self, rhs: Vector, target: float) -> Vector:
        solution, self.residual = self.kkt.solve(rhs, target)
        if self.accurate:
            self._cg.improve(solution, self._forcing)
        return solution


def newton_system(kkt: KktSystem, iterate: Iterate, hessian: Hessian) -> Augmented:
    if isinstance(hessian, HessianProducts):
        return Inexact(kkt, iterate, hessian)
    return Augmented(kkt, iterate.point, hessian)
