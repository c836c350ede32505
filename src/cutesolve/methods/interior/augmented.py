"""The system [[W + diag(d), A.T], [A, -delta]] of a barrier problem, at one point.

The auxiliary variables are eliminated, so both modes and both steps share one analysed pattern.
"""

import numpy as np

from cutesolve.methods.interior.curvature import HessianParts
from cutesolve.methods.interior.point import Point
from cutesolve_linalg.arrays import Vector
from cutesolve_linalg.kkt import TARGET_RESIDUAL, KktSystem
from cutesolve_linalg.symmetric.contract import Inertia

# A solution with a larger relative residual is not used if a better one can be had.
USABLE_RESIDUAL = 1e-6


class Augmented:
    def __init__(self, kkt: KktSystem, point: Point, hessian: HessianParts | None = None) -> None:
        self.kkt, self._form, self._hessian = kkt, point.form, hessian or HessianParts()
        kkt.load(self._hessian.sparse, point.sample.rows)
        self.residual = 0.0

    @property
    def accurate(self) -> bool:
        """Whether the latest solution can be relied on."""
        return self.residual <= USABLE_RESIDUAL

    def factorize(self, diagonal: Vector, dual_shift: float = 0.0) -> Inertia:
        form = self._form
        self._aux_inverse = 1.0 / diagonal[form.n :]
        self._low_rank: tuple[Vector, Vector] | None = None
        return self.kkt.factorize(
            diagonal[: form.n] + self._hessian.shift, form.per_row(self._aux_inverse) + dual_shift
        )

    def solve(
        self, top: Vector, bottom: Vector, target: float = TARGET_RESIDUAL
    ) -> tuple[Vector, Vector]:
        form, n = self._form, self._form.n
        if form.size == n:
            solution = self._solve_reduced(np.concatenate((top, bottom)), target)
            return solution[:n], solution[n:]
        aux = top[n:] * self._aux_inverse
        bottom = bottom - form.per_row(form.aux_signs * aux)
        solution = self._solve_reduced(np.concatenate((top[:n], bottom)), target)
        y = solution[n:]
        aux -= form.aux_signs * y[form.aux_rows] * self._aux_inverse
        return np.concatenate((solution[:n], aux)), y

    def _solve_reduced(self, rhs: Vector, target: float) -> Vector:
        """The Hessian's low-rank part enters by the Sherman-Morrison-Woodbury formula."""
        solution, self.residual = self.kkt.solve(rhs, target)
        columns, signs, n = self._hessian.columns, self._hessian.signs, self._form.n
        if columns is None or signs is None or not len(signs):
            return solution
        if self._low_rank is None:
            padding = np.zeros(self._form.m)
            images = np.array([self.kkt.solve(np.append(u, padding))[0] for u in columns.T]).T
            core = np.nan_to_num(np.diag(signs) + columns.T @ images[:n])
            self._low_rank = images, np.linalg.pinv(core)
        images, inverse_core = self._low_rank
        return solution - images @ (inverse_core @ (columns.T @ solution[:n]))
