"""Everything that one thread knows at its latest x. Each part is computed once, on demand."""

from typing import Any

import numpy as np

from cutesolve.expressions import interpreter
from cutesolve.expressions.program import CURVATURES, GAUSS_NEWTON, SLOPES, VALUES, Program
from cutesolve.expressions.staged import sweeps
from cutesolve_linalg.arrays import Vector


class Point:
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
        self._curvatures = np.zeros(len(pairs.owners))
        # The values beyond these take no part in a second derivative.
        self.curved = max(
            n, int(pairs.left.max(initial=0)) + 1, int(pairs.right.max(initial=0)) + 1
        )
        self._x = bytearray()
        self._has_slopes = self._has_curvatures = False
        self._seconds: tuple[bytearray, float, Vector] | None = None

    def move(self, x: Vector) -> None:
        # A bytearray compares itself with an array's memory, without a copy.
        if self._x == x and len(x):
            return
        program, edges = self.program, self.program.edges
        self._x, self._seconds = bytearray(), None
        self._has_slopes = self._has_curvatures = False
        self.values[: len(x)] = x
        plan = self._plans[VALUES]
        sums = (edges.starts, edges.columns, edges.values, self._offsets)
        sweeps.compute_values(plan, program.code, self.numbers, *sums, self._inputs, self.values)
        self._x = bytearray(x.data)

    def _run(self, plan: int, out: Vector) -> Vector:
        interpreter.run(self._plans[plan], self.program.code, self.numbers, self._inputs, out)
        return out

    def slopes(self) -> Vector:
        """The derivative of each slot along each of its edges."""
        if not self._has_slopes:
            self._run(SLOPES, self._slopes)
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
        adjoints = np.zeros(len(self.values))
        adjoints[-1 - self.program.m : -1], adjoints[-1] = y, weight
        sweeps.backward(*self._pattern, self.slopes(), adjoints)
        return adjoints

    def seconds(self, y: Vector, weight: float) -> Vector:
        """The elements' second derivatives, each times its weight in the Lagrangian."""
        if not len(self._curvatures):
            return self._curvatures
        if self._seconds is None or self._seconds[1] != weight or self._seconds[0] != y:
            if not self._has_curvatures:
                self._run(CURVATURES, self._curvatures)
                self._has_curvatures = True
            owners = self.program.pairs.owners
            seconds = sweeps.weighted(self.adjoints(y, weight), owners, self._curvatures)
            self._seconds = bytearray(y.data), weight, seconds
        return self._seconds[2]

    def gauss_newton_seconds(self) -> Vector:
        edges, owners = self.program.edges, self.program.pairs.owners
        terms = slice(edges.starts[-2], None)
        weights: Any = np.bincount(edges.columns[terms], edges.values[terms], len(self.values))
        return sweeps.weighted(weights, owners, self._run(GAUSS_NEWTON, np.zeros(len(owners))))

    def curvature_times(self, seconds: Vector, v: Vector) -> Vector:
        pairs, n = self.program.pairs, len(v)
        out = np.zeros(self.curved)
        if self.curved == n:
            sweeps.add_curvature(pairs.left, pairs.right, seconds, v, out)
            return out
        sweeps.add_curvature(pairs.left, pairs.right, seconds, self.tangents(v, self.curved), out)
        sweeps.backward(*self._pattern, self.slopes(), out)
        return out[:n].copy()
