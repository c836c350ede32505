"""The interpreter that runs bytecode over all members of a type, a block at a time.

An instruction is (operation, result, a, b, c). Integers and logicals are held as floats.
"""

import numpy as np

from cutesolve.expressions import operations as op
from cutesolve_linalg.arrays import Indices, Vector
from cutesolve_linalg.compiled.decorators import jit

_LANES = 128


@jit(error_model="numpy")
def run(plan: Indices, code: Indices, numbers: Vector, inputs: Vector, outputs: Vector) -> None:
    """`numbers` holds the constants and the parameters. Each member's values lie together."""
    most = 0
    for kind in range(len(plan)):
        most = max(most, plan[kind, op.REGISTERS])
    r = np.empty((most, _LANES))
    for kind in range(len(plan)):
        for first in range(0, plan[kind, op.COUNT], _LANES):
            lanes = min(_LANES, plan[kind, op.COUNT] - first)
            for at in range(plan[kind, op.CODE_START], plan[kind, op.CODE_END]):
                operation, d, a, b = code[at, 0], code[at, 1], code[at, 2], code[at, 3]
                if operation == op.MULTIPLY:
                    for i in range(lanes):
                        r[d, i] = r[a, i] * r[b, i]
                elif operation == op.ADD:
                    for i in range(lanes):
                        r[d, i] = r[a, i] + r[b, i]
                elif operation == op.SUBTRACT:
                    for i in range(lanes):
                        r[d, i] = r[a, i] - r[b, i]
                elif operation == op.DIVIDE:
                    for i in range(lanes):
                        r[d, i] = r[a, i] / r[b, i]
                elif operation == op.NEGATE:
                    for i in range(lanes):
                        r[d, i] = -r[a, i]
                elif operation == op.CONSTANT:
                    constant = numbers[a]
                    for i in range(lanes):
                        r[d, i] = constant
                elif operation == op.INPUT:
                    width = plan[kind, op.INPUTS]
                    start = plan[kind, op.INPUT_START] + first * width + a
                    for i in range(lanes):
                        r[d, i] = inputs[np.uint64(start + i * width)]
                elif operation == op.PARAMETER:
                    width = plan[kind, op.PARAMETERS]
                    start = plan[kind, op.PARAMETER_START] + first * width + a
                    for i in range(lanes):
                        r[d, i] = numbers[np.uint64(start + i * width)]
                elif operation == op.OUTPUT:
                    width = plan[kind, op.OUTPUTS]
                    start = plan[kind, op.OUTPUT_START] + first * width + d
                    for i in range(lanes):
                        outputs[np.uint64(start + i * width)] = r[a, i]
                elif operation == op.CHAIN:
                    for i in range(lanes):
                        r[d, i] = r[a, i] * r[b, i] if (r[a, i] != 0) & (r[b, i] != 0) else 0.0
                elif operation == op.SELECT:
                    c = code[at, 4]
                    for i in range(lanes):
                        r[d, i] = r[b, i] if r[a, i] != 0 else r[c, i]
                else:
                    for i in range(lanes):
                        r[d, i] = op.calculate(operation, r[a, i], r[b, i])
