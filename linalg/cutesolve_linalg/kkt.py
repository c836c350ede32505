"""KKT systems: static pivots and refinement first, numerical pivoting when they fall short."""

from collections import Counter

import numpy as np

from cutesolve_linalg import interrupts
from cutesolve_linalg.arrays import Indices, Mask, Sparse, Vector
from cutesolve_linalg.backends import Backend, preferred
from cutesolve_linalg.compiled import kernel
from cutesolve_linalg.floor_choice import LOW_SHARE, Floor, FloorChoice, is_gain
from cutesolve_linalg.kkt_matrix import KktMatrix
from cutesolve_linalg.kkt_reuse import current_store
from cutesolve_linalg.symmetric.contract import FLOOR, Factorization, Inertia, with_floor
from cutesolve_linalg.symmetric.equilibration import equilibrate, is_diagonally_dominant
from cutesolve_linalg.symmetric.factorize import analyse, needs_ordering
from cutesolve_linalg.symmetric.ordering import DISSECT_AFTER, Ordering, best_ordering, dissected
from cutesolve_linalg.symmetric.refinement import Refined, Refinement
from cutesolve_linalg.tally import count_factorization

TARGET_RESIDUAL = 1e-10
LONGEST_DISTRUST = 16
# How many floors are added to the constraints' diagonal when their rows prove dependent.
BOOSTS = (0.0, 1e-4, 1.0, 1e2, 1e4)
BOOST_LIFETIME = 8
COSTLY_FLOPS = 1e9  # pivoting then takes seconds if the matrix is singular


