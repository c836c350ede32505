"""The verdict on a problem with complementarity pairs: no branch at the point may lead down.

Each branch is a smooth problem, which gets the usual verdict. See docs/complementarity.md.
"""

from dataclasses import replace

import numpy as np

from cutesolve.problem.branches import Branch
from cutesolve.problem.linear_rows import LinearRows
from cutesolve.problem.pairs import Pairs
from cutesolve.problem.ranges import clipped
from cutesolve.problem.sample import Sample
from cutesolve.status import Status
from cutesolve.verdict.biactive import CLOSED, Linearization
from cutesolve.verdict.distance import distance_to, shortfall
from cutesolve.verdict.judge import Judge, Verdict
from cutesolve.verdict.local import Local, Workspace
from cutesolve.verdict.tolerances import ROUNDING, SIGNIFICANT
from cutesolve_linalg.arrays import Indices, Mask, Vector

MOST_NODES = 128  # of the tree of branches at one point
STEP = 1e-2  # of the variables' sizes, into a branch that leads down


class Branches:
    def __init__(self, judge: Judge, pairs: Pairs, x: Vector) -> None:
        self._judge, self._pairs, self._problem = judge, pairs, judge.problem
        self._linear = LinearRows(self._problem, x)
        self._relaxed = self._branch(np.zeros((len(pairs), 2), bool))
        self._space = Workspace(self._relaxed, judge.form_hessian, judge.factorize)

    def verdict(self, plain: Verdict, definite: bool, move: bool) -> Verdict:
        sample = Sample(self._problem, plain.x)
        plain = replace(plain, feasible=self._judge.is_feasible(sample))
        if sample.undefined():
            return _stalled(plain, "the slopes are not finite here")
        values = self._pairs.values(sample.x, sample.c)
        given = self._local(plain.x, self._pairs.branch_multipliers(plain.y, values))
        closed, y = self._own_branch(given, values)
        found = self._judged(closed, plain.x, y, definite)
        if found.status is not Status.OPTIMAL:
            evidence = replace(plain, better=found.better, surprising=found.surprising)
            doubt = found.unconfirmed if move or plain.first_order else ""
            return _stalled(evidence, found.message, diverging=found.diverging, unconfirmed=doubt)

        end = self._local(found.x, found.y)
        around = Linearization(end, self._pairs, stationary=True)
        if (closed & ~around.at_zero).any():
            return _stalled(plain, "no branch passes through the point")
        found = self._on_every_branch(replace(found, y=end.y), closed, end, around)
        found = replace(found, distance=distance_to(plain.x, end))
        if move:
            return self._in_users_rows(found, closed & ~around.biactive[:, None])
        kept = replace(found, x=plain.x, y=plain.y, objective=plain.objective)
        kept = replace(kept, residuals=plain.residuals, feasible=plain.feasible)
        if words := shortfall(plain.x, plain.objective, given, end):
            return _stalled(kept, f"the slopes are small, but {words}", better=found.x)
        if not (plain.first_order or (plain.feasible and self._is_stationary(closed, plain.x, y))):
            return _stalled(kept, "the point fails the first-order test")
        return kept

    def _own_branch(self, given: Local, values: Vector) -> tuple[Mask, Vector]:
        """A biactive pair closes the side whose multiplier would have it open."""
        around = Linearization(given, self._pairs, stationary=False)
        closed = self._pairs.smaller(values)
        if not (biactive := around.biactive).any():
            return closed, given.y
        wants = self._wish_to_open(given, around, closed)
        closed[biactive] = self._pairs.smaller(-wants)[biactive]
        if self._is_stationary(closed, given.x, given.y):
            return closed, given.y
        # No multipliers of the products need exist, so those that were given may say nothing.
        y = around.steepest(closed).y
        return closed, given.y if y is None else y

    def _wish_to_open(self, local: Local, around: Linearization, closed: Mask) -> Vector:
        """For each side, how fast the objective would fall if nothing held it."""
        pairs = self._pairs
        held = around.held_places(closed & ~around.biactive[:, None])
        held |= np.append(~self._space.movable, self._space.equalities)
        multipliers = np.where(held, 0.0, np.concatenate((-local.slope, local.y)))
        return pairs.summed(np.maximum(multipliers[pairs.places] / pairs.slopes, 0.0))

    def _on_every_branch(
        self, found: Verdict, closed: Mask, end: Local, around: Linearization
    ) -> Verdict:
        """For a point that is optimal on the branch `closed`.

        A node leaves some biactive pairs open, and so contains all their branches. The first leaves
        all open, and is cleared at a strongly stationary point. A node that is not gets split.
        """
        biactive = around.biactive
        if not biactive.any() or end.objective_is_constant:
            return found
        root = closed & ~biactive[:, None]
        if not self._wish_to_open(end, around, closed)[biactive].any():
            relaxed = self._judged(root, found.x, found.y)
            if self._is_cleared(relaxed, end):
                return replace(found, y=relaxed.y)
        waiting, parts = [root], around.parts(root)
        for _ in range(MOST_NODES):
            node = waiting.pop()
            undecided, (move, y) = biactive & ~node.any(axis=1), around.steepest(node)
            if y is not None:
                if self._is_cleared(other := self._judged(node, found.x, y), end):
                    if not waiting:
                        return replace(found, y=other.y) if node is root else found
                    continue
                lower = other.x if other.status is Status.OPTIMAL else other.better
                if lower is not None and not undecided.any():
                    return _refuted(found, lower)
                move = np.zeros(len(found.x)) if lower is None else lower - found.x
            elif move is not None and (way := _way_down(around, node, closed, move)) is not None:
                return _refuted(
                    found, clipped(found.x + STEP * way, self._problem.xl, self._problem.xu)
                )
            if move is None or not undecided.any():
                break
            waiting += _children(node, undecided, around.opened(move), parts)
        doubt = f"not all branches at its {biactive.sum()} biactive pairs could be judged"
        return _stalled(
            found, f"the point is optimal on one branch, but {doubt}", unconfirmed=doubt
        )

    def _is_cleared(self, other: Verdict, end: Local) -> bool:
        """Whether finishing on another problem has gained nothing, or stayed where it was."""
        noise = SIGNIFICANT * ROUNDING * end.first_order_terms
        level = other.objective >= end.sample.f - noise or distance_to(other.x, end) <= CLOSED
        return other.status is Status.OPTIMAL and level

    def _in_users_rows(self, found: Verdict, holds: Mask) -> Verdict:
        sample = Sample(self._problem, found.x)
        z, values = (
            -sample.g - sample.transpose_product(found.y),
            self._pairs.values(found.x, sample.c),
        )
        y = self._pairs.product_multipliers(found.y, z, values, holds)
        found = replace(found, y=y, residuals=self._judge.residuals(found.x, y, sample.g, sample.c))
        if found.status is Status.OPTIMAL and not found.residuals.feasible:
            return _stalled(replace(found, feasible=False), "no branch passes through the point")
        if found.status is Status.OPTIMAL and not found.first_order:
            message = (
                "no branch at the point leads down, though its product rows have no multipliers"
            )
            return replace(found, message=message)
        return found

    def _branch(self, closed: Mask) -> Branch:
        return Branch(self._problem, self._pairs, closed, self._linear)

    def _local(self, x: Vector, y: Vector) -> Local:
        """Every row keeps its multiplier, whatever the sign, since a branch may hold it."""
        local = Local(self._space, Sample(self._relaxed, x), y)
        local.y = y
        return local

    def _on(self, closed: Mask, x: Vector, y: Vector) -> tuple[Judge, Vector, Vector]:
        branch, whole = self._branch(closed), self._judge
        judge = Judge(branch, whole.start.x, whole.form_hessian, whole.factorize)
        return judge, clipped(x, branch.xl, branch.xu), branch.without_free_rows(y)

    def _is_stationary(self, closed: Mask, x: Vector, y: Vector) -> bool:
        judge, x, y = self._on(closed, x, y)
        return judge.residuals(x, y).optimal

    def _judged(self, closed: Mask, x: Vector, y: Vector, definite: bool = False) -> Verdict:
        judge, x, y = self._on(closed, x, y)
        return judge.verdict(x, y, Status.OPTIMAL, definite=definite, move=True)


