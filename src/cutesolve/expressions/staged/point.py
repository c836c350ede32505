"""Everything that one thread knows at its latest x. Each part is computed once, on demand."""

from typing import Any

import numpy as np

from cutesolve.expressions import operations as op
from cutesolve.expressions import shared_run
from cutesolve.expressions.program import CURVATURES, GAUSS_NEWTON, SLOPES, VALUES, Program
from cutesolve.expressions.staged import sweeps
from cutesolve_linalg.arrays import Vector
from cutesolve_linalg.slotted import Slotted


class StagedPoint(Slotted):
    """Its arrays are overwritten when it moves, so callers hand out copies."""

    def __init__(
        self, program: Program, numbers: Vector, offsets: Vector, offset_sizes: Vector
    ) -> None:
        self.program, self.numbers, self._offsets = program, numbers, offsets
        self._offset_sizes = offset_sizes
        edges, pairs, n = program.edges, program.pairs, program.n
        self._plans, self._pattern = list(program.plans), (n, edges.starts, edges.columns)
        self.values = np.zeros(n + len(offsets))
        self._inputs = np.zeros(len(edges.columns))
        self._slopes = np.append(edges.values, 1.0)  # schedules read that one
        self._curvatures, self._seconds = np.zeros((2, len(pairs.owners)))
        self._adjoints = np.empty(len(self.values))
        # The values beyond these take no part in a second derivative.
        self.curved = max(
            n, int(pairs.left.max(initial=0)) + 1, int(pairs.right.max(initial=0)) + 1
        )
        self._unpruned = {SLOPES: True, CURVATURES: True}
        self._x = bytearray()
        self._has_slopes = self._has_curvatures = False
        self._multipliers: tuple[bytearray, float] | None = None  # those in `_seconds`

    def move(self, x: Vector) -> None:
        # A bytearray compares itself with an array's memory, without a copy.
        if self._x == x and len(x):
            return
        program, edges = self.program, self.program.edges
        self._x, self._multipliers = bytearray(), None
        self._has_slopes = self._has_curvatures = False
        self.values[: len(x)] = x
        plan = self._plans[VALUES]
        sums = (edges.starts, edges.columns, edges.values, self._offsets)
        sweeps.compute_values(plan, program.code, self.numbers, *sums, self._inputs, self.values)
        self._x = bytearray(x.data)

    def _run(self, plan: int, out: Vector) -> Vector:
        shared_run.run(self._plans[plan], self.program.code, self.numbers, self._inputs, out)
        return out

    def _refresh(self, plan: int, out: Vector) -> None:
        """Stages that read no input, such as the curvatures of products, are run only once."""
        self._run(plan, out)
        if self._unpruned.pop(plan, False):
            stages = self._plans[plan]
            reads = np.append(0, np.cumsum(self.program.code[:, 0] == op.INPUT))
            self._plans[plan] = stages[
                reads[stages[:, op.CODE_END]] > reads[stages[:, op.CODE_START]]
            ]

    def slopes(self) -> Vector:
        """The derivative of each slot along each of its edges."""
        if not self._has_slopes:
            self._refresh(SLOPES, self._slopes)
            self._has_slopes = True
        return self._slopes

    def tangents(self, v: Vector, count: int) -> Vector:
        """The derivatives along v of the first `count` values."""
        tangents = np.zeros(count)
        tangents[: len(v)] = v
        sweeps.forward(*self._pattern, self.slopes(), tangents)
        return tangents

    def term_sizes(self) -> Vector:
        """For each value, the size of what went into it, to which its rounding is proportional."""
        sizes = abs(self.values)
        sizes[self.program.n :] += self._offset_sizes
        slopes = np.nan_to_num(abs(self.slopes()), posinf=0.0)
        sweeps.forward(*self._pattern, slopes, sizes)
        return sizes

    def adjoints(self, y: Vector | float, weight: float) -> Vector:
        """The derivative of weight * f + y @ c by each value."""
        adjoints = self._adjoints
        adjoints.fill(0.0)
        adjoints[-1 - self.program.m : -1], adjoints[-1] = y, weight
        sweeps.backward(*self._pattern, self.slopes(), adjoints)
        return adjoints

    def seconds(self, y: Vector, weight: float) -> Vector:
        """The elements' second derivatives, each times its weight in the Lagrangian."""
        known = self._multipliers
        if len(self._seconds) and (known is None or known[1] != weight or known[0] != y):
            self._multipliers = None
            if not self._has_curvatures:
                self._refresh(CURVATURES, self._curvatures)
                self._has_curvatures = True
            owners = self.program.pairs.owners
            sweeps.weigh(self.adjoints(y, weight), owners, self._curvatures, self._seconds)
            self._multipliers = bytearray(y.data), weight
        return self._seconds

    def gauss_newton_seconds(self) -> Vector:
        edges, owners = self.program.edges, self.program.pairs.owners
        terms = slice(edges.starts[-2], None)
        weights: Any = np.bincount(edges.columns[terms], edges.values[terms], len(self.values))
        seconds = self._run(GAUSS_NEWTON, np.zeros(len(owners)))
        sweeps.weigh(weights, owners, seconds, seconds)
        return seconds

    def curvature_times(self, seconds: Vector, v: Vector) -> Vector:
        pairs, n = self.program.pairs, len(v)
        out = np.zeros(self.curved)
        if self.curved == n:
            sweeps.add_curvature(pairs.left, pairs.right, seconds, v, out)
            return out
        sweeps.add_curvature(pairs.left, pairs.right, seconds, self.tangents(v, self.curved), out)
        sweeps.backward(*self._pattern, self.slopes(), out)
        return out[:n].copy()
