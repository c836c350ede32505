"""A nonsingular choice of m columns of [A, -I] that stays factorized as columns are exchanged."""

from collections import Counter

import numpy as np

from cutesolve_linalg.arrays import Indices, Sparse, Vector, max_abs
from cutesolve_linalg.basis import schur
from cutesolve_linalg.basis.columns import add_product, nonbasic_products, with_slacks
from cutesolve_linalg.basis.lu import Elimination, factorize
from cutesolve_linalg.tally import count_factorization

WIDTH = 100  # the largest order of the Schur complement
THRESHOLDS = (0.1, 0.5, 0.99)  # for pivots; the next is taken when fresh factors are inaccurate
DEPENDENCE, LEAST_DEPENDENCE = 1e-11, 1e-16  # a smaller pivot marks a column as dependent
# Where there is a choice of columns, be strict: a row left to its slack can be pivoted on later.
CRASH_THRESHOLD, CRASH_DEPENDENCE = 0.9, 1e-7
MAX_GROWTH = 1e8  # in the Schur complement's factors; half the digits are then lost
MAX_BACKWARD_ERROR, CHECK_EVERY = 1e-12, 10  # a test solve after so many updates must meet this


class Basis:
    """`basic[k]` is the column at position k, and `position[j]` is k, or -1 for a nonbasic j.

    A factorization reorders the positions, and replaces dependent columns by slacks, so read
    both again after `exchange`. `events` counts the factorizations by cause, and the repairs.
    """

    def __init__(self, matrix: Sparse, candidates: Indices) -> None:
        """Any number of `candidates` will do: a well-conditioned subset is taken."""
        self.m, self.n = matrix.shape
        self.columns = with_slacks(matrix)
        self.events: Counter[str] = Counter()
        self.position = np.empty(self.n + self.m, dtype=np.int64)
        self._strictness = self._capacity = 0
        self._width = self._used = self._spent = self._updates = 0
        self._border = schur.empty_border(min(WIDTH, self.m), 8 * self.m)
        self._probe = np.cos(np.arange(self.m) ** 2.0) + 1.5
        self.reset(candidates)

    def reset(self, candidates: Indices) -> None:
        candidates = np.asarray(candidates, dtype=np.int64)
        if len(candidates) > self.m:
            crash = self._eliminate(candidates, CRASH_THRESHOLD, CRASH_THRESHOLD, CRASH_DEPENDENCE)
            candidates = crash.basic
        self.basic = candidates
        self.refactorize("request")

    def column(self, j: int) -> Vector:
        start, row, value = self.columns
        dense = np.zeros(self.m)
        dense[row[start[j] : start[j + 1]]] = value[start[j] : start[j + 1]]
        return dense

    def product(self, weights: Vector) -> Vector:
        """[A, -I] @ weights."""
        out = np.zeros(self.m)
        add_product(self.columns, weights, out)
        return out

    def nonbasic_products(self, vector: Vector) -> Vector:
        """[A, -I].T @ vector, with zeros for the basic columns."""
        out = np.empty(self.n + self.m)
        nonbasic_products(self.columns, self.position, vector, out)
        return out

    def solve(self, rhs: Vector) -> Vector:
        x = np.empty(self.m)
        schur.solve(self._factors, self._border, self._width, rhs, x)
        self._spent += self._used + self._width**2
        return x

    def solve_transposed(self, rhs: Vector) -> Vector:
        x = np.empty(self.m)
        schur.solve_transposed(self._factors, self._border, self._width, rhs.copy(), x)
        self._spent += self._used + self._width**2
        return x

    def exchange(self, leaving: int, entering: int) -> None:
        """Replace the basic column `leaving` by the nonbasic column `entering`."""
        position = int(self.position[leaving])
        if position < 0 or self.position[entering] >= 0:
            raise ValueError(f"column {leaving} must be basic and column {entering} nonbasic")
        self.basic[position] = entering
        self.position[leaving], self.position[entering] = -1, position
        if cause := self._update(position, entering):
            self.refactorize(cause)

    def _update(self, position: int, entering: int) -> str | None:
        """Extend the border, or say why fresh factors are better."""
        if self._width == WIDTH or self._spent > self._cost:
            return "cost"
        if self._used + 2 * self.m > len(self._border.rows):
            index, value = self._border.rows, self._border.value
            self._border = self._border._replace(rows=np.tile(index, 2), value=np.tile(value, 2))
        self._width, self._used = schur.replace_column(
            self._factors, self._border, self._width, self._used,
            position, self.column(entering), np.zeros(self.m),
        )  # fmt: skip
        self._spent += self._used + self._width**3 // 10
        self._updates += 1
        growth = schur.factorize_complement(self._border, self._width)
        if not growth <= MAX_GROWTH:
            return "growth"
        suspect = self._updates % CHECK_EVERY == 0 or growth**2 > MAX_GROWTH
        return "accuracy" if suspect and not self._accurate() else None

    def refactorize(self, cause: str) -> None:
        self.events[cause] += 1
        dependence = DEPENDENCE
        while True:
            found = self._eliminate(
                self.basic, THRESHOLDS[self._strictness], DEPENDENCE, dependence
            )
            self.basic = found.basic
            if found.factors is None:
                self.events["repair"] += 1
                # Another pivot order may find the repaired basis singular too; this must end.
                dependence /= 10.0
                if dependence < LEAST_DEPENDENCE:
                    self.basic = self.n + np.arange(self.m)
                continue
            self._factors = found.factors
            self._width = self._used = self._spent = self._updates = 0
            self._cost = 100_000 + 150 * self.m + 20 * len(found.factors.value)
            self._cost += 3 * found.operations
            self.position.fill(-1)
            self.position[self.basic] = np.arange(self.m)
            if self._strictness == len(THRESHOLDS) - 1 or self._accurate():
                return
            self._strictness += 1

    def _eliminate(
        self, candidates: Indices, threshold: float, lone_threshold: float, dependence: float
    ) -> Elimination:
        count_factorization()
        found = factorize(
            self.columns,
            self.m,
            candidates,
            threshold=threshold,
            lone_threshold=lone_threshold,
            dependence=dependence,
            capacity=self._capacity,
        )
        self._capacity = found.capacity
        return found

    def _accurate(self) -> bool:
        """Whether a solve with a known right-hand side has a small backward error."""
        weights = np.zeros(self.n + self.m)
        weights[self.basic] = self._probe
        rhs = self.product(weights)
        x = weights[self.basic] = self.solve(rhs)
        error = max_abs(self.product(weights) - rhs)
        return error <= MAX_BACKWARD_ERROR * max_abs(rhs) * max(1.0, max_abs(x))
