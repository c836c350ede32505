"""KKT systems: static pivots and refinement first, numerical pivoting when they fall short."""

from collections import Counter

import numpy as np

from cutesolve_linalg.arrays import Mask, Sparse, Vector
from cutesolve_linalg.kkt_matrix import KktMatrix
from cutesolve_linalg.symmetric.contract import FLOOR, Factorization, Inertia
from cutesolve_linalg.symmetric.factorize import Backend, analyse
from cutesolve_linalg.symmetric.refinement import (
    equilibrate,
    is_diagonally_dominant,
    refined_solution,
    symmetric_product,
)
from cutesolve_linalg.tally import count_factorization

TARGET_RESIDUAL = 1e-10
LONGEST_DISTRUST = 16
# How many floors are added to the constraints' diagonal when their rows prove dependent.
BOOSTS = (0.0, 1e-4, 1.0, 1e2, 1e4)
BOOST_LIFETIME = 8


class KktSystem:
    """[[H + diag(primal), J.T], [J, -diag(dual)]], for n variables and m constraints."""

    def __init__(
        self, n: int, m: int, backend: Backend = "auto", equalities: Mask | None = None
    ) -> None:
        """`equalities` marks the rows whose `dual` is mostly zero; it only guides the ordering."""
        self._late = None if equalities is None else np.append(np.zeros(n, bool), equalities)
        self.n, self.m, self._backend = n, m, backend
        self.counts: Counter[str] = Counter()
        self._matrix = KktMatrix(n, m)
        self._analysed: Sparse = None
        self._boost = 0
        self._floor_signs = np.concatenate((np.full(n, FLOOR), np.full(m, -FLOOR)))
        # After static pivots fail, they are passed over for this many matrices, then twice as many.
        self._distrust, self._next_distrust = 0, 1

    def load(self, hessian: Sparse | None, jacobian: Sparse) -> None:
        self._values = self._matrix.values(hessian, jacobian)
        upper = self._matrix.upper
        if upper is not self._analysed:
            self._analysed = upper
            self._pattern = upper.indptr.astype(np.uint64), upper.indices.astype(np.uint32)
            self._diagonal = upper.indptr[1:].astype(np.intp) - 1
            self._preferred = analyse(
                upper, backend=self._backend, dual_size=self.m, late=self._late
            )
            self._fallback: Factorization | None = None
            self.counts["analyses"] += 1
        self._bare_diagonal = self._values[self._diagonal]
        self.counts["matrices"] += 1
        if self._boost > 1 and self.counts["matrices"] % BOOST_LIFETIME == 0:
            self._boost -= 1
        self._distrust = max(self._distrust - 1, 0)
        self.factors = self._fallback if self._distrust and self._fallback else self._preferred

    def factorize(self, primal: Vector, dual: Vector) -> Inertia:
        self._values[self._diagonal] = self._bare_diagonal + np.concatenate((primal, -dual))
        self._scale = equilibrate(*self._pattern, self._values, 3)
        floor = self._floor_signs / self._scale**2
        inertia = self._refactorize(floor)
        while self._is_noise(inertia) and self._boost < len(BOOSTS) - 1:
            self._boost += 1
            inertia = self._refactorize(floor)
        return inertia

    def _is_noise(self, inertia: Inertia) -> bool:
        """Whether the inertia is impossible. Dependent rows leave pivots of either sign."""
        if inertia.negative <= self.m:
            return inertia.negative < self.m
        return is_diagonally_dominant(*self._pattern, self._values, self.n)

    def _refactorize(self, floor: Vector) -> Inertia:
        """The boost enters the factors alone, so refinement takes it out again where it can."""
        self.counts[self.factors.name] += 1
        count_factorization()
        values = self._values
        if self._boost:
            values = values.copy()
            values[self._diagonal[self.n :]] += BOOSTS[self._boost] * floor[self.n :]
        return self.factors.refactorize(values, floor)

    @property
    def rows_seem_dependent(self) -> bool:
        return self._boost > 0

    def use_pivoting(self) -> bool:
        """Have `factorize` pivot numerically. False if it already does."""
        if self.factors.pivoting:
            return False
        if self._fallback is None:
            self._fallback = analyse(self._analysed, backend="pivoting")
        self.factors = self._fallback
        self._distrust = self._next_distrust
        self._next_distrust = min(2 * self._next_distrust, LONGEST_DISTRUST)
        return True

    def solve(self, rhs: Vector, target: float = TARGET_RESIDUAL) -> tuple[Vector, float]:
        """The solution, and its relative residual in the equilibrated system."""
        # Refinement may cost about as much as the pivoting factorization that it would spare.
        steps = 3 if self.factors.pivoting else 10 + self.factors.flops / self.factors.entries / 4
        return refined_solution(
            self._multiply, self._solve, rhs, self._scale, target, int(min(steps, 40))
        )

    def _solve(self, rhs: Vector) -> Vector:
        self.counts["solves"] += 1
        return self.factors.solve(rhs)

    def _multiply(self, x: Vector) -> Vector:
        return symmetric_product(*self._pattern, self._values, x)
