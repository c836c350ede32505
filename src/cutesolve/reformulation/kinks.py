"""A model's kinks: which of them appear convexly, and which of them a point lies at."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise

import numpy as np

from cutesolve.active_set.jacobian import jacobian_at
from cutesolve.context.sizes import typical_sizes
from cutesolve.expressions import operations as op
from cutesolve.expressions.graph import Nodes
from cutesolve.expressions.sparse import owners, spans, starts_of
from cutesolve.expressions.staged import cutting
from cutesolve.lazy import lazy
from cutesolve.problem.base import Problem
from cutesolve.problem.sample import Sample
from cutesolve.reformulation.definitions import one_way
from cutesolve.reformulation.monotonicity import DOWN, SHARP, UP, spread_pressures
from cutesolve.reformulation.patterns import find_norms, recognize_extrema
from cutesolve.reformulation.ranges import find_ranges
from cutesolve.reformulation.terms import Terms
from cutesolve.verdict import FEASIBILITY_TOL
from cutesolve_linalg.arrays import Indices, Mask, Vector

# A point lies at a kink if a move by this share of the variables' sizes can reach it.
NEAR = 1e-5
_MOVES = 3  # in random directions, of which one alone may happen to run along the kink
TURNED = -0.9  # the cosine between a norm's arguments on two sides of its zero

_JUMPS = np.full(op.END, np.nan)  # where an operation jumps, apart from whole numbers
_JUMPS[[op.FLOOR, op.CEIL, op.TRUNCATE, op.MOD]], _JUMPS[[op.ROUND, op.RINT]] = 0.0, 0.5
_IS_CORNER = np.isin(np.arange(op.END), (op.MAX, op.MIN, op.ABS, op.ABS_LEFT))
_IS_KINK = _IS_CORNER | np.isfinite(_JUMPS)
_IS_KINK[[op.LESS, op.LESS_EQUAL, op.SIGN]] = True


class Kinks:
    """`nodes` are those at which the model may have a kink or a jump, within its bounds.

    One is `convex` if it is a maximum, an absolute value or a norm of which less is better
    wherever it is used, or a minimum of which more is.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._written, self.outputs = problem._expressions._as_graph()
        copied = ("operations", "first", "second")
        self.graph = replace(self._written, **{k: getattr(self._written, k).copy() for k in copied})
        g, numbers = self.graph.nodes(), self.graph.numbers
        self._norm_starts, self._components, self._weights = find_norms(
            g, recognize_extrema(g, numbers)
        )
        self.ranges = find_ranges(g, numbers, self._norm_starts, problem.xl, problem.xu)
        rows = self.ranges[self.outputs[:-1]]
        # A bound that its row can never pass exerts no pressure.
        of_rows = DOWN * (rows[:, 1] > problem.cu) | UP * (rows[:, 0] < problem.cl)
        self._classify(of_rows)
        if not self.convex.all() and (problem.cl == problem.cu).any():
            self._classify(one_way(problem, g, self.outputs, self.ranges, of_rows, self._spread))

    def _spread(self, g: Nodes, of_rows: Indices, of_objective: int) -> tuple[Indices, Mask]:
        pressures, of_outputs = (
            np.zeros(len(self.ranges), np.uint8),
            np.append(of_rows, of_objective),
        )
        pressures[self.outputs] = np.where(of_outputs, of_outputs | SHARP, 0)
        return pressures, spread_pressures(
            g, self.ranges, self._norm_starts, self._components, pressures
        )

    def _classify(self, of_rows: Indices) -> None:
        kinds, is_norm = self.graph.operations, np.diff(self._norm_starts) > 0
        pressures, one_sided = self._spread(self.graph.nodes(), of_rows, DOWN)
        nodes = np.flatnonzero((is_norm | _IS_KINK[kinds] | self._other_roots) & ~one_sided)
        is_pressed = pressures[nodes] & (DOWN | UP) == np.where(kinds[nodes] == op.MIN, UP, DOWN)
        convex = is_pressed & (is_norm[nodes] | _IS_CORNER[kinds[nodes]])
        kept = convex | (pressures[nodes] & SHARP != 0)
        self.nodes, self.convex = nodes[kept], convex[kept]
        self.is_norm = is_norm[self.nodes]

    @lazy
    def _other_roots(self) -> Mask:
        """Roots of nonlinear terms that can vanish, as in sqrt(x @ Q @ x) or a 3-norm."""
        g, size = self.graph.nodes(), len(self.ranges)
        is_root = (g.operations == op.SQRT) | (g.operations == op.POWER)
        roots = np.flatnonzero(is_root)
        degrees = np.zeros(size, np.uint8)
        cutting.classify(g, self.ranges[:, 0].copy(), degrees, np.zeros(size, bool))
        bases, exponents = g.first[roots], self.ranges[g.second[roots]]
        is_root[roots] = (degrees[bases] == cutting.CURVED) & (self.ranges[bases, 0] <= 0)
        is_root[roots] &= (g.operations[roots] == op.SQRT) | (np.abs(exponents - 0.5) < 0.5).all(1)
        return is_root

    def components(self, norms: Indices) -> tuple[Indices, Indices, Vector]:
        """The start of each norm's components, their nodes, and the factors on them."""
        firsts = self._norm_starts[norms]
        counts = self._norm_starts[norms + 1] - firsts
        taken = spans(firsts, counts)
        return starts_of(counts), self._components[taken], np.sqrt(self._weights[taken])

    @lazy
    def _sizes(self) -> Vector:
        problem = self.problem
        start = Sample(problem, np.clip(problem.x0, problem.xl, problem.xu))
        return typical_sizes(start, jacobian_at(start))

    def _reach(self, x: Vector) -> tuple[Vector, Vector]:
        """How far x is from each kink, and how much of that a small move can cover."""
        margins, random = self._margins(self.graph.evaluate(x)), np.random.default_rng(0)
        steps = NEAR * np.maximum(np.abs(x), self._sizes) * (self.problem.xl < self.problem.xu)
        points = x + steps * random.normal(size=(_MOVES, len(x)))
        moved = map(self._margins, map(self.graph.evaluate, points))
        return np.abs(margins), np.fmax.reduce([np.abs(each - margins) for each in moved])

    def at(self, x: Vector) -> Mask:
        """The kinks that x lies at."""
        distances, reach = self._reach(x)
        return distances < reach

    def resolution(self, x: Vector) -> Vector:
        """For each kink, the difference in its value below which it does not count at x."""
        values = np.abs(self.graph.evaluate(x)[self.nodes])
        return np.fmin(self._reach(x)[1], FEASIBILITY_TOL * np.maximum(values, 1.0))

    def straddled(self, points: Iterable[Vector]) -> Mask:
        """The kinks that these points, in turn, cross and cross back.

        A step crosses that of a norm if it turns the norm's argument round.
        """
        starts, components, factors = self.components(self.nodes[self.is_norm])
        norms, crossings = owners(starts), np.zeros(len(self.nodes))
        for before, after in pairwise(map(self.graph.evaluate, points)):
            products = self._margins(before) * self._margins(after)
            crossed = products < 0
            inner = factors**2 * before[components] * after[components]
            crossed[self.is_norm] = np.bincount(norms, inner) < TURNED * products[self.is_norm]
            crossings += crossed
        return crossings > 1

    def _margins(self, values: Vector) -> Vector:
        """From the values of all nodes. Each is zero at its kink."""
        graph, nodes, margins = self.graph, self.nodes[~self.is_norm], values[self.nodes]
        if len(nodes):
            kinds, a, b = (
                graph.operations[nodes],
                *values[[graph.first[nodes], graph.second[nodes]]],
            )
            b = np.where((op.ARITY[kinds] > 1) & (kinds != op.POWER), b, 0.0)
            shifted = np.where(kinds == op.MOD, a / b, a) - _JUMPS[kinds]
            gaps = np.where(kinds == op.SIGN, b, a - b)
            margins[~self.is_norm] = np.where(np.isnan(shifted), gaps, shifted - np.rint(shifted))
        return margins

    @lazy
    def _terms(self) -> Terms:
        return Terms(self.problem, self._written, self.outputs)

    def described(self, node: int) -> str:
        is_norm = self._norm_starts[node + 1] > self._norm_starts[node]
        return self._terms.described(node, "norm" if is_norm else "")
