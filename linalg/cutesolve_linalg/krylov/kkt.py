"""A stand-in for `KktSystem` that makes no complete factorization."""

from collections import Counter

import numpy as np

from cutesolve_linalg.arrays import Vector
from cutesolve_linalg.krylov.assembly import assembled, equilibrating
from cutesolve_linalg.krylov.incomplete import IncompleteLdl
from cutesolve_linalg.krylov.smoothed_cg import Goal, smoothed_cg
from cutesolve_linalg.krylov.state_block import StateBlock
from cutesolve_linalg.qp.box.rows import Rows, empty_rows
from cutesolve_linalg.symmetric.contract import Inertia

# Relative residuals: of no use for a step, enough for one, and worth having where it comes cheap.
USELESS, ENOUGH, WANTED = 1e-2, 1e-3, 1e-10
MOST_STEPS = 150
# Tiny pivots make huge fill that must cancel later, and cannot once some is dropped. A shift
# prevents that, but costs iterations wherever it is not needed.
SAFER_SHIFT = 1e-3


class Unsolved(Exception):
    """No preconditioner made the iteration converge."""


class IterativeKkt:
    """[[H + diag(primal), J.T], [J, -diag(dual)]], where `dual` is positive."""

    def __init__(self, n: int, m: int) -> None:
        self.n, self.m = n, m
        self.counts: Counter[str] = Counter()
        self._inverse: StateBlock | IncompleteLdl | None = None
        self.error = 0.0  # of the latest solution

    def load(self, hessian: Rows | None, jacobian: Rows) -> None:
        self._matrix = assembled(hessian or empty_rows(self.n), jacobian)
        self._bare_diagonal = self._matrix.data[self._matrix.indptr[:-1]]
        if self._inverse is None:
            self._inverse = StateBlock.find(jacobian, self.n) or IncompleteLdl(self.n)
        if isinstance(self._inverse, StateBlock):
            self._inverse.load(jacobian)

    def factorize(self, primal: Vector, dual: Vector) -> Inertia:
        """The inertia is that of the preconditioner, and only says whether it is right."""
        added = np.concatenate((primal, -dual))
        self._matrix.data[self._matrix.indptr[:-1]] = self._bare_diagonal + added
        self._scale = equilibrating(self._matrix)
        # An error r in a row costs r**2 / dual in the model that these equations minimize.
        least_dual = float((dual * self._scale[self.n :] ** 2).min(initial=1.0))
        self._goal = Goal(ENOUGH * least_dual**0.5, WANTED, MOST_STEPS)
        return Inertia(self.n, self.m, 0) if self._prepare() else Inertia(0, self.m + 1, 0)

    def _prepare(self) -> bool:
        assert self._inverse is not None
        definite = self._inverse.prepare(self._matrix, self._scale)
        if isinstance(self._inverse, IncompleteLdl):
            self.counts["incomplete_factorizations"] += 1
            self.counts["dropped_entries"] += self._inverse.dropped
        else:
            self.counts["multigrid_preconditioners"] += 1
        return definite

    def use_pivoting(self) -> bool:
        return False

    def solve(self, rhs: Vector) -> tuple[Vector, float]:
        """The solution, and its relative residual in the equilibrated system."""
        changes = 1 if isinstance(self._inverse, IncompleteLdl) else 2
        while not self._converges(rhs) and changes:
            changes -= 1
            if not (self._change_preconditioner() and self._prepare()):
                break
        if not self.error <= USELESS:
            raise Unsolved
        return self._solution, self.error

    def _converges(self, rhs: Vector) -> bool:
        assert self._inverse is not None
        self._solution, self.error, steps = smoothed_cg(
            self._matrix, self._inverse, rhs, self._scale, self._goal
        )
        self.counts["cg_iterations"] += steps
        return self.error <= ENOUGH

    def _change_preconditioner(self) -> bool:
        if not isinstance(self._inverse, IncompleteLdl):
            self._inverse = IncompleteLdl(self.n)
        elif self._inverse.dropped or self._inverse.shift:
            self._inverse.shift = 0.0 if self._inverse.shift else SAFER_SHIFT
        else:
            return False
        return True
