"""Which way the objective and the rows push each node, from the signs of the slopes on the way."""

import numpy as np

from cutesolve.expressions import operations as op
from cutesolve.expressions.graph import Nodes
from cutesolve.reformulation.ranges import SLOPES, range_of, taken_side
from cutesolve_linalg.arrays import Dense, Indices, Mask
from cutesolve_linalg.compiled.decorators import helper, jit

# Bits of a node's pressure. DOWN: somewhere a smaller value is better, and UP likewise. SHARP: a
# kink here would show, unlike that in max(x, 0)**2 or in x * abs(x).
DOWN, UP, SHARP = 1, 2, 4
_UNKNOWN = 2  # a slope of either sign


@jit(error_model="numpy")
def spread_pressures(
    g: Nodes, ranges: Dense, norm_starts: Indices, components: Indices, pressures: Indices
) -> Mask:
    """From the outputs' pressures to all. Returns the nodes that the bounds keep on one side."""
    one_sided = np.zeros(len(pressures), np.bool_)
    for node in range(len(pressures) - 1, g.n - 1, -1):
        pressure, operation = int(pressures[node]), g.operations[node]
        if not pressure or ranges[node, 0] == ranges[node, 1]:
            one_sided[node] = True
        elif norm_starts[node + 1] > norm_starts[node]:
            one_sided[node] = ranges[node, 0] > 0
            for k in range(norm_starts[node], norm_starts[node + 1]):
                _press(pressures, components[k], pressure, _sign(ranges, components[k]))
        elif operation == op.LINEAR:
            for k in range(g.first[node], g.second[node]):
                _press(pressures, g.terms[k], pressure, int(np.sign(g.weights[k])))
        else:
            one_sided[node] = _is_choice(operation) and taken_side(g, ranges, node) != 0
            slopes = _slopes(g, ranges, node)
            if _is_cusp(g, ranges, norm_starts, node):
                slopes = _UNKNOWN, slopes[1], 0
            operands = g.first[node], g.second[node], g.third[node]
            pressure |= SHARP if _is_choice(operation) else 0
            for which in range(op.ARITY[operation]):
                is_rounded = _rounds_off(g, ranges, node, operands[which])
                passed = pressure & ~SHARP if is_rounded else pressure
                _press(pressures, operands[which], passed, slopes[which])
    return one_sided


@helper
def _press(pressures: Indices, node: int, pressure: int, slope: int) -> None:
    if slope > 0:
        pressures[node] |= pressure
    if slope < 0 or slope == _UNKNOWN:
        turned = (UP if pressure & DOWN else 0) | (DOWN if pressure & UP else 0)
        pressures[node] |= turned | (pressure & SHARP)


@helper
def _sign(ranges: Dense, node: int) -> int:
    low, high = range_of(ranges, node)
    return 0 if low == 0 and high == 0 else 1 if low >= 0 else -1 if high <= 0 else _UNKNOWN


@helper
def _times(a: int, b: int) -> int:
    return a * b if abs(a * b) <= 1 else _UNKNOWN


@helper
def _is_choice(operation: int) -> bool:
    return operation in (op.ABS, op.ABS_LEFT, op.MAX, op.MIN, op.SELECT)


@helper
def _slopes(g: Nodes, ranges: Dense, node: int) -> tuple[int, int, int]:
    """The sign of the slope by each operand."""
    operation, a = int(g.operations[node]), _sign(ranges, g.first[node])
    b = _sign(ranges, g.second[node]) if op.ARITY[operation] > 1 else 0
    if SLOPES[operation]:
        return SLOPES[operation], 0, 0
    if operation == op.ADD or operation == op.SUBTRACT:
        return 1, 1 if operation == op.ADD else -1, 0
    if operation == op.MULTIPLY:
        return b, a, 0
    if operation == op.DIVIDE:
        return b, _UNKNOWN if b == _UNKNOWN else _times(-1, a), 0
    if operation in (op.ABS, op.ABS_LEFT, op.COSH, op.HYPOT):
        return a, b, 0
    if operation == op.POWER:
        (low, high), exponent = range_of(ranges, g.first[node]), ranges[g.second[node], 0]
        by_exponent = 1 if low >= 1 else -1 if low >= 0 and high <= 1 else _UNKNOWN
        is_fixed = exponent == ranges[g.second[node], 1]
        if low >= 0 or (is_fixed and exponent % 1 != 0):
            return b, by_exponent, 0
        return _times(a, b) if is_fixed and exponent % 2 == 0 else _UNKNOWN, by_exponent, 0
    if not _is_choice(operation):
        return _UNKNOWN, _UNKNOWN, 0
    side = taken_side(g, ranges, node)
    first, second = 1 if side >= 0 else 0, 1 if side <= 0 else 0
    return (
        (0 if side else _UNKNOWN, first, second) if operation == op.SELECT else (first, second, 0)
    )


@helper
def _is_cusp(g: Nodes, ranges: Dense, norm_starts: Indices, node: int) -> bool:
    """A root of an absolute value or of a norm would have no slope in any stand-in either."""
    operation, base = g.operations[node], g.first[node]
    is_root = operation == op.POWER and 0 < ranges[g.second[node], 0] < 1
    if not (is_root or operation == op.SQRT or operation == op.CBRT) or ranges[base, 0] != 0:
        return False
    return g.operations[base] in (op.ABS, op.ABS_LEFT) or norm_starts[base + 1] > norm_starts[base]


@helper
def _rounds_off(g: Nodes, ranges: Dense, node: int, operand: int) -> bool:
    """Whether the operand's range ends at zero, and the node's slope by it vanishes there."""
    operation, first, second = g.operations[node], g.first[node], g.second[node]
    if ranges[operand, 0] != 0 and ranges[operand, 1] != 0:
        return False
    if operation == op.POWER:
        return bool(operand == first and ranges[second, 0] > 1)
    if operation != op.MULTIPLY:
        return False
    other = second if operand == first else first
    if g.operations[operand] in (op.ABS, op.ABS_LEFT) and g.first[operand] == other:
        return True
    while first != second and g.operations[first] == op.MULTIPLY:  # a whole power is such a chain
        first = g.first[first]
    return bool(first == second)
