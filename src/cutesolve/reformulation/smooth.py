"""The smooth equivalent of a problem, with variables and rows of its own after the user's.

A convex max(a, b, ...) becomes a level t with the rows t >= a, t >= b, ..., and abs and min
likewise. A norm |r| becomes (s**2 + |v|**2) / 2 with the rows r = s v. That is at least |r|, with
equality where s**2 = |v|**2. Unlike t**2 >= |r|**2, these rows keep their gradients at r = 0, and
there the second-order condition in s and v is the norm's subgradient condition. The bound s >= 0
loses no point, and its barrier keeps the rows' multipliers among the subgradients. Without it an
interior method meets negative curvature wherever many norms vanish together.
"""

import numpy as np

from cutesolve.expressions import operations as op
from cutesolve.expressions.builder import Builder
from cutesolve.expressions.lowering import lower
from cutesolve.expressions.problem import ExpressionProblem
from cutesolve.expressions.sparse import owners
from cutesolve.expressions.staged.cutting import count_uses
from cutesolve.reformulation.kinks import Kinks
from cutesolve_linalg.arrays import Indices, Vector

# A method starts with each s**2 this share of the mean norm above its own norm, since s = 0 and
# v = 0 is stationary in both, and Newton's steps would not leave it.
OFF_ZERO = 1e-2


class _Pieces:
    """The levels, and for each of their pieces the rule that sense * level >= sign * node.

    A maximum that only serves as a piece of another adds its pieces to that one's.
    """

    def __init__(self, kinks: Kinks) -> None:
        graph, corners = kinks.graph, kinks.nodes[kinks.convex & ~kinks.is_norm]
        count, kinds = len(corners), graph.operations[corners]
        senses, is_abs = np.where(kinds == op.MIN, -1, 1), op.ARITY[kinds] == 1
        users = np.tile(np.arange(count), 2)
        firsts = graph.first[corners]
        nodes = np.append(firsts, np.where(is_abs, firsts, graph.second[corners]))
        signs = np.append(senses, np.where(is_abs, -1, senses))

        uses, places = np.zeros(len(graph.operations), np.uint8), np.full(len(graph.operations), -1)
        uses[kinks.outputs], places[corners] = 1, np.arange(count)
        count_uses(graph.nodes(), uses)
        inner = places[nodes]
        merged = (inner >= 0) & (uses[nodes] == 1) & ~is_abs[users] & (senses[inner] == signs)
        tops = np.arange(count)
        tops[inner[merged]] = users[merged]
        while (tops != tops[tops]).any():
            tops = tops[tops]
        is_top = tops == np.arange(count)
        self.corners, self.senses = corners[is_top], senses[is_top]
        levels = (np.cumsum(is_top) - 1)[tops[users]]
        # A piece that is listed twice would give dependent rows.
        keys = (levels * len(uses) + nodes) * 2 + (signs > 0)
        kept = np.flatnonzero(~merged)[np.unique(keys[~merged], return_index=True)[1]]
        levels, nodes, signs = levels[kept], nodes[kept], signs[kept]

        # A constant piece is a bound on its level.
        is_fixed = kinks.ranges[nodes, 0] == kinks.ranges[nodes, 1]
        near = np.full(len(self.corners), -np.inf)
        np.maximum.at(near, levels[is_fixed], (signs * kinks.ranges[nodes, 0])[is_fixed])
        low, high = kinks.ranges[self.corners].T
        self.lower = np.where(self.senses > 0, near, low)
        self.upper = np.where(self.senses > 0, high, -near)
        self.levels, self.nodes, self.signs = (each[~is_fixed] for each in (levels, nodes, signs))


