"""A model's kinks: which of them appear convexly, and which of them a point lies at."""

from dataclasses import replace

import numpy as np

from cutesolve.expressions import operations as op
from cutesolve.expressions.sparse import spans, starts_of
from cutesolve.lazy import lazy
from cutesolve.problem.base import Problem
from cutesolve.reformulation.monotonicity import DOWN, SHARP, UP, spread_pressures
from cutesolve.reformulation.patterns import find_norms, recognize_extrema
from cutesolve.reformulation.ranges import find_ranges
from cutesolve.reformulation.terms import Terms
from cutesolve_linalg.arrays import Indices, Mask, Vector

# A point lies at a kink if a move by this share of the variables' sizes can reach it.
NEAR = 1e-5
_MOVES = 3  # in random directions, of which one alone may happen to run along the kink

_CORNERS = (op.MAX, op.MIN, op.ABS, op.ABS_LEFT)
_CONDITIONS = (op.LESS, op.LESS_EQUAL)
_AT_WHOLE_NUMBERS, _AT_HALVES = (op.FLOOR, op.CEIL, op.TRUNCATE), (op.ROUND, op.RINT)
_IS_CORNER, _IS_KINK = np.zeros((2, op.END), bool)
_IS_CORNER[[*_CORNERS]] = True
_IS_KINK[[*_CORNERS, *_CONDITIONS, *_AT_WHOLE_NUMBERS, *_AT_HALVES, op.SIGN, op.MOD]] = True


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
        self._norm_starts, *self._norms = find_norms(g, recognize_extrema(g, numbers))
        self.ranges = find_ranges(g, numbers, self._norm_starts, problem.xl, problem.xu)
        pressures = self._pressures_of_outputs()
        one_sided = spread_pressures(g, self.ranges, self._norm_starts, self._norms[0], pressures)

        is_norm = np.diff(self._norm_starts) > 0
        self.nodes = nodes = np.flatnonzero((is_norm | _IS_KINK[g.operations]) & ~one_sided)
        self.is_norm, kinds = is_norm[nodes], g.operations[nodes]
        is_pressed = pressures[nodes] & (DOWN | UP) == np.where(kinds == op.MIN, UP, DOWN)
        self.convex: Mask = is_pressed & (self.is_norm | _IS_CORNER[kinds])
        self._is_sharp = pressures[nodes] & SHARP != 0

    def _pressures_of_outputs(self) -> Indices:
        """A row's bound that it can never pass exerts none."""
        rows, objective = self.outputs[:-1], self.outputs[-1]
        pressures = np.zeros(len(self.ranges), np.uint8)
        pressures[rows[self.ranges[rows, 1] > self.problem.cu]] |= DOWN | SHARP
        pressures[rows[self.ranges[rows, 0] < self.problem.cl]] |= UP | SHARP
        pressures[objective] |= DOWN | SHARP
        return pressures

    @property
    def call_for_smoothing(self) -> bool:
        """Whether the smooth equivalent is the better first try.

        A solution seldom lies at the zero of a norm, and Newton's method copes with max(x, 0)**2.
        Beside other kinks, a convex one may be a part of a smooth function.
        """
        return bool(self.convex.all() and (self._is_sharp & ~self.is_norm).any())

    def components(self, norms: Indices) -> tuple[Indices, Indices, Vector]:
        """The start of each norm's components, their nodes, and the factors on them."""
        firsts = self._norm_starts[norms]
        counts = self._norm_starts[norms + 1] - firsts
        taken = spans(firsts, counts)
        return starts_of(counts), self._norms[0][taken], np.sqrt(self._norms[1][taken])

    def reach(self, x: Vector, sizes: Vector) -> tuple[Vector, Vector]:
        """How far x is from each kink, and how much of that a small move can cover."""
        margins, random = self._margins(x), np.random.default_rng(0)
        steps = NEAR * np.maximum(np.abs(x), sizes) * (self.problem.xl < self.problem.xu)
        moved = (self._margins(x + steps * random.normal(size=len(x))) for _ in range(_MOVES))
        return np.abs(margins), np.fmax.reduce([np.abs(each - margins) for each in moved])

    def at(self, x: Vector, sizes: Vector) -> Mask:
        """The kinks that x lies at."""
        distances, reach = self.reach(x, sizes)
        return distances < reach

    def _margins(self, x: Vector) -> Vector:
        """Each is zero at its kink."""
        graph, nodes = self.graph, self.nodes
        values, kinds = graph.evaluate(x), graph.operations[nodes]
        a = values[graph.first[nodes]]
        b = np.where(op.ARITY[kinds] > 1, values[graph.second[nodes]], 0.0)
        shifted = np.where(kinds == op.MOD, a / b, a + 0.5 * np.isin(kinds, _AT_HALVES))
        is_periodic = np.isin(kinds, (*_AT_WHOLE_NUMBERS, *_AT_HALVES, op.MOD))
        return np.select(
            [self.is_norm, is_periodic, kinds == op.SIGN],
            [values[nodes], shifted - np.rint(shifted), b],
            a - b,
        )

    @lazy
    def _terms(self) -> Terms:
        return Terms(self.problem, self._written, self.outputs)

    def described(self, node: int) -> str:
        is_norm = self._norm_starts[node + 1] > self._norm_starts[node]
        return self._terms.described(node, "norm" if is_norm else "")
