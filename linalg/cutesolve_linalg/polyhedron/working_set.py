"""A point of the polyhedron lower <= (x, A @ x) <= upper, with a basis of [A, -I].

Fletcher (2012) factorizes the normals of the working set and the free variables. Here those sets
are the nonbasic columns of [A, -I]: those on a bound are the working set, and the others are
the free variables, which span its null space. Any basis suits any point.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cutesolve_linalg.arrays import Indices, Mask, Sparse, Vector, max_abs
from cutesolve_linalg.basis.factorization import Basis
from cutesolve_linalg.polyhedron import kernels
from cutesolve_linalg.polyhedron.kernels import Box

LOWER, FREE, UPPER, BASIC = -1, 0, 1, 2  # a column's basis status
MAX_AMPLIFICATION = 10.0  # of a basic variable's change over a free one's
MAX_SWAPS = 30  # each costs a few solves, and the descent makes more when it needs them
PROJECTION_STEPS, PROJECTION_TOL = 30, 1e-10  # the result only serves to estimate multipliers
SLACK_PIVOT = 0.01  # of the edge's largest entry; a smaller pivot would spoil the basis


@dataclass(frozen=True)
class Snapshot:
    value: Vector
    basic: Indices


def cold_status(lower: Vector, upper: Vector, n: int) -> Indices:
    """Equalities in the working set, and everything else a candidate for the crash basis."""
    status = np.where(lower == upper, LOWER, BASIC)
    if not (status[n:] == LOWER).any():
        status[:n][status[:n] == BASIC] = FREE
    return status


class WorkingSet:
    def __init__(self, matrix: Sparse, status: Indices, check_time: Callable[[], None]) -> None:
        """`status` may name more BASIC columns than rows; a crash then chooses among them."""
        self.m, self.n = matrix.shape
        self.matrix, self.check_time = matrix, check_time
        self.basis = Basis(matrix, np.flatnonzero(status == BASIC))
        self.hard = np.full(self.n + self.m, np.inf)
        self.pivots = 0

    def start(self, lower: Vector, upper: Vector, tol: Vector, status: Indices) -> None:
        """Put the nonbasic columns on the bounds that `status` names, or else near zero."""
        value = np.where(status == LOWER, lower, np.where(status == UPPER, upper, 0.0))
        value[np.isinf(value)] = 0.0
        self.box = Box(np.clip(value, lower, upper), lower, upper, tol)
        self.reset_weights()
        self._improve_condition()
        self.box.value[self.basis.basic] = 0.0
        self.correct_basics()
        self.correct_basics()

    def reset_weights(self) -> None:
        """Edges are measured in the space of the variables that are nonbasic now."""
        self.weights = np.ones(self.n + self.m)
        self._reference = 1.0 * (self.basis.position < 0)

    def correct_basics(self) -> None:
        value = self.box.value
        value[self.basis.basic] -= self.basis.solve(self.basis.product(value))

    @property
    def x(self) -> Vector:
        return self.box.value[: self.n]

    def inside(self) -> Mask:
        value, lower, upper, tol = self.box
        return (value > lower + tol) & (value < upper - tol)

    def free(self) -> Mask:
        return self.inside() & (self.basis.position < 0)

    def excess(self) -> Vector:
        value, lower, upper, _ = self.box
        return value - np.minimum(np.maximum(value, lower), upper)

    def basis_status(self) -> Indices:
        value, lower, upper, tol = self.box
        status = np.where(value <= lower + tol, LOWER, np.where(value >= upper - tol, UPPER, FREE))
        status[self.basis.basic] = BASIC
        return status

    def snapshot(self) -> Snapshot:
        return Snapshot(self.box.value.copy(), self.basis.basic.copy())

    def restore(self, snapshot: Snapshot) -> None:
        self.box.value[:] = snapshot.value
        self.rebase(snapshot.basic)

    def rebase(self, basic: Indices) -> None:
        """The factors are kept if these are the basic columns already: a hot start."""
        if len(basic) != self.m or (self.basis.position[basic] < 0).any():
            self.basis.reset(basic.copy())
            self.reset_weights()

    def reduced(self, cost: Vector) -> Vector:
        """The slope of `cost` along each nonbasic column's edge; zero for the basic ones."""
        basic = self.basis.basic
        reduced = cost - self.basis.nonbasic_products(self.basis.solve_transposed(cost[basic]))
        reduced[basic] = 0.0
        return reduced

    def completed(self, move: Vector) -> Vector:
        """Fill in, in place, the basic variables' part of a move of the nonbasic ones."""
        move[self.basis.basic] = -self.basis.solve(self.basis.product(move))
        return move

    def null_space_part(self, vector: Vector, free: Mask) -> Vector:
        """The nearest x to `vector` that the `free` columns span, by conjugate gradients."""
        nearest = np.zeros(len(vector))
        residual = search = self.reduced(vector) * free
        size = first = float(residual @ residual)
        for _ in range(PROJECTION_STEPS):
            if not size > PROJECTION_TOL * first:
                break
            direction = self.completed(search.copy())
            direction[self.n :] = 0.0
            nearest += size / (direction @ direction) * direction
            residual = self.reduced(vector - nearest) * free
            size, before = float(residual @ residual), size
            search = residual + size / before * search
        return nearest

    def edge(self, j: int, sign: float) -> Vector:
        move = np.zeros(self.n + self.m)
        move[j] = sign
        return self.completed(move)

    def ratio_test(self, direction: Vector) -> tuple[float, int]:
        """The longest feasible step, and the column that ends it, or -1."""
        return kernels.ratio_test(self.box, self.hard, direction)

    def pivot_row(self, leaving: int) -> Vector:
        """Minus the change of a basic variable along each edge."""
        unit = np.zeros(self.m)
        unit[self.basis.position[leaving]] = 1.0
        return self.basis.nonbasic_products(self.basis.solve_transposed(unit))

    def pivot(self, leaving: int, entering: int, edge: Vector, row: Vector | None = None) -> None:
        """Exchange two columns, given the entering one's edge, and update the edge weights."""
        basis = self.basis
        row = self.pivot_row(leaving) if row is None else row
        measured = self._reference * edge
        weight, pivot = float(measured @ edge), -edge[leaving] * edge[entering]
        inner = basis.solve_transposed(-edge[entering] * measured[basis.basic])
        kernels.update_weights(self.weights, row, basis.nonbasic_products(inner), pivot, weight)
        self.weights[leaving] = max(weight / pivot**2, kernels.LEAST_WEIGHT)
        basis.exchange(leaving, entering)
        self.pivots += 1
        self.check_time()

    def swap_out(self, leaving: int, among: Mask, least: float) -> bool:
        """Replace a basic column by the one of `among` with the largest pivot above `least`."""
        row = self.pivot_row(leaving)
        entering = int(np.argmax(np.abs(row) * among))
        if not (among[entering] and abs(row[entering]) > least):
            return False
        edge = self.edge(entering, 1.0)
        if not abs(edge[leaving]) > least:
            return False
        self.pivot(leaving, entering, edge, row)
        return True

    def swap_in_slack(self, slack: int) -> None:
        """Let a variable stand for a relaxed row in the null space, by the largest pivot."""
        edge = self.edge(slack, 1.0)
        sizes = np.abs(edge[: self.n]) * self.inside()[: self.n]
        leaving = int(np.argmax(sizes))
        if sizes[leaving] > SLACK_PIVOT * max_abs(edge[: self.n]):
            self.pivot(leaving, slack, edge)

    def swap_amplified(self, direction: Vector, free: Mask) -> bool:
        """Free the basic variable that moves far more than the free ones do, if there is one."""
        sizes = np.abs(direction[: self.n])
        leaving = int(np.argmax(sizes))
        return (
            sizes[leaving] > MAX_AMPLIFICATION * max_abs(direction[free])
            and self.basis.position[leaving] >= 0
            and self.swap_out(leaving, free, MAX_AMPLIFICATION)
        )

    def _improve_condition(self) -> None:
        """A basis that suited another matrix can be nearly singular for this one."""
        for _ in range(min(MAX_SWAPS, self.m)):
            free = self.free()
            if not free.any():
                break
            probe = self.completed(free * np.cos(np.arange(len(free)) ** 2.0))
            if not self.swap_amplified(probe, free):
                break
