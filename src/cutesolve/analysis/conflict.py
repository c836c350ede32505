"""A set of rows and bounds that conflict, and from which none can be dropped.

The linearization proposes a set. A solve confirms that the set's violation has a positive local
minimum, and a deletion filter then tries it without each member in turn (Chinneck, Feasibility
and Infeasibility in Optimization, 2008).
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from cutesolve.analysis.constraints import Constraints
from cutesolve.analysis.deadline import Deadline
from cutesolve.analysis.elastic import Relaxation, least_violation
from cutesolve.analysis.farkas import linearized_contradiction
from cutesolve.analysis.projection import Projection
from cutesolve_linalg.arrays import Indices, Mask, Vector, max_abs

NO_PART = 1e-7  # an interior method leaves multipliers below this share on idle constraints
MOST_ENLARGEMENTS = 3
# Of a solve of the whole model, and of each of the many solves of its subsets.
MOST_ITERATIONS, USUAL_ITERATIONS = 500, 100
# A set up to this size is cheap to solve, so more solves are spent on it.
FEW_MEMBERS = 30
NEAR_ESTIMATE = 1e-3  # a move this near its first-order estimate is the least


@dataclass
class Conflict:
    """`moves` has the members that are known to be needed, each with the change of its bound that
    alone ends the conflict: positive for an upper bound, and negative for a lower one."""

    members: Indices
    proved: bool = False
    moves: dict[int, float] = field(default_factory=dict)


class ConflictSearch:
    """Its attributes hold what is known so far, so a deadline loses nothing."""

    def __init__(self, constraints: Constraints, deadline: Deadline) -> None:
        self._all, self._deadline, problem = constraints, deadline, constraints.problem
        self._projection = Projection(problem)
        # A start outside the bounds is often a simulation's result, which meets every equation.
        starts = problem.x0, np.clip(problem.x0, problem.xl, problem.xu)
        self._start = min(starts, key=self._violations)
        self.conflict: Conflict | None = None
        self.feasible_point: Vector | None = None

    def _violations(self, x: Vector) -> float:
        is_defined = np.isfinite(self._all.excess(x)).all()
        return float(self._all.violated(x).sum()) if is_defined else np.inf

    def run(self) -> None:
        constraints, x = self._all, self._all.x
        if self._proves(x, constraints.bounded & constraints.linear):
            return
        for members, start in self._candidates():
            if (confirmed := self._confirmed(members, start)) is not None:
                self._reduce(*confirmed)
            if self.conflict or self.feasible_point is not None:
                return

    def _proves(self, x: Vector, among: Mask) -> bool:
        found = linearized_contradiction(self._all, x, among, self._deadline)
        if found is None or not found.proved:
            return False
        moves = dict(zip(found.members.tolist(), (found.gap / found.weights).tolist(), strict=True))
        self.conflict = Conflict(found.members, True, moves)
        return True

    def _candidates(self) -> Iterator[tuple[Indices, Vector]]:
        """From the cheapest to the surest."""
        problem, last, everything = (
            self._all.problem,
            self._all.x,
            np.flatnonzero(self._all.bounded),
        )
        members = self._linearized(everything, last)
        if members is not None and len(members) <= FEW_MEMBERS:
            yield members, last
        for start in sorted((last, self._start), key=self._violations):
            self._all = Constraints(problem, start)
            whole = self._relaxed(everything, start, insist=True)
            if self.feasible_point is not None:
                return
            if whole.settled:
                yield from ((each, whole.x) for each in self._subsets(everything, whole))
                yield everything, whole.x
            elif (members := self._linearized(everything, whole.x)) is not None:
                yield members, whole.x

    def _subsets(self, members: Indices, least: Relaxation) -> Iterator[Indices]:
        """Those that may conflict as well, at a local minimum of the members' violation."""
        linearized = self._linearized(members, least.x)
        if linearized is not None and len(linearized) < len(members):
            yield linearized
        if len(leaning := members[self._leaning(least)[members]]) < len(members):
            yield leaning

    def _leaning(self, least: Relaxation) -> Mask:
        """The equalities, and the inequalities whose multipliers are not negligible."""
        weights = np.abs(least.multipliers * self._all.spans)
        return (weights > NO_PART * max_abs(weights)) | (self._all.lower == self._all.upper)

    def _linearized(self, members: Indices, x: Vector) -> Indices | None:
        among = np.isin(np.arange(len(self._all.lower)), members)
        found = linearized_contradiction(self._all, x, among, self._deadline)
        return None if found is None else found.members

    def _relaxed(self, members: Indices, start: Vector, insist: bool = False) -> Relaxation:
        """A large model is far easier to solve if the constraints that hold must go on holding."""
        constraints, rows = self._all, members[members >= self._all.n]
        is_large = len(members) > FEW_MEMBERS
        elastic = members[constraints.violated(start)[members]] if is_large else rows
        iterations = MOST_ITERATIONS if insist else USUAL_ITERATIONS
        found = least_violation(constraints, members, elastic, start, iterations, self._deadline)
        if insist and is_large and not (found.feasible or found.settled):
            found = least_violation(constraints, members, rows, start, iterations, self._deadline)
        if found.feasible and not constraints.violated(found.x).any():
            self.feasible_point = found.x
        return found

    def _tried(self, members: Indices, start: Vector) -> Relaxation:
        """A local minimum of the violation stands unless the model's own start refutes it."""
        found = self._relaxed(members, start)
        if found.feasible or np.array_equal(start, self._start):
            return found
        again = self._relaxed(members, self._start)
        return again if again.feasible else found

    def _confirmed(self, members: Indices, start: Vector) -> tuple[Indices, Relaxation] | None:
        """Members that can be met outside the model's bounds may conflict with those bounds."""
        for _ in range(MOST_ENLARGEMENTS):
            found = self._tried(members, start)
            if not found.feasible:
                return (members, found) if found.settled else None
            variables = self._all.variables_of(members)
            if not len(crossed := variables[self._all.violated(found.x)[variables]]):
                break
            members = np.union1d(members, crossed)
        return None

    def _reduce(self, members: Indices, least: Relaxation) -> None:
        """A point that meets all members but one shows that this one is needed, in any subset.

        A projection finds most such points, and a solve seeks the rest.
        """
        conflict = self.conflict = Conflict(members)
        witnesses: dict[int, Vector] = {}
        for member in self._limits_first(members):
            if member not in conflict.members:
                continue
            self._deadline.check()
            others = conflict.members[conflict.members != member]
            witness = self._projected(others, least)
            if self._all.violated(witness)[others].any():
                found = self._tried(others, least.x)
                witness = found.x
                if found.settled and not found.feasible:
                    conflict.members = others  # in case the deadline passes meanwhile
                    conflict.members, least = self._shrunk(others, found)
            violated = self._all.violated(witness)
            if violated[others].any():
                continue
            if not violated[member]:  # the set can be met after all
                self.conflict = None
                return
            witnesses[member] = witness
            conflict.moves[member] = self._move(member, conflict.members, least, witness)
        among = np.isin(np.arange(len(self._all.lower)), conflict.members)
        if self._all.linear[among].all() and self._proves(least.x, among):
            return
        if len(conflict.members) < len(members):  # fewer members may allow shorter moves
            for member in witnesses.keys() & conflict.members.tolist():
                conflict.moves[member] = self._move(
                    member, conflict.members, least, witnesses[member]
                )

    def _limits_first(self, members: Indices) -> list[int]:
        """Inequalities and bounds, which a user can change, come before the model's equations."""
        is_equation = (self._all.lower == self._all.upper)[members] & (members >= self._all.n)
        return members[np.argsort(is_equation, kind="stable")].tolist()

    def _shrunk(self, members: Indices, least: Relaxation) -> tuple[Indices, Relaxation]:
        for subset in self._subsets(members, least):
            found = self._tried(subset, least.x)
            if found.settled and not found.feasible:
                return subset, found
        return members, least

    def _projected(self, members: Indices, least: Relaxation) -> Vector:
        """Each member goes to the bound that its multiplier leans on."""
        constraints = self._all
        bounds = np.where(least.multipliers > 0, constraints.upper, constraints.lower)
        held = members[(self._leaning(least) & np.isfinite(bounds))[members]]
        return self._projection(constraints, least.x, held, bounds[held])

    def _move(self, member: int, members: Indices, least: Relaxation, witness: Vector) -> float:
        """The least, except for the equalities of a large set, where the witness's may be more."""
        constraints = self._all
        move = float(constraints.excess(witness)[member])
        gap = least.multipliers[members] @ constraints.excess(least.x)[members]
        is_least = abs(move * least.multipliers[member] - gap) <= NEAR_ESTIMATE * gap
        is_equality = constraints.lower[member] == constraints.upper[member]
        if is_least or (is_equality and len(members) > FEW_MEMBERS):
            return move
        start = witness if np.isfinite(move) else least.x
        found = least_violation(
            constraints, members, np.array([member]), start, USUAL_ITERATIONS, self._deadline
        )
        if constraints.violated(found.x)[members[members != member]].any():
            return move
        better = float(constraints.excess(found.x)[member])
        return move if abs(move) < abs(better) else better
