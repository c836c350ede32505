"""The guide's problem (P), evaluated one function at a time."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cutesolve.methods.fsqp.polytope import SUM_ERROR, Polytope
from cutesolve.problem.base import Problem
from cutesolve.problem.stencils import typical_size
from cutesolve_linalg.arrays import Dense, Indices, Mask, Vector


@dataclass(frozen=True)
class Functions:
    """signs * (outputs[rows] - offsets). The outputs are the constraints, then the objective."""

    rows: Indices
    signs: Vector
    offsets: Vector

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, which: Indices | Mask | slice) -> "Functions":
        return Functions(self.rows[which], self.signs[which], self.offsets[which])

    def gradients(self, jacobian: Dense) -> Dense:
        return self.signs[:, None] * jacobian[self.rows]


@dataclass(frozen=True)
class Goal:
    """Minimize the largest objective, keeping the constraints at or below zero.

    The constraints marked in `equal` are the h of the guide, which must reach zero in the end.
    """

    objectives: Functions
    constraints: Functions
    equal: Mask


class Minimax:
    """An epigraph form loses its last variable here, and its pieces become the objectives."""

    def __init__(self, problem: Problem, x: Vector) -> None:
        """`x` lies within the bounds. Only the constraints are evaluated there."""
        self.problem, m = problem, problem.m
        self.n = len(x)
        self.padding = np.zeros(problem.n - self.n)
        self.blocks = (*problem.constraint_blocks, slice(m, m + 1))
        self.block_of = np.repeat(
            np.arange(len(self.blocks)), [block.stop - block.start for block in self.blocks]
        )
        self.calls = Counter({"objective_calls": 0, "constraint_calls": 0})
        self.precise_differences = False
        self.first_objective = m - problem.minimax_rows
        curved = np.append(~problem.linear, True)
        self.nonlinear_blocks = [bool(curved[block].any()) for block in self.blocks]

        self.origin = Values(self, x)
        self.polytope = Polytope(problem, x, *self._linear_part(x))

        nonlinear = ~problem.linear & (np.arange(m) < self.first_objective)
        cl, cu = problem.cl, problem.cu
        below = np.flatnonzero(nonlinear & np.isfinite(cl) & (cl < cu))
        above = np.flatnonzero(nonlinear & np.isfinite(cu))
        rows = np.append(below, above)
        signs = np.append(-np.ones(len(below)), np.ones(len(above)))
        sides = Functions(rows, signs, np.append(cl[below], cu[above]))
        sides = sides[np.lexsort((rows, (cl == cu)[rows]))]
        pieces = np.arange(self.first_objective, m) if problem.minimax_rows else np.array([m])
        objectives = Functions(pieces, np.ones(len(pieces)), np.zeros(len(pieces)))
        self._goal = Goal(objectives, sides, (cl == cu)[sides.rows])
        self.inequalities = sides[~self._goal.equal]

    def _linear_part(self, x: Vector) -> tuple[Vector, Dense]:
        """The values and the matrix of the linear constraints, exact to rounding."""
        rows = np.flatnonzero(self.problem.linear)

        def at(sample: Values) -> Vector:
            sample.load(rows)
            return sample.outputs[rows]

        values = at(self.origin)
        matrix = self.jacobian(x)[rows] if len(rows) else np.zeros((0, self.n))
        if not (len(rows) and self.problem.derivatives.error):
            return values, matrix
        # The rows may be differences over short steps. Long steps lose fewer digits.
        up, down = self.problem.xu[: self.n] - x, x - self.problem.xl[: self.n]
        steps = np.where(up >= down, 0.5, -0.5) * np.minimum(np.maximum(up, down), typical_size(x))
        missed = at(Values(self, x + steps, counted=False)) - values - matrix @ steps
        if (
            np.abs(missed) > 4 * SUM_ERROR * (np.abs(matrix) @ typical_size(x) + abs(values))
        ).any():
            for j in np.flatnonzero(steps):
                moved = x + steps * (np.arange(self.n) == j)
                matrix[:, j] = (at(Values(self, moved, counted=False)) - values) / (moved - x)[j]
        return values, matrix

    def feasibility_goal(self) -> Goal:
        """The guide's phase 1: minimize the largest nonlinear inequality."""
        return Goal(self.inequalities, self.inequalities[:0], np.zeros(0, dtype=bool))

    def optimality_goal(self, start: "Values") -> Goal:
        """Step 0: each equality becomes the inequality that holds at the start."""
        constraints = self._goal.constraints
        signs = np.where(start.values(constraints) > 0, -constraints.signs, constraints.signs)
        return replace(self._goal, constraints=replace(constraints, signs=signs))

    def sharpen_differences(self) -> bool:
        """Give up cheap forward differences of the objective. Whether they were in use."""
        rough = self.problem.derivatives.differenced_gradient and not self.precise_differences
        self.precise_differences |= rough
        return rough

    def padded(self, x: Vector) -> Vector:
        return np.append(x, self.padding) if len(self.padding) else x

    def evaluate(self, block: int, x: Vector) -> Vector | float:
        if block == len(self.blocks) - 1:
            return self.problem.objective(x)
        if len(self.blocks) == 2:
            return self.problem.constraints(self.padded(x))
        return self.problem.constraint_block(block, self.padded(x))

    def jacobian(self, x: Vector) -> Dense:
        if not self.problem.m:
            return np.zeros((0, self.n))
        return self.problem.jacobian(self.padded(x)).toarray()[:, : self.n]

    def name(self, row: int) -> str:
        if row == self.problem.m:
            return "the objective"
        kind = "constraint" if row < self.first_objective else "objective"
        return f"{kind} {self.problem.constraint_name(row)}"


class Values:
    """A point, and those of the problem's outputs that have been asked for there."""

    def __init__(self, model: Minimax, x: Vector, counted: bool = True) -> None:
        self.x, self._model, self._counted = x, model, counted
        self.outputs = np.full(len(model.block_of), np.nan)
        self._loaded = np.zeros(len(model.blocks), dtype=bool)

    @cached_property
    def jacobian(self) -> Dense:
        return self._model.jacobian(self.x)

    def load(self, rows: Indices) -> None:
        model = self._model
        blocks = model.block_of[rows]
        for block in dict.fromkeys(blocks[~self._loaded[blocks]].tolist()):
            part = model.blocks[block]
            self.outputs[part] = model.evaluate(block, self.x)
            self._loaded[block] = True
            if self._counted and model.nonlinear_blocks[block]:
                kind = "objective" if part.start >= model.first_objective else "constraint"
                model.calls[f"{kind}_calls"] += 1

    def values(self, functions: Functions) -> Vector:
        self.load(functions.rows)
        return functions.signs * (self.outputs[functions.rows] - functions.offsets)

    def first_above(self, functions: Functions, order: Indices, limit: float) -> int | None:
        """The first function in `order` that exceeds the limit or is undefined.

        Those after it are not evaluated, unless they share its block.
        """
        while len(order):
            self.load(functions.rows[order[:1]])
            known = self._loaded[self._model.block_of[functions.rows[order]]]
            values = self.values(functions[order[known]])
            passed = (values <= limit) & (values > -np.inf)
            if not passed.all():
                return int(order[known][np.argmin(passed)])
            order = order[~known]
        return None

    def satisfies(self, functions: Functions) -> bool:
        return self.first_above(functions, np.arange(len(functions)), 0.0) is None
