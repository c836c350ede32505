"""The bytecode, and the interpreter that runs it over all members of a type, a block at a time.

An instruction is (operation, result, a, b, c). Integers and logicals are held as floats.
"""

import math

import numpy as np

from cutesolve_linalg.arrays import Indices, Vector
from cutesolve_linalg.compiled import jit

INPUT, PARAMETER, CONSTANT, OUTPUT, SELECT, ADD, SUBTRACT, MULTIPLY, DIVIDE, NEGATE = range(10)
POWER, SQRT, EXP, LOG, LOG10, SIN, COS, TAN, ASIN, ACOS, ATAN, ATAN2 = range(10, 22)
SINH, COSH, TANH, ABS, SIGN, MOD, MIN, MAX, TRUNCATE, ROUND, SINGLE = range(22, 33)
LESS, LESS_EQUAL, EQUAL, UNEQUAL = range(33, 37)

# The columns of a plan, which has a row for each type.
COUNT, CODE_START, CODE_END, REGISTERS = range(4)
INPUT_START, INPUTS, PARAMETER_START, PARAMETERS, OUTPUT_START, OUTPUTS = range(4, 10)
_LANES = 128


@jit(error_model="numpy")
def calculate(operation: int, a: float, b: float) -> float:
    if operation == ADD:
        return a + b
    if operation == SUBTRACT:
        return a - b
    if operation == MULTIPLY:
        return a * b
    if operation == DIVIDE:
        return a / b
    if operation == NEGATE:
        return -a
    if operation == POWER:
        return a**b
    if operation == SQRT:
        return math.sqrt(a)
    if operation == EXP:
        return math.exp(a)
    if operation == LOG:
        return math.log(a)
    if operation == LOG10:
        return math.log10(a)
    if operation == SIN:
        return math.sin(a)
    if operation == COS:
        return math.cos(a)
    if operation == TAN:
        return math.tan(a)
    if operation == ASIN:
        return math.asin(a)
    if operation == ACOS:
        return math.acos(a)
    if operation == ATAN:
        return math.atan(a)
    if operation == ATAN2:
        return math.atan2(a, b)
    if operation == SINH:
        return math.sinh(a)
    if operation == COSH:
        return math.cosh(a)
    if operation == TANH:
        return math.tanh(a)
    if operation == ABS:
        return abs(a)
    if operation == SIGN:
        return math.copysign(a, b)
    if operation == MOD:
        return np.fmod(a, b)
    if operation == MIN:
        return np.minimum(a, b)
    if operation == MAX:
        return np.maximum(a, b)
    if operation == TRUNCATE:
        return np.trunc(a)
    if operation == ROUND:
        return np.trunc(a + math.copysign(0.5, a))
    if operation == SINGLE:
        return np.float64(np.float32(a))
    if operation == LESS:
        return 1.0 if a < b else 0.0
    if operation == LESS_EQUAL:
        return 1.0 if a <= b else 0.0
    if operation == EQUAL:
        return 1.0 if a == b else 0.0
    return 1.0 if a != b else 0.0


@jit(error_model="numpy")
def run(plan: Indices, code: Indices, numbers: Vector, inputs: Vector, outputs: Vector) -> None:
    """`numbers` holds the constants and the parameters. Each member's values lie together."""
    most = 0
    for kind in range(len(plan)):
        most = max(most, plan[kind, REGISTERS])
    r = np.empty((most, _LANES))
    for kind in range(len(plan)):
        for first in range(0, plan[kind, COUNT], _LANES):
            lanes = min(_LANES, plan[kind, COUNT] - first)
            for at in range(plan[kind, CODE_START], plan[kind, CODE_END]):
                operation, d, a, b = code[at, 0], code[at, 1], code[at, 2], code[at, 3]
                if operation == MULTIPLY:
                    for i in range(lanes):
                        r[d, i] = r[a, i] * r[b, i]
                elif operation == ADD:
                    for i in range(lanes):
                        r[d, i] = r[a, i] + r[b, i]
                elif operation == SUBTRACT:
                    for i in range(lanes):
                        r[d, i] = r[a, i] - r[b, i]
                elif operation == DIVIDE:
                    for i in range(lanes):
                        r[d, i] = r[a, i] / r[b, i]
                elif operation == NEGATE:
                    for i in range(lanes):
                        r[d, i] = -r[a, i]
                elif operation == CONSTANT:
                    constant = numbers[a]
                    for i in range(lanes):
                        r[d, i] = constant
                elif operation == INPUT:
                    width = plan[kind, INPUTS]
                    start = plan[kind, INPUT_START] + first * width + a
                    for i in range(lanes):
                        r[d, i] = inputs[np.uint64(start + i * width)]
                elif operation == PARAMETER:
                    width = plan[kind, PARAMETERS]
                    start = plan[kind, PARAMETER_START] + first * width + a
                    for i in range(lanes):
                        r[d, i] = numbers[np.uint64(start + i * width)]
                elif operation == OUTPUT:
                    width = plan[kind, OUTPUTS]
                    start = plan[kind, OUTPUT_START] + first * width + d
                    for i in range(lanes):
                        outputs[np.uint64(start + i * width)] = r[a, i]
                elif operation == SELECT:
                    c = code[at, 4]
                    for i in range(lanes):
                        r[d, i] = r[b, i] if r[a, i] != 0 else r[c, i]
                else:
                    for i in range(lanes):
                        r[d, i] = calculate(operation, r[a, i], r[b, i])
