"""The operations of graphs and of bytecode, and what each one computes."""

import math

import numpy as np

from cutesolve.expressions import decimals, special
from cutesolve_linalg.compiled.decorators import jit

INPUT, PARAMETER, CONSTANT, OUTPUT, SELECT, ADD, SUBTRACT, MULTIPLY, DIVIDE, NEGATE = range(10)
POWER, SQRT, EXP, LOG, LOG10, SIN, COS, TAN, ASIN, ACOS, ATAN, ATAN2 = range(10, 22)
SINH, COSH, TANH, ABS, SIGN, MOD, MIN, MAX, TRUNCATE, ROUND, SINGLE = range(22, 33)
LESS, LESS_EQUAL, EQUAL, UNEQUAL = range(33, 37)
ASINH, ACOSH, ATANH, EXPM1, LOG1P, CBRT, FLOOR, CEIL, RINT, EXPIT = range(37, 47)
ERF, ERFC, ERFC_SCALED, GAMMA, LOG_GAMMA = range(47, 52)
POLYGAMMA = 52  # of a, with the order b
CHAIN = 53  # a product in which zero times anything is zero, for the chain rule
LINEAR = 54  # a weighted sum; graphs have it, bytecode does not
HYPOT, NORMAL_QUANTILE = 55, 56
ROUND_PLACES, TRUNCATE_PLACES = 57, 58  # a to b decimal places
ABS_LEFT = 59  # ABS, with the slope of the left side at zero
END = 64  # codes from here on are free for a reader's own instructions

BINARY = (
    ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, ATAN2, SIGN, MOD, MIN, MAX, POLYGAMMA, CHAIN, HYPOT,
    ROUND_PLACES, TRUNCATE_PLACES,
)  # fmt: skip
COMPARISONS = (LESS, LESS_EQUAL, EQUAL, UNEQUAL)
# How many of a node's three operand fields name other nodes.
ARITY = np.ones(END, np.uint8)
ARITY[[INPUT, PARAMETER, CONSTANT, LINEAR]] = 0
ARITY[[*BINARY, *COMPARISONS]] = 2
ARITY[SELECT] = 3

# The columns of a plan, which has a row for each type.
COUNT, CODE_START, CODE_END, REGISTERS = range(4)
INPUT_START, INPUTS, PARAMETER_START, PARAMETERS, OUTPUT_START, OUTPUTS = range(4, 10)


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
    if operation in (ABS, ABS_LEFT):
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
    if operation == ASINH:
        return math.asinh(a)
    if operation == ACOSH:
        return math.acosh(a)
    if operation == ATANH:
        return math.atanh(a)
    if operation == EXPM1:
        return math.expm1(a)
    if operation == LOG1P:
        return math.log1p(a)
    if operation == CBRT:
        return np.cbrt(a)
    if operation == FLOOR:
        return np.floor(a)
    if operation == CEIL:
        return np.ceil(a)
    if operation == RINT:
        return np.rint(a)
    if operation == EXPIT:
        return 1.0 / (1.0 + math.exp(-a))
    if operation == ERF:
        return math.erf(a)
    if operation == ERFC:
        return math.erfc(a)
    if operation == ERFC_SCALED:
        return special.erfc_scaled(a)
    if operation == GAMMA:
        return math.gamma(a)
    if operation == LOG_GAMMA:
        return math.lgamma(a)
    if operation == POLYGAMMA:
        return special.polygamma(b, a)
    if operation == CHAIN:
        return a * b if a != 0 and b != 0 else 0.0
    if operation == HYPOT:
        return math.hypot(a, b)
    if operation == NORMAL_QUANTILE:
        return special.normal_quantile(a)
    if operation == ROUND_PLACES:
        return decimals.rounded(a, b)
    if operation == TRUNCATE_PLACES:
        return decimals.truncated(a, b)
    return 1.0 if a != b else 0.0
