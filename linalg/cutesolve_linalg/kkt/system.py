"""KKT systems: static pivots and refinement first, numerical pivoting when they fall short."""

import math
from collections import Counter

import numpy as np

from cutesolve_linalg import interrupts
from cutesolve_linalg.arrays import Mask, Sparse, Vector
from cutesolve_linalg.backends import Backend, preferred
from cutesolve_linalg.kkt.floor_choice import SHARES, Floor, FloorChoice, is_gain
from cutesolve_linalg.kkt.matrix import KktMatrix
from cutesolve_linalg.kkt.reuse import current_store
from cutesolve_linalg.kkt.tiny import TinyKkt
from cutesolve_linalg.slotted import Slotted
from cutesolve_linalg.symmetric.contract import Factorization, Inertia, with_floor
from cutesolve_linalg.symmetric.factorize import analyse, is_tiny, needs_ordering
from cutesolve_linalg.symmetric.ordering import DISSECT_AFTER, Ordering, best_ordering, dissected
from cutesolve_linalg.symmetric.refinement import Refined, Refinement
from cutesolve_linalg.tally import count_factorization

TARGET_RESIDUAL = 1e-10  # what refinement aims at
USABLE_RESIDUAL = 1e-6  # above it, a caller regularizes or turns to pivoting
LONGEST_PAUSE = 16  # the most matrices for which static pivots are passed over after a failure
# How many floors are added to the constraints' diagonal when their rows prove dependent.
BOOSTS = (0.0, 1e-4, 1.0, 1e2, 1e4)
BOOST_LIFETIME = 8
MOST_STEPS, PIVOTED_STEPS = 40, 3  # of refinement; the second after a factorization that pivots
COSTLY_FLOPS = 1e9  # pivoting then takes seconds if the matrix is singular
NO_INERTIA = Inertia(0, 0, 0)


