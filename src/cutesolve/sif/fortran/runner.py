"""Interprets routines while they are cheap, and translates them once that pays."""

import warnings
from functools import partial

import numpy as np

from cutesolve.expressions.separable.model import Functions
from cutesolve.sif import limits
from cutesolve.sif.fortran import machine
from cutesolve.sif.fortran.native import NativeCode
from cutesolve.sif.text import SifError
from cutesolve_linalg.arrays import Indices, Vector
from cutesolve_linalg.interrupts import abandonable

# Translating an instruction takes about as long as interpreting this many.
STEPS_BEFORE_TRANSLATION = 60_000
# Compiled code sees neither a time limit nor Ctrl-C. This many steps take a moment; an evaluation
# that needs more runs in a thread of its own, while the caller's thread watches for both.
UNWATCHED_STEPS = 30_000_000


class _Engine:
    def __init__(self, functions: Functions) -> None:
        self.functions = functions

    def execute(
        self, order: int, inputs: Vector, out: Vector, native: int, steps: int, control: Indices
    ) -> int:
        """Returns the steps left."""
        functions, routines = self.functions, self.functions.routines
        program = (functions.plans[order], routines.programs[order], routines.code, routines.memory)
        return machine.run(*program, functions.numbers, inputs, out, native, steps, control)

    def stray(self, control: Indices) -> SifError | None:
        if not (at := control[machine.STRAYED]):
            return None
        routines = self.functions.routines
        name = routines.arrays[at - 1].decode()
        cause = f"an index is outside the array {name}" if name else "array sizes do not fit"
        return SifError(routines.lines[at - 1], cause)


class Probe(_Engine):
    """Runs routines for a moment only, to find a fault while the file is being read."""

    class TooSlow(Exception):
        pass

    def run(self, order: int, inputs: Vector, out: Vector) -> None:
        control = np.zeros(2, np.int64)
        left = self.execute(order, inputs, out, 0, UNWATCHED_STEPS, control)
        if fault := self.stray(control):
            raise SifError(fault.line, f"at the starting point, {fault.cause}")
        if not left:
            raise Probe.TooSlow


class Runner(_Engine):
    def __init__(self, functions: Functions, name: str) -> None:
        super().__init__(functions)
        self._name = name
        self._allowance = STEPS_BEFORE_TRANSLATION * len(functions.routines.code)
        self._native: NativeCode | None = None
        self._slow_orders: set[int] = set()

    def run(self, order: int, inputs: Vector, out: Vector) -> None:
        control = np.zeros(2, np.int64)
        if steps := min(self._allowance, UNWATCHED_STEPS):
            left = self.execute(order, inputs, out, 0, steps, control)
            self._allowance = left and self._allowance - (steps - left)
        if not self._allowance:
            native = self._native = self._native or NativeCode(self.functions.routines)
            arguments = order, inputs, out, native.address
            steps = min(UNWATCHED_STEPS, limits.ROUTINE_STEPS)
            if order in self._slow_orders or not self.execute(*arguments, steps, control):
                self._slow_orders.add(order)
                try:
                    abandonable(partial(self.execute, *arguments, limits.ROUTINE_STEPS, control))
                finally:
                    control[machine.FLOOR] = np.iinfo(np.int64).max  # ends an abandoned run
        if fault := self.stray(control):
            message = (
                f"{self._name}, line {fault.line}: {fault.cause}, so the function is undefined"
            )
            warnings.warn(f"{message} at this point", stacklevel=1)
