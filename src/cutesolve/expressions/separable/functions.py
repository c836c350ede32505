"""Runs the bytecode of all elements, or of all typed groups."""

from collections.abc import Callable

import numpy as np

from cutesolve.expressions import interpreter
from cutesolve.expressions import operations as op
from cutesolve.expressions.separable.model import Functions
from cutesolve_linalg.arrays import Vector

# Makes the function that runs a reader's routines: (order, inputs, out).
RunnerFactory = Callable[[Functions], Callable[[int, Vector, Vector], None]]


class Evaluator:
    def __init__(self, functions: Functions, runner: RunnerFactory) -> None:
        self.functions = functions
        self.plans = list(functions.plans)
        self.routines = runner(functions) if len(functions.routines.code) else None
        sizes = functions.plans[..., op.COUNT] * functions.plans[..., op.OUTPUTS]
        self.sizes = [int(size) for size in sizes.sum(axis=1)]

    def __call__(self, order: int, inputs: Vector, out: Vector | None = None) -> Vector:
        """The derivatives of the given order, member after member."""
        out = np.empty(self.sizes[order]) if out is None else out
        if len(out):
            functions = self.functions
            interpreter.run(self.plans[order], functions.code, functions.numbers, inputs, out)
            if self.routines:
                self.routines(order, inputs, out)
        return out
