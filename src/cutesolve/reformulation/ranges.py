"""The range of each node within the variables' bounds, by interval arithmetic.

A kink gets the range of the variable that would stand for it, which may exceed its value. So what
follows from these ranges holds in the smooth equivalent too.
"""

import math

import numpy as np

from cutesolve.expressions import operations as op
from cutesolve.expressions.graph import Nodes
from cutesolve_linalg.arrays import Dense, Indices, Vector
from cutesolve_linalg.compiled.decorators import helper, jit

Range = tuple[float, float]

# For each function of one operand: whether it rises (1) or falls (-1), and where it is defined.
SLOPES = np.zeros(op.END, np.int64)
SLOPES[[op.SQRT, op.CBRT, op.EXP, op.EXPM1, op.EXPIT, op.LOG, op.LOG10, op.LOG1P, op.ERF]] = 1
SLOPES[[op.SINH, op.TANH, op.ASIN, op.ATAN, op.ASINH, op.ACOSH, op.ATANH, op.NORMAL_QUANTILE]] = 1
SLOPES[[op.NEGATE, op.ACOS, op.ERFC, op.ERFC_SCALED]] = -1
DOMAINS = np.tile([-np.inf, np.inf], (op.END, 1))
DOMAINS[[op.SQRT, op.LOG, op.LOG10], 0] = 0.0
DOMAINS[op.LOG1P, 0], DOMAINS[op.ACOSH, 0] = -1.0, 1.0
DOMAINS[[op.ASIN, op.ACOS, op.ATANH]] = -1.0, 1.0
DOMAINS[op.NORMAL_QUANTILE] = 0.0, 1.0


@jit(error_model="numpy")
def find_ranges(g: Nodes, numbers: Vector, norm_starts: Indices, xl: Vector, xu: Vector) -> Dense:
    ranges = np.empty((len(g.operations), 2))
    for node in range(len(ranges)):
        low, high = (xl[node], xu[node]) if node < g.n else _range(g, numbers, ranges, node)
        if norm_starts[node + 1] > norm_starts[node] and not low > 0:
            low, high = 0.0, math.inf
        ranges[node, 0] = -math.inf if math.isnan(low) else low
        ranges[node, 1] = math.inf if math.isnan(high) else high
    return ranges


@helper
def range_of(ranges: Dense, node: int) -> Range:
    return ranges[node, 0], ranges[node, 1]


@helper
def taken_side(g: Nodes, ranges: Dense, node: int) -> int:
    """1 or -1 if the bounds keep a kink or a choice on its first or second side, and else 0."""
    operation, (low, high) = g.operations[node], range_of(ranges, g.first[node])
    if operation == op.SELECT:
        return 1 if low > 0 or high < 0 else -1 if low == 0 and high == 0 else 0
    other = range_of(ranges, g.second[node]) if op.ARITY[operation] > 1 else (0.0, 0.0)
    if operation == op.MIN or operation == op.LESS_EQUAL:
        return 1 if high <= other[0] else -1 if low > other[1] else 0
    if operation == op.LESS:
        return 1 if high < other[0] else -1 if low >= other[1] else 0
    if operation == op.ABS_LEFT:
        return 1 if low > 0 else -1 if high <= 0 else 0
    return 1 if low >= other[1] else -1 if high < other[0] else 0


@helper
def _times(a: float, b: float) -> float:
    return a * b if a != 0 and b != 0 else 0.0


@helper
def _product(a: Range, b: Range) -> Range:
    ends = _times(a[0], b[0]), _times(a[0], b[1]), _times(a[1], b[0]), _times(a[1], b[1])
    return min(ends), max(ends)


@helper
def _magnitude(a: Range) -> Range:
    return max(a[0], -a[1], 0.0), max(-a[0], a[1])


@helper
def _between(operation: int, a: Range, b: Range) -> Range:
    """For an operation that is monotone in the one operand that varies."""
    ends = op.calculate(operation, a[0], b[0]), op.calculate(operation, a[1], b[1])
    return (ends[1], ends[0]) if ends[0] > ends[1] else ends


