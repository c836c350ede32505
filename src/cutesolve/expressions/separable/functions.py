"""Runs the bytecode of all elements, or of all typed groups."""

from collections.abc import Callable

import numpy as np

from cutesolve.expressions import operations as op
from cutesolve.expressions import shared_run
from cutesolve.expressions.quadratic import is_quadratic
from cutesolve.expressions.separable.model import Functions
from cutesolve_linalg.arrays import Vector
from cutesolve_linalg.slotted import Slotted

# Makes the function that runs a reader's routines: (order, inputs, out).
RunnerFactory = Callable[[Functions], Callable[[int, Vector, Vector], None]]


class Evaluator(Slotted):
    def __init__(self, functions: Functions, runner: RunnerFactory) -> None:
        self.routines = runner(functions) if len(functions.routines.code) else None
        self._plans, self._code, self._numbers = (
            list(functions.plans),
            functions.code,
            functions.numbers,
        )
        counts = functions.plans[..., op.COUNT] * functions.plans[..., op.OUTPUTS]
        self.sizes: tuple[int, int, int] = tuple(counts.sum(axis=1).tolist())
        # The second derivatives of squares and products are the same everywhere.
        self.quadratic = not self.routines and is_quadratic(functions.plans, functions.code)
        self._seconds: Vector | None = None

    def __call__(self, order: int, inputs: Vector, out: Vector | None = None) -> Vector:
        """The derivatives of the given order, member after member."""
        out = np.empty(self.sizes[order]) if out is None else out
        if len(out):
            shared_run.run(self._plans[order], self._code, self._numbers, inputs, out)
            if self.routines:
                self.routines(order, inputs, out)
        return out

    def seconds(self, inputs: Vector) -> Vector:
        """The second derivatives, which nobody may modify."""
        if not self.quadratic:
            return self(2, inputs)
        if self._seconds is None:
            self._seconds = self(2, inputs)
        return self._seconds
