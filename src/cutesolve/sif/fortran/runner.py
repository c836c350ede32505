"""Interprets routines while they are cheap, and translates them once that pays."""

from cutesolve.expressions.separable.model import Functions
from cutesolve.sif import limits
from cutesolve.sif.fortran import machine
from cutesolve.sif.fortran.native import NativeCode
from cutesolve_linalg.arrays import Vector

# Translating an instruction takes about as long as interpreting this many.
STEPS_BEFORE_TRANSLATION = 60_000


class Runner:
    def __init__(self, functions: Functions) -> None:
        self.functions = functions
        self._allowance = STEPS_BEFORE_TRANSLATION * len(functions.routines.code)
        self._native: NativeCode | None = None

    def run(self, order: int, inputs: Vector, out: Vector) -> None:
        functions, routines = self.functions, self.functions.routines
        program = (functions.plans[order], routines.programs[order], routines.code, routines.memory)
        arguments = (*program, functions.numbers, inputs, out)
        left = self._allowance = self._allowance and machine.run(*arguments, 0, self._allowance)
        if not left:
            native = self._native = self._native or NativeCode(routines)
            machine.run(*arguments, native.address, limits.ROUTINE_STEPS)
