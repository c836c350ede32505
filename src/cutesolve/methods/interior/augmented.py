"""The system [[W + diag(d), A.T], [A, -delta]] of a barrier problem, at one point.

The auxiliary variables are eliminated, so both modes and both steps share one analysed pattern.
"""

import numpy as np

from cutesolve.methods.interior.curvature import HessianParts
from cutesolve.methods.interior.kernels import steps
from cutesolve.methods.interior.point import BarrierPoint
from cutesolve_linalg.arrays import Vector
from cutesolve_linalg.kkt.system import TARGET_RESIDUAL, USABLE_RESIDUAL, KktSystem
from cutesolve_linalg.slotted import Slotted
from cutesolve_linalg.symmetric.contract import Inertia

_NO_HESSIAN = HessianParts()


class Augmented(Slotted):
    def __init__(
        self, kkt: KktSystem, point: BarrierPoint, hessian: HessianParts | None = None
    ) -> None:
        self.kkt, self._form, self._hessian = kkt, point.form, hessian or _NO_HESSIAN
        kkt.load(self._hessian.sparse, point.sample.rows)
        form, self._w, self.residual = point.form, point.w, 0.0
        self._primal, self._dual = np.empty(form.n), np.empty(form.m)
        self.aux_inverse = np.empty(form.size - form.n)

    @property
    def accurate(self) -> bool:
        """Whether the latest solution can be relied on."""
        return self.residual <= USABLE_RESIDUAL

    @property
    def curved_down(self) -> bool:
        """Whether a solve has met negative curvature that the inertia did not show."""
        return False

    def factorize(self, diagonal: Vector, dual_shift: float = 0.0, shift: float = 0.0) -> Inertia:
        """`shift` is added to the diagonal, divided by the size of each large variable."""
        inverse, rows = self.aux_inverse, self._form.aux_rows
        shifts = shift, self._hessian.shift, dual_shift
        steps.condense_diagonal(diagonal, self._w, shifts, rows, self._primal, inverse, self._dual)
        self._low_rank: tuple[Vector, Vector] | None = None
        return self.kkt.factorize(self._primal, self._dual)

    def solve(
        self, top: Vector, bottom: Vector, target: float = TARGET_RESIDUAL
    ) -> tuple[Vector, Vector]:
        form, n = self._form, self._form.n
        rhs = np.empty(n + form.m)
        steps.condense_sides(top, bottom, self.aux_inverse, *form.auxiliaries, rhs)
        solution = self.solve_reduced(rhs, target)
        if form.size == n:
            return solution[:n], solution[n:]
        step = np.empty(form.size)
        steps.expand_solution(solution, top, self.aux_inverse, *form.auxiliaries, step)
        return step, solution[n:]

    def solve_reduced(self, rhs: Vector, target: float) -> Vector:
        """Without the auxiliary variables. A low-rank Hessian enters by Woodbury's formula."""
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