class KktSystem(Slotted):
    """[[H + diag(primal), J.T], [J, -diag(dual)]], for n variables and m constraints."""

    def __init__(
        self,
        n: int,
        m: int,
        backend: Backend = "auto",
        equalities: Mask | None = None,
        tallied: bool = True,
    ) -> None:
        """`equalities` marks the rows whose `dual` is mostly zero; it only guides the ordering."""
        self._tallied = tallied
        self.n, self.m, self._backend = n, m, preferred(backend)
        self.counts: Counter[str] = Counter()
        self._boost = 0
        self._tiny = TinyKkt(n, m) if is_tiny(n + m, self._backend) else None
        if self._tiny:
            return
        self._late = None if equalities is None else np.append(np.zeros(n, bool), equalities)
        self._matrix = KktMatrix(n, m)
        self._refinement = Refinement(self._matrix.multiply, self._matrix.scale)
        self._analysed: Sparse = None
        self._pivots, self._idle_boost = False, 0
        self._floor_choice, self._inertia = FloorChoice(), NO_INERTIA
        # After static pivots fail, they are passed over for this many matrices, then twice as many.
        self._distrust, self._next_distrust = 0, 1

    def load(self, hessian: Sparse | None, jacobian: Sparse) -> None:
        self.counts["matrices"] += 1
        if self._boost > 1 and self.counts["matrices"] % BOOST_LIFETIME == 0:
            self._boost -= 1
        if self._tiny:
            self._tiny.load(hessian, jacobian)
            return
        self._matrix.load(hessian, jacobian)
        self._inertia = NO_INERTIA
        upper = self._matrix.pattern.upper
        if upper is not self._analysed:
            self._analyse(upper)
        elif self._flops_spent > DISSECT_AFTER * upper.nnz:
            self._try_dissection()
        self._floor_choice.note_matrix()
        self._distrust = max(self._distrust - 1, 0)
        self._switch_to(self._fallback if self._distrust and self._fallback else self._preferred)

    def _switch_to(self, factors: Factorization) -> None:
        """Pivoting has less rounding to cover, so it keeps a boost of its own."""
        if factors.pivoting != self._pivots:
            self._boost, self._idle_boost = self._idle_boost, self._boost
            self._boost = max(self._boost, min(self._idle_boost, 1))
        self._factors, self._pivots = factors, factors.pivoting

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
        if self._tiny:
            return self._factorize_tiny(self._tiny, primal, dual)
        self._matrix.complete(primal, dual, self._inertia.negative > self.m)
        inertia = self._refactorize()
        if not self._factors.pivoting:
            inertia = self._confirmed(inertia)
        while inertia.negative != self.m and self._boosted(inertia):
            inertia = self._refactorize()
        return inertia

    def _factorize_tiny(self, tiny: TinyKkt, primal: Vector, dual: Vector) -> Inertia:
        while True:
            self._count(tiny.name)
            inertia = tiny.factorize(primal, dual, BOOSTS[self._boost])
            if inertia.negative == self.m or not self._boosted(inertia):
                return inertia

    def _count(self, name: str) -> None:
        self.counts[name] += 1
        if self._tallied:
            count_factorization()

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
            choice.floor, self._inertia = Floor.USUAL, inertia  # such factors are never used
            choice.inertia_trials.postpone()
        return inertia

    def _shift_hides_nothing(self) -> bool:
        """A shift could also have covered slight negative curvature that is really there."""
        return not self._refinement.diverges(self._solve)

    def _boosted(self, inertia: Inertia) -> bool:
        """Raises the boost if a wrong inertia is impossible. Dependent rows leave any signs."""
        if self._boost == len(BOOSTS) - 1:
            return False
        noise = inertia.negative < self.m or (self._tiny or self._matrix).hessian_is_dominant()
        self._boost += noise
        return noise

    def _refactorize(self) -> Inertia:
        """The boost enters the factors alone, so refinement takes it out again where it can."""
        self._count(self._factors.name)
        interrupts.check()
        self._flops_spent += self._factors.flops
        values, floor = self._matrix.values, self._matrix.floor
        if self._boost:
            values = values.copy()
            values[self._analysed.indptr[self.n + 1 :] - 1] += BOOSTS[self._boost] * floor[self.n :]
        chosen = Floor.USUAL if self._factors.pivoting else self._floor_choice.floor
        if chosen is Floor.SHIFTED:
            values = with_floor(self._analysed, values, floor)
        elif chosen is not Floor.USUAL:
            floor = SHARES[chosen] * floor
        self._inertia = self._factors.refactorize(values, floor)
        return self._inertia

    @property
    def factors(self) -> Factorization | TinyKkt:
        """Those in use, for their name and costs."""
        return self._tiny or self._factors

    @property
    def rows_seem_dependent(self) -> bool:
        return self._boost > 0

    @property
    def pivoting_is_costly(self) -> bool:
        """Whether a caller that may regularize the matrix should try that first."""
        return not self._tiny and self._preferred.flops > COSTLY_FLOPS

    @property
    def flops_per_entry(self) -> float:
        """Of the factors: a guide to how many solves cost as much as a factorization."""
        return 1.0 if self._tiny else self._factors.flops / self._factors.entries

    def use_pivoting(self) -> bool:
        """Have `factorize` pivot numerically. False if it already does."""
        if self.factors.pivoting:
            return False
        if self._fallback is None:
            self._fallback = analyse(self._analysed, backend="pivoting", ordering=self._ordering)
        self._switch_to(self._fallback)
        self._distrust = self._next_distrust
        self._next_distrust = min(2 * self._next_distrust, LONGEST_PAUSE)
        return True

    def solve(self, rhs: Vector, target: float = TARGET_RESIDUAL) -> tuple[Vector, float]:
        """The solution, and its relative residual in the equilibrated system.

        An infinite `target` asks for no refinement, and the residual may then be given as zero.
        """
        if len(rhs) != self.n + self.m:
            raise ValueError(f"the right-hand side must have {self.n + self.m} entries")
        if self._tiny:
            self.counts["solves"] += 1
            solution, error = self._tiny.solve(rhs)
            if error > target:
                return _refined_tiny(self._tiny, rhs, solution, target)
            return solution, error
        if target == math.inf:
            return self._solve(rhs), 0.0
        found = self._refined(rhs, target)
        if (rivals := self._floor_choice.rivals(found, target)) and self._floor_may_change():
            found = self._with_better_floor(rivals, found, rhs, target)
        return found.solution, found.error

    def _floor_may_change(self) -> bool:
        regular = self._inertia == (self.n, self.m, 0) and not self._boost
        return regular and not self._factors.pivoting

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
        solution, factors = self._solve(rhs), self._factors
        first = Refined(solution, self._refinement.error(rhs, solution), 1)
        if not first.error > target:
            return first
        # Refinement may cost about as much as the pivoting factorization that it would spare.
        steps = PIVOTED_STEPS if factors.pivoting else 10 + factors.flops / factors.entries / 4
        # Once pivoting has been needed, an unusable solution is likely to call for it again.
        needed = math.inf if self._fallback is None else USABLE_RESIDUAL
        most = int(min(steps, MOST_STEPS))
        return self._refinement.improved(self._solve, rhs, first, target, most, needed)

    def _solve(self, rhs: Vector) -> Vector:
        self.counts["solves"] += 1
        return self._factors.solve(rhs)


def _refined_tiny(tiny: TinyKkt, rhs: Vector, x: Vector, target: float) -> tuple[Vector, float]:
    refinement = Refinement(tiny.multiply, tiny.scale)
    first = Refined(x, refinement.error(rhs, x), 1)
    return refinement.improved(lambda v: tiny.solve(v)[0], rhs, first, target, PIVOTED_STEPS)[:2]