@helper
def _range(g: Nodes, numbers: Vector, ranges: Dense, node: int) -> Range:
    operation = int(g.operations[node])
    if operation == op.CONSTANT:
        return numbers[g.first[node]], numbers[g.first[node]]
    if operation == op.LINEAR:
        low, high = 0.0, 0.0
        for k in range(g.first[node], g.second[node]):
            term = _product((g.weights[k], g.weights[k]), range_of(ranges, g.terms[k]))
            low, high = low + term[0], high + term[1]
        return low, high
    a = range_of(ranges, g.first[node])
    b = range_of(ranges, g.second[node]) if op.ARITY[operation] > 1 else a
    if SLOPES[operation]:
        a = max(a[0], DOMAINS[operation, 0]), min(a[1], DOMAINS[operation, 1])
        return _between(operation, a, a)
    if operation == op.ADD:
        return a[0] + b[0], a[1] + b[1]
    if operation == op.SUBTRACT:
        return a[0] - b[1], a[1] - b[0]
    if operation == op.MULTIPLY:
        is_square = g.first[node] == g.second[node]
        return _product(_magnitude(a), _magnitude(a)) if is_square else _product(a, b)
    if operation == op.DIVIDE and b[0] >= 0:
        return _product(a, (1 / abs(b[1]), 1 / abs(b[0])))
    if operation == op.DIVIDE and b[1] <= 0:
        return _product(a, (-1 / abs(b[1]), -1 / abs(b[0])))
    if operation == op.POWER:
        return _power(a, b)
    if operation == op.HYPOT or operation == op.COSH:
        return _between(operation, _magnitude(a), _magnitude(b))
    if operation == op.SIN or operation == op.COS:
        return -1.0, 1.0
    return _piecewise(g, ranges, node, a, b)


@helper
def _power(base: Range, exponent: Range) -> Range:
    if base[0] == base[1] and base[0] > 0:
        return _between(op.POWER, base, exponent)
    if exponent[0] != exponent[1]:
        return 0.0 if base[0] >= 0 else -math.inf, math.inf
    if exponent[0] % 2 == 0:
        return _between(op.POWER, _magnitude(base), exponent)
    if base[0] >= 0 or exponent[0] % 1 != 0:
        return _between(op.POWER, (abs(max(base[0], 0.0)), base[1]), exponent)
    return -math.inf, math.inf


@helper
def _piecewise(g: Nodes, ranges: Dense, node: int, a: Range, b: Range) -> Range:
    operation, side = g.operations[node], taken_side(g, ranges, node)
    if operation == op.ABS or operation == op.ABS_LEFT:
        return _magnitude(a) if side else (0.0, math.inf)
    if (operation == op.MAX or operation == op.MIN) and side:
        return a if side > 0 else b
    # Where all pieces have one sign, the variable keeps it, as a quotient by it may need.
    if operation == op.MAX:
        return max(a[0], b[0]), max(a[1], b[1]) / 2 if max(a[1], b[1]) <= 0 else math.inf
    if operation == op.MIN:
        return min(a[0], b[0]) / 2 if min(a[0], b[0]) >= 0 else -math.inf, min(a[1], b[1])
    if operation == op.SELECT:
        c = range_of(ranges, g.third[node])
        return b if side > 0 else c if side < 0 else (min(b[0], c[0]), max(b[1], c[1]))
    if operation == op.LESS or operation == op.LESS_EQUAL:
        return 1.0 if side > 0 else 0.0, 0.0 if side < 0 else 1.0
    if operation == op.EQUAL or operation == op.UNEQUAL:
        apart = a[0] > b[1] or a[1] < b[0]
        value = 0.0 if operation == op.EQUAL else 1.0
        return (value, value) if apart else (0.0, 1.0)
    return -math.inf, math.inf