def _way_down(around: Linearization, node: Mask, closed: Mask, move: Vector) -> Vector | None:
    """The node's own direction if it lies on a branch, or else one on the branch nearest to it."""
    opened, undecided = around.opened(move), node.sum(axis=1) == 0
    if not (opened[undecided].min(axis=1) > CLOSED).any():
        return move
    nearest = closed ^ (opened[closed] > opened[~closed] + CLOSED)[:, None]
    return around.steepest(np.where(undecided[:, None], nearest, node)).move


def _children(node: Mask, undecided: Mask, opened: Vector, parts: Indices) -> list[Mask]:
    """They split the pair that is opened most. Parts that are independent are split together."""
    order = np.flatnonzero(undecided)[np.argsort(-opened[undecided].min(axis=1), kind="stable")]
    if (both := opened[order].min(axis=1) > CLOSED).any():
        order = order[both]
    split = order[np.unique(parts[order], return_index=True)[1]]
    smaller, children = opened[split].argmin(axis=1), [node.copy(), node.copy()]
    children[0][split, 1 - smaller] = children[1][split, smaller] = True
    return children


def _refuted(verdict: Verdict, better: Vector) -> Verdict:
    return _stalled(verdict, "another branch leads down", better=better, surprising=True)


def _stalled(verdict: Verdict, message: str, **evidence: object) -> Verdict:
    return replace(verdict, status=Status.STALLED, message=message, **evidence)  # type: ignore[arg-type]
