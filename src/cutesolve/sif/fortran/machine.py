"""Runs routines for one member of a type at a time.

An instruction is (operation, d, a, b), mostly memory[d] = memory[a] (operation) memory[b]. Every
computed address is checked against its array, whose first address and end are in cells c and c + 1.
So a routine can reach nothing but its own copy of the memory.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import int64
from numba.extending import intrinsic

from cutesolve.expressions import operations as op
from cutesolve.expressions.operations import calculate
from cutesolve_linalg.arrays import Indices, Vector
from cutesolve_linalg.compiled.decorators import jit

MOVE, LOAD, STORE, MULTIPLY_ADD, JUMP, JUMP_UNLESS = range(op.END, op.END + 6)
CHECK, REPEAT, CALL, RETURN, HALT, STOP = range(op.END + 6, op.END + 12)
ENTRY = STOP + 1  # not executed: (ENTRY, cell for the return address, first dummy's cell, dummies)
ARGUMENT = STOP + 2  # not executed: two follow a CALL for each argument: its address, its end
RESULT = 0  # the cell in which a function leaves its value
VARIABLE_CELL, CONSTANT_CELL, TEMPORARY_CELL = range(3)  # no valid address reaches the last two
# The places in `control`. Machine code stops when the steps left fall to FLOOR, which another
# thread may raise. STRAYED is one more than the instruction that last reached outside an array.
FLOOR, STRAYED = range(2)
_ONE = np.uint64(1)


@jit(error_model="numpy")
def _execute(code: Indices, entry: int, memory: Vector, budget: int, control: Indices) -> int:
    """Run from `entry` to a HALT, and return the steps left. At a fault, return their negative."""
    at, size = np.uint64(entry), float(len(memory))
    while budget > 0:
        budget -= 1
        operation, d, a, b = code[at, 0], code[at, 1], code[at, 2], code[at, 3]
        at += _ONE
        if operation == op.MULTIPLY:
            memory[d] = memory[a] * memory[b]
        elif operation == op.ADD:
            memory[d] = memory[a] + memory[b]
        elif operation == op.SUBTRACT:
            memory[d] = memory[a] - memory[b]
        elif operation == op.DIVIDE:
            memory[d] = memory[a] / memory[b]
        elif operation == op.NEGATE:
            memory[d] = -memory[a]
        elif operation == op.EQUAL:
            memory[d] = memory[a] == memory[b]
        elif operation == op.LESS:
            memory[d] = memory[a] < memory[b]
        elif operation == MOVE:
            memory[d] = memory[a]
        elif operation == MULTIPLY_ADD:
            memory[d] = memory[a] * memory[b] + memory[code[at - _ONE, 4]]
        elif operation == LOAD or operation == STORE or operation == CHECK:  # noqa: SIM109
            address, span = memory[a] + memory[b], code[at - _ONE, 4]
            if not memory[span] <= address < memory[span + _ONE]:
                control[STRAYED] = at
                break
            if operation == CHECK:
                continue
            if not 0 <= address < size:
                break
            if operation == LOAD:
                memory[d] = memory[np.uint64(np.int64(address))]
            else:
                memory[np.uint64(np.int64(address))] = memory[d]
        elif operation == JUMP:
            at = np.uint64(d)
        elif operation == JUMP_UNLESS:
            if memory[a] == 0:
                at = np.uint64(d)
        elif operation == REPEAT:  # the passes left are in cell a, the index in b, the step in c
            memory[b] += memory[code[at - _ONE, 4]]
            memory[a] -= 1
            if memory[a] > 0:
                at = np.uint64(d)
        elif operation == CALL:
            if not 0 <= memory[d] < len(code):
                break
            target = np.uint64(memory[d])
            link, first = code[target, 1], np.uint64(code[target, 2])
            if code[target, 0] != ENTRY or code[target, 3] != a or memory[link] != 0:
                break  # not a routine, the wrong arguments, or recursion
            for k in range(np.uint64(a)):
                memory[first + np.uint64(k)] = memory[code[at + np.uint64(k), 2]]
            memory[link], at = at + a, target + _ONE
        elif operation == RETURN:
            if not 0 < memory[d] < len(code):
                break
            at, memory[RESULT], memory[d] = np.uint64(memory[d]), memory[a], 0.0
        elif operation == HALT:
            return budget
        elif operation >= STOP:
            break
        else:
            memory[d] = calculate(operation, memory[a], memory[b])
    return -budget


def _call_address(_: Any, address: Any, entry: Any, memory: Any, budget: Any, control: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, entry, _, budget, _ = arguments
        cells, places = (
            context.make_array(signature.args[k])(context, builder, arguments[k]).data
            for k in (2, 4)
        )
        passed = [entry, cells, budget, places]
        kind = ir.FunctionType(budget.type, [each.type for each in passed])
        return builder.call(builder.inttoptr(address, kind.as_pointer()), passed)

    return int64(int64, int64, memory, int64, control), generate


_execute_natively: Any = intrinsic(_call_address)


@jit()
def run(
    plan: Indices,
    programs: Indices,
    code: Indices,
    image: Vector,
    numbers: Vector,
    inputs: Vector,
    outputs: Vector,
    native: int,
    budget: int,
    control: Indices,
) -> int:
    """A row of `programs` is a type, its entry, and its first cell of inputs, parameters, outputs.

    A member whose routine stops, strays or never ends gets NaN. `native` is the address of the
    machine code, or 0 to interpret. Returns the steps left of the budget.
    """
    memory = image.copy()
    for program in range(len(programs)):
        row, cell = plan[programs[program, 0]], programs[program, 2]
        width, extra, results = row[op.INPUTS], row[op.PARAMETERS], row[op.OUTPUTS]
        # A file may read a temporary before it sets it, and then sees what the member before
        # left. For the first member that is the last, as in a repeated evaluation by CUTEst.
        for turn in range(-1 if row[op.COUNT] > 1 else 0, row[op.COUNT]):
            member = turn % row[op.COUNT]
            for k in range(width):
                memory[cell + k] = inputs[row[op.INPUT_START] + member * width + k]
            for k in range(extra):
                memory[cell + width + k] = numbers[row[op.PARAMETER_START] + member * extra + k]
            if native and budget:
                left = _execute_natively(native, programs[program, 1], memory, budget, control)
            else:
                left = _execute(code, programs[program, 1], memory, budget, control)
            for k in range(results):
                value = memory[cell + width + extra + k] if left > 0 else np.nan
                outputs[row[op.OUTPUT_START] + member * results + k] = value
            if control[FLOOR]:
                return 0
            if left < 0:
                memory = image.copy()
            budget = abs(left)
    return budget
