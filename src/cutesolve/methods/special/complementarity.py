"""For complementarity pairs: a homotopy finds a branch, and the interior method finishes on it.

The homotopy is the penalty of Leyffer, López-Calva and Nocedal (2006) or the relaxation of Scholtes
(2001). Each subproblem is solved only until the barrier parameter has followed it down.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from cutesolve.context.contract import CommonOptions, Method, Outcome, Start
from cutesolve.context.monitor import Halt, Monitor, Progress
from cutesolve.context.reason import Reason
from cutesolve.errors import InputError
from cutesolve.methods.interior.options import DirectOptions
from cutesolve.methods.interior.rules import Rules
from cutesolve.methods.special import require
from cutesolve.methods.special.subproblems import Subproblems
from cutesolve.problem.base import Problem
from cutesolve.problem.branches import Branch
from cutesolve.problem.linear_rows import LinearRows
from cutesolve.problem.pairs import Pairs, pairs_of
from cutesolve.problem.ranges import clipped, relative_violation
from cutesolve.problem.wrapper import Wrapper
from cutesolve.status import Status
from cutesolve_linalg.arrays import Mask, Sparse, Vector, max_abs
from cutesolve_linalg.undefined import finite

# Each stage multiplies the relaxation and the barrier parameter by this, or divides the penalty.
STAGES, FALL = 10, 0.1
BARRIER_PER_RELAXATION = 0.1
FIRST_BARRIER, LEAST_BARRIER = 1e-3, 1e-7  # of the penalty problems
LOW_PRODUCT = 0.1  # times the barrier parameter: above it, the penalty rises
# A branch is tried once each pair has a side and a product below these.
NEARLY_CLOSED, SMALL_PRODUCT = 1e-2, 2e-4
# A stage that has not converged in so many iterations has still moved the pairs the right way.
STAGE_STEPS, BRANCH_STEPS = 400, 400
MOST_SWITCHES, MOST_FAILED_BRANCHES = 50, 3
OPENED = 1e-9  # by so much a closed side must exceed its partner to switch the pair


@dataclass(frozen=True)
class PairOptions(CommonOptions):
    homotopy: Literal["penalty", "relaxation"] = "penalty"
    initial_penalty: float = 1.0  # times the objective's steepest slope at the start
    scaling: bool = True  # of each subproblem's steep functions

    def __post_init__(self) -> None:
        if not 0 < self.initial_penalty < np.inf:
            raise InputError("option initial_penalty must be positive and finite")


class _Stabilized(DirectOptions):
    """Pairs that are nearly closed make the active constraints dependent."""

    @property
    def ingredients(self) -> Rules:
        return Rules(stabilization="always")


def run(problem: Problem, start: Start, options: PairOptions, monitor: Monitor) -> Outcome:
    pairs = pairs_of(monitor.user_judge.problem)
    assert pairs is not None
    x, units = clipped(start.x, problem.xl, problem.xu), monitor.units
    search = _Search(problem, pairs.in_units(units.variables, units.rows), x, options, monitor)
    # Earlier multipliers come with a branch that is worth trying first.
    if start.y is not None and search.is_near_a_branch(x) and (end := search.finish(x, start.y)):
        return end
    homotopy = search.penalized if options.homotopy == "penalty" else search.relaxed
    for stage in homotopy(x):
        is_near = stage.reason is not Reason.LEAST_VIOLATION and search.is_near_a_branch(stage.x)
        if is_near and (end := search.finish(stage.x, stage.y)):
            return end
        if search.failures >= MOST_FAILED_BRANCHES:
            break
    raise Halt(Reason.GAVE_UP, f"the {options.homotopy} has led to no branch that could be solved")


class _Search:
    def __init__(
        self, problem: Problem, pairs: Pairs, x: Vector, options: PairOptions, monitor: Monitor
    ) -> None:
        self._problem, self._pairs, self._monitor = problem, pairs, monitor
        self._linear = LinearRows(problem, x)
        self._subproblems = Subproblems(
            options, monitor, self._show, _Stabilized(scaling=options.scaling)
        )
        self._first_penalty = options.initial_penalty
        self.failures = 0  # an infeasible branch is none, since a later stage gives another
        self._phase, self._prices = "", np.zeros(problem.m)
        # Sides are measured by their steepest gaps, and product rows by their largest terms.
        steepest = np.zeros(len(pairs.offsets))
        np.maximum.at(steepest, pairs.sides, np.abs(pairs.slopes))
        self._side_sizes = np.where(steepest > 0, steepest, 1.0).reshape(-1, 2)
        sizes = np.zeros(problem.m)
        np.maximum.at(sizes, pairs.rows, np.abs(pairs.weights) * self._side_sizes.prod(axis=1))
        self._row_sizes = sizes[pairs.rows] * np.sign(pairs.weights)

    def _show(self, progress: Progress) -> None:
        problem, x = self._problem, progress.x
        self._monitor.report(
            x,
            progress.y + self._prices,
            problem.objective(x),
            relative_violation(problem.constraints(x), problem.cl, problem.cu),
            progress.optimality,
            subproblem=self._subproblems.count,
            phase=self._phase,
            barrier=progress.notes["barrier"],
        )

    def _values(self, x: Vector) -> Vector:
        return self._pairs.values(x, self._problem.constraints(x))

    def _sides(self, x: Vector) -> Vector:
        return self._values(x) / self._side_sizes

    def _branch(self, closed: Mask | None = None) -> Branch:
        closed = np.zeros(self._side_sizes.shape, bool) if closed is None else closed
        return Branch(self._problem, self._pairs, closed, self._linear)

    def is_near_a_branch(self, x: Vector) -> bool:
        sides = self._sides(x)
        return bool(
            sides.min(axis=1).max() < NEARLY_CLOSED and sides.prod(axis=1).max() < SMALL_PRODUCT
        )

    def penalized(self, x: Vector) -> Iterator[Outcome]:
        """The products move into the objective."""
        start, barrier = Start(x), FIRST_BARRIER
        penalty = self._first_penalty * max(1.0, max_abs(finite(self._problem.gradient(x))))
        for _ in range(STAGES):
            self._phase, self._prices = "penalty", np.zeros(self._problem.m)
            prices = self._prices
            prices[self._pairs.rows] = penalty / self._row_sizes
            problem = _Priced(self._branch(), prices)
            stage = self._subproblems.solve(problem, start, barrier, STAGE_STEPS)
            yield replace(stage, y=stage.y + prices)
            if stage.reason is Reason.LEAST_VIOLATION:
                return  # the other rows are at fault
            if stage.reason is not Reason.ENDLESS_DESCENT:
                start = Start(stage.x, stage.y)
            if not self._sides(stage.x).prod(axis=1).max() <= LOW_PRODUCT * barrier:
                penalty /= FALL
            barrier = max(FALL * barrier, LEAST_BARRIER)

    def relaxed(self, x: Vector) -> Iterator[Outcome]:
        """The products may be positive, up to a bound that falls."""
        start, pairs = Start(x), self._pairs
        for relaxation in FALL ** np.arange(STAGES):
            self._phase, self._prices = "relaxed", np.zeros(self._problem.m)
            problem, ends = self._branch(), pairs.levels + relaxation * self._row_sizes
            problem.cu[pairs.rows] = np.where(pairs.weights > 0, ends, np.inf)
            problem.cl[pairs.rows] = np.where(pairs.weights < 0, ends, -np.inf)
            barrier = BARRIER_PER_RELAXATION * relaxation
            yield (stage := self._subproblems.solve(problem, start, barrier, STAGE_STEPS))
            if stage.reason is Reason.LEAST_VIOLATION:
                return  # a tighter bound cannot help
            start = Start(stage.x, stage.y)

    def finish(self, x: Vector, y: Vector) -> Outcome | None:
        """Solves the nearest branch, and then each one that the verdict shows to lead down."""
        monitor, units, lowest = self._monitor, self._monitor.units, np.inf
        closed, y = (
            self._pairs.smaller(self._sides(x)),
            self._pairs.branch_multipliers(y, self._values(x)),
        )
        self._phase, self._prices = "branch", np.zeros(self._problem.m)
        for _ in range(MOST_SWITCHES):
            branch = self._branch(closed)
            end = self._subproblems.solve(
                branch, Start(x, branch.without_free_rows(y)), 0.0, BRANCH_STEPS
            )
            if end.reason is Reason.ENDLESS_DESCENT:
                return end
            if end.reason not in (Reason.CONVERGED, Reason.NO_STEP):
                break
            verdict = monitor.user_judge.verdict(
                units.user_x(end.x), units.user_y(end.y), Status.OPTIMAL, "", end.definite, True
            )
            if verdict.status is Status.OPTIMAL:
                return end
            if verdict.second_order:  # it is optimal on this branch, and later stages would return
                self.failures = MOST_FAILED_BRANCHES
            if not (verdict.feasible and verdict.objective < lowest):
                break
            monitor.best, lowest = end, verdict.objective
            if verdict.better is None:
                break
            x, y = verdict.better / units.variables, end.y
            sides = self._sides(x)
            closed ^= (sides[closed] > sides[~closed] + OPENED)[:, None]
        self.failures += end.reason is not Reason.LEAST_VIOLATION
        return None


class _Priced(Wrapper):
    """The objective has `prices @ constraints` added."""

    def __init__(self, inner: Problem, prices: Vector) -> None:
        super().__init__(inner)
        self._prices = prices

    def objective(self, x: Vector) -> float:
        return self.inner.objective(x) + float(self._prices @ self.inner.constraints(x))

    def gradient(self, x: Vector) -> Vector:
        return self.inner.gradient(x) + self.inner.jacobian_transpose_product(x, self._prices)

    def hessian(self, x: Vector, y: Vector, weight: float = 1.0) -> Sparse:
        return self.inner.hessian(x, y + weight * self._prices, weight)

    def hessian_product(self, x: Vector, y: Vector, v: Vector, weight: float = 1.0) -> Vector:
        return self.inner.hessian_product(x, y + weight * self._prices, v, weight)


def _check(problem: Problem, start: Start) -> None:
    needs = {"complementarity pairs that it can recognize": pairs_of(problem) is not None}
    require("complementarity", needs)


METHODS = {"complementarity": Method(run, PairOptions, reducible=False, check=_check)}