class Smooth(ExpressionProblem):
    """Its own variables are the levels, then each norm's s, and then the v of all."""

    def __init__(self, kinks: Kinks) -> None:
        user = self.user = kinks.problem
        self.kinks = kinks
        pieces = self._pieces = _Pieces(kinks)
        self._norms = kinks.nodes[kinks.convex & kinks.is_norm]
        self.has_norms = len(self._norms) > 0
        self._starts, self._components, self._factors = kinks.components(self._norms)
        self._owners = owners(self._starts).astype(np.int64)
        self._replaced = np.append(pieces.corners, self._norms)
        self._ends = np.cumsum([user.n, len(pieces.corners), len(self._norms), len(self._owners)])
        s, v = np.zeros(len(self._norms)), np.zeros(len(self._owners))
        builder = Builder(self._ends[-1])
        objective, rows = self._functions(builder)
        super().__init__(
            lower(builder.graph(), objective, rows),
            self.lifted(user.x0, OFF_ZERO),
            np.concatenate([user.xl, pieces.lower, s, v - np.inf]),
            np.concatenate([user.xu, pieces.upper, s + np.inf, v + np.inf]),
            np.concatenate([user.cl, np.zeros(len(pieces.nodes)), v]),
            np.concatenate([user.cu, np.full(len(pieces.nodes), np.inf), v]),
            user.name,
        )
        self.maximize = user.maximize
        if user.scaling is not None:
            of_objective, of_variables, of_rows = user.scaling
            self.scaling = (
                of_objective,
                np.append(of_variables, np.ones(self.n - user.n)),
                np.append(of_rows, np.ones(self.m - user.m)),
            )

    def _functions(self, builder: Builder) -> tuple[int, Indices]:
        pieces, apply = self._pieces, builder.apply
        _, levels, s, v, _ = np.split(builder.variables, self._ends)
        squared = np.insert(v, self._starts[:-1], s)
        starts = self._starts + np.arange(len(self._starts))
        norms = builder.linear(starts, apply(op.MULTIPLY, squared, squared), 0.5)
        moved = builder.include(self.kinks.graph, self._replaced, np.append(levels, norms))

        def differences(a: Indices, of_a: Vector, b: Indices, of_b: Vector) -> Indices:
            weights = np.column_stack([of_a, -of_b])
            return builder.linear(2 * np.arange(len(a) + 1), np.column_stack([a, b]), weights)

        above = differences(
            levels[pieces.levels], pieces.senses[pieces.levels], moved[pieces.nodes], pieces.signs
        )
        products = apply(op.MULTIPLY, s[self._owners], v)
        factored = differences(moved[self._components], self._factors, products, np.ones(len(v)))
        outputs = moved[self.kinks.outputs]
        return int(outputs[-1]), np.concatenate([outputs[:-1], above, factored])

    def variable_name(self, index: int) -> str:
        if index < self.user.n:
            return self.user.variable_name(index)
        nodes = np.append(self._replaced, self._norms[self._owners])
        return self.kinks.described(nodes[index - self.user.n])

    def constraint_name(self, index: int) -> str:
        if index < self.user.m:
            return self.user.constraint_name(index)
        nodes = np.append(self._pieces.corners[self._pieces.levels], self._norms[self._owners])
        return self.kinks.described(nodes[index - self.user.m])

    def lifted(self, x: Vector, off_zero: float = 0.0) -> Vector:
        """The point at which each kink's stand-in has the kink's value, or is `off_zero` above."""
        x = np.clip(x, self.user.xl, self.user.xu)
        values = self.kinks.graph.evaluate(x)
        norms = values[self._norms]
        if off_zero and len(norms):
            norms = norms + off_zero * (norms.mean() or 1.0)
        elif len(norms):  # rounding in r would otherwise show as its square root
            norms = np.where(norms < self._resolution(x)[-len(norms) :], 0.0, norms)
        s = np.sqrt(norms)
        v = self._factors * values[self._components] / np.where(s == 0, np.inf, s)[self._owners]
        return np.concatenate([x, values[self._pieces.corners], s, v])

    def tightened(self, point: Vector) -> Vector:
        """The point itself, unless a stand-in exceeds its kink, as it may in an inactive row."""
        x, levels, s, v, _ = np.split(point, self._ends)
        stand_ins = np.append(levels, (s**2 + np.bincount(self._owners, v**2, len(s))) / 2)
        gaps = np.abs(stand_ins - self.kinks.graph.evaluate(x)[self._replaced])
        if not (is_loose := gaps > self._resolution(x)).any():
            return point
        of_v = is_loose[len(levels) + self._owners]
        return np.where(np.concatenate([np.zeros(len(x)), is_loose, of_v]), self.lifted(x), point)

    def _resolution(self, x: Vector) -> Vector:
        kinks = self.kinks
        return kinks.resolution(x)[np.searchsorted(kinks.nodes, self._replaced)]