class KktSystem:
    """[[H + diag(primal), J.T], [J, -diag(dual)]], for n variables and m constraints."""

    def __init__(
        self, n: int, m: int, backend: Backend = "auto", equalities: Mask | None = None
    ) -> None:
        """`equalities` marks the rows whose `dual` is mostly zero; it only guides the ordering."""
        self._late = None if equalities is None else np.append(np.zeros(n, bool), equalities)
        self.n, self.m, self._backend = n, m, preferred(backend)
        self.counts: Counter[str] = Counter()
        self._matrix = KktMatrix(n, m)
        self._analysed: Sparse = None
        self._boost, self._floor_choice = 0, FloorChoice()
        self._inertia = Inertia(0, 0, 0)
        self._scale, self._floor = np.empty(n + m), np.empty(n + m)
        # After static pivots fail, they are passed over for this many matrices, then twice as many.
        self._distrust, self._next_distrust = 0, 1

    def load(self, hessian: Sparse | None, jacobian: Sparse) -> None:
        self._values = self._matrix.values(hessian, jacobian)
        upper = self._matrix.pattern.upper
        if upper is not self._analysed:
            self._analyse(upper)
        elif self._flops_spent > DISSECT_AFTER * upper.nnz:
            self._try_dissection()
        self._bare_diagonal = self._values[self._diagonal]
        self.counts["matrices"] += 1
        if self._boost > 1 and self.counts["matrices"] % BOOST_LIFETIME == 0:
            self._boost -= 1
        self._floor_choice.note_matrix()
        self._distrust = max(self._distrust - 1, 0)
        self.factors = self._fallback if self._distrust and self._fallback else self._preferred

    def _analyse(self, upper: Sparse) -> None:
        pattern, store = self._matrix.pattern, current_store()
        ordering, known = None, pattern.analysed
        if needs_ordering(upper, self._backend):
            ordering = pattern.ordering_for(self._late)
            known = ordering is not None
            if ordering is None:
                ordering = best_ordering(upper, self._late)
                pattern.remember(self._late, ordering)
        self._use(upper, ordering)
        self._pattern = upper.indptr.view(np.uint64), upper.indices.view(np.uint32)
        self._diagonal = upper.indptr[1:] - 1
        self._refinement = Refinement(*self._pattern)
        self._fallback: Factorization | None = None
        self._analysed, pattern.analysed = upper, True
        if not known:
            self.counts["analyses"] += 1
            if store:
                store.built += 1

    def _use(self, upper: Sparse, ordering: Ordering | None) -> None:
        self._preferred = analyse(upper, False, self._backend, self.m, ordering=ordering)
        self._ordering, self._flops_spent = ordering, 0.0

    def _try_dissection(self) -> None:
        """The factorizations have by now cost more than it does. Other libraries order alone."""
        self._flops_spent = 0.0
        if self._ordering is not None and self._preferred.name == "supernodal":
            better = dissected(self._analysed, self._ordering)
            if better is not self._ordering:
                self._matrix.pattern.remember(self._late, better)
                self._use(self._analysed, better)
                self._fallback = self._fallback and analyse(
                    self._analysed, backend="pivoting", ordering=better
                )

    def factorize(self, primal: Vector, dual: Vector) -> Inertia:
        if len(primal) != self.n or len(dual) != self.m:
            raise ValueError(f"the diagonals must have {self.n} and {self.m} entries")
        diagonals = self._bare_diagonal, primal, dual
        _prepare(*self._pattern, self._values, *diagonals, self._scale, self._floor)
        inertia = self._refactorize()
        if not self.factors.pivoting:
            inertia = self._confirmed(inertia)
        while self._is_noise(inertia) and self._boost < len(BOOSTS) - 1:
            self._boost += 1
            inertia = self._refactorize()
        return inertia

    def _confirmed(self, inertia: Inertia) -> Inertia:
        """Rounding may have turned the signs of pivots, so another floor gets its say."""
        choice, right = self._floor_choice, inertia == (self.n, self.m, 0)
        if choice.floor is Floor.SHIFTED:
            if not (right and choice.was_slowed) or self._shift_hides_nothing():
                return inertia
        elif right:
            return inertia
        if choice.floor is not Floor.USUAL:
            (choice.solve_trials if choice.floor is Floor.LOW else choice.inertia_trials).postpone()
            choice.floor = Floor.USUAL
            inertia = self._refactorize()
        if self.m and inertia.negative > self.m and choice.inertia_trials.due:
            choice.floor = Floor.SHIFTED
            if self._refactorize() == (self.n, self.m, 0) and self._shift_hides_nothing():
                return self._inertia
            choice.floor, self._inertia = Floor.USUAL, inertia  # nobody solves with such factors
            choice.inertia_trials.postpone()
        return inertia

    def _shift_hides_nothing(self) -> bool:
        """A shift could also have covered slight negative curvature that is really there."""
        return not self._refinement.diverges(self._values, self._scale, self._solve)

    def _is_noise(self, inertia: Inertia) -> bool:
        """Whether the inertia is impossible. Dependent rows leave pivots of either sign."""
        if inertia.negative <= self.m:
            return inertia.negative < self.m
        return is_diagonally_dominant(*self._pattern, self._values, self.n)

    def _refactorize(self) -> Inertia:
        """The boost enters the factors alone, so refinement takes it out again where it can."""
        self.counts[self.factors.name] += 1
        count_factorization()
        interrupts.check()
        self._flops_spent += self.factors.flops
        values, floor = self._values, self._floor
        if self._boost:
            values = values.copy()
            values[self._diagonal[self.n :]] += BOOSTS[self._boost] * floor[self.n :]
        chosen = Floor.USUAL if self.factors.pivoting else self._floor_choice.floor
        if chosen is Floor.LOW:
            floor = LOW_SHARE * floor
        elif chosen is Floor.SHIFTED:
            values = with_floor(self._analysed, values, floor)
        self._inertia = self.factors.refactorize(values, floor)
        return self._inertia

    @property
    def rows_seem_dependent(self) -> bool:
        return self._boost > 0

    @property
    def pivoting_is_costly(self) -> bool:
        """Whether a caller that may regularize the matrix should try that first."""
        return self._preferred.flops > COSTLY_FLOPS

    def use_pivoting(self) -> bool:
        """Have `factorize` pivot numerically. False if it already does."""
        if self.factors.pivoting:
            return False
        if self._fallback is None:
            self._fallback = analyse(self._analysed, backend="pivoting", ordering=self._ordering)
        self.factors = self._fallback
        self._distrust = self._next_distrust
        self._next_distrust = min(2 * self._next_distrust, LONGEST_DISTRUST)
        return True

    def solve(self, rhs: Vector, target: float = TARGET_RESIDUAL) -> tuple[Vector, float]:
        """The solution, and its relative residual in the equilibrated system."""
        if len(rhs) != self.n + self.m:
            raise ValueError(f"the right-hand side must have {self.n + self.m} entries")
        found = self._refined(rhs, target)
        if (rivals := self._floor_choice.rivals(found, target)) and self._floor_may_change():
            found = self._with_better_floor(rivals, found, rhs, target)
        return found.solution, found.error

    def _floor_may_change(self) -> bool:
        regular = self._inertia == (self.n, self.m, 0) and not self._boost
        return regular and not self.factors.pivoting

    def _with_better_floor(
        self, rivals: tuple[Floor, ...], found: Refined, rhs: Vector, target: float
    ) -> Refined:
        """Solves again with other floors, and keeps the first factors that do better."""
        choice, inertia, before = self._floor_choice, self._inertia, self._floor_choice.floor
        for rival in rivals:
            choice.floor = rival
            if self._refactorize() == inertia:
                trial = self._refined(rhs, target)
                if is_gain(rival, trial, found, target):  # the inertia is known by now
                    if rival is Floor.USUAL:
                        choice.solve_trials.postpone()
                    return trial
        choice.floor = before
        choice.solve_trials.postpone()
        self._refactorize()
        return found

    def _refined(self, rhs: Vector, target: float) -> Refined:
        # Refinement may cost about as much as the pivoting factorization that it would spare.
        steps = 3 if self.factors.pivoting else 10 + self.factors.flops / self.factors.entries / 4
        return self._refinement.solution(
            self._values, self._scale, self._solve, rhs, target, int(min(steps, 40))
        )

    def _solve(self, rhs: Vector) -> Vector:
        self.counts["solves"] += 1
        return self.factors.solve(rhs)


@kernel
def _prepare(
    indptr: Indices,
    indices: Indices,
    values: Vector,
    bare_diagonal: Vector,
    primal: Vector,
    dual: Vector,
    scale: Vector,
    floor: Vector,
) -> None:
    """Completes the diagonal, and fills in the scales and the pivots' floors."""
    n = len(primal)
    for j in range(len(scale)):
        added = primal[j] if j < n else -dual[j - n]
        values[indptr[j + 1] - np.uint64(1)] = bare_diagonal[j] + added
    equilibrate(indptr, indices, values, scale, floor)
    for j in range(len(scale)):
        floor[j] = (FLOOR if j < n else -FLOOR) / scale[j] ** 2
