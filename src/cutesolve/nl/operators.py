"""AMPL's operators, by their codes in a file, in terms of the expression package's operations."""

import numpy as np

from cutesolve.expressions import operations as op

CODES = 81
# The first three operands, and the constants that formulas need.
A, B, C, ZERO, ONE = range(-1, -6, -1)
CONSTANTS = (0.0, 1.0)

_UNARY = {
    13: op.FLOOR,
    14: op.CEIL,
    15: op.ABS,
    16: op.NEGATE,
    37: op.TANH,
    38: op.TAN,
    39: op.SQRT,
    40: op.SINH,
    41: op.SIN,
    42: op.LOG10,
    43: op.LOG,
    44: op.EXP,
    45: op.COSH,
    46: op.COS,
    47: op.ATANH,
    49: op.ATAN,
    50: op.ASINH,
    51: op.ASIN,
    52: op.ACOSH,
    53: op.ACOS,
    79: op.EXPIT,
}
_BINARY = {
    0: op.ADD,
    1: op.SUBTRACT,
    2: op.MULTIPLY,
    3: op.DIVIDE,
    4: op.MOD,
    5: op.POWER,
    20: op.MAX,  # or
    21: op.MIN,  # and
    22: op.LESS,
    23: op.LESS_EQUAL,
    24: op.EQUAL,
    30: op.UNEQUAL,
    48: op.ATAN2,
    57: op.ROUND_PLACES,
    58: op.TRUNCATE_PLACES,
    62: op.LESS_EQUAL,  # atleast
    66: op.EQUAL,  # exactly
    68: op.LESS,  # not atmost
    69: op.UNEQUAL,  # not exactly
    73: op.EQUAL,  # if and only if
    76: op.POWER,  # with a constant exponent
    78: op.POWER,  # with a constant base
}
# In postfix order.
FORMULAS: dict[int, tuple[int, ...]] = {
    **{code: (A, operation) for code, operation in _UNARY.items()},
    **{code: (A, B, operation) for code, operation in _BINARY.items()},
    6: (A, B, op.SUBTRACT, ZERO, op.MAX),  # less
    28: (B, A, op.LESS_EQUAL),
    29: (B, A, op.LESS),
    34: (A, ZERO, op.EQUAL),  # not
    35: (A, B, C, op.SELECT),
    55: (A, B, op.DIVIDE, op.TRUNCATE),  # div
    63: (B, A, op.LESS_EQUAL),  # atmost
    67: (B, A, op.LESS),  # not atleast
    72: (A, B, C, op.SELECT),  # implies, with else
    77: (A, A, op.MULTIPLY),
    80: (ONE, A, op.SIGN, A, op.ABS, B, op.POWER, op.MULTIPLY),  # signpow
}
# Operators of any number of operands: min, max, sum, count, forall and exists.
LISTS = {11: op.MIN, 12: op.MAX, 54: op.LINEAR, 59: op.LINEAR, 70: op.MIN, 71: op.MAX}
PIECEWISE_LINEAR = 64
REFUSED = {
    56: "the operator precision",
    60: "a logical constraint (numberof)",
    61: "a logical constraint (numberof)",
    65: "an if-then-else of strings",
    74: "a logical constraint (alldiff)",
    75: "a logical constraint (!alldiff)",
}

# The same, as arrays for compiled code.
UNKNOWN, COUNTED, END = 0, -1, -99
OPERANDS = np.full(CODES, UNKNOWN, np.int64)
STEPS = np.full((CODES, 1 + max(map(len, FORMULAS.values()))), END, np.int64)
for _code, _formula in FORMULAS.items():
    OPERANDS[_code] = len({A, B, C} & set(_formula))
    STEPS[_code, : len(_formula)] = _formula
for _code, _operation in (*LISTS.items(), (PIECEWISE_LINEAR, op.LINEAR)):
    OPERANDS[_code], STEPS[_code, 0] = COUNTED, _operation
