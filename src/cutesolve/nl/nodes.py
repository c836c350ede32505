"""Compiled translation of the records' expressions into nodes of a graph."""

import numpy as np
from numpy.typing import NDArray

from cutesolve.expressions import operations as op
from cutesolve.nl.operators import (
    COUNTED,
    END,
    OPERANDS,
    PIECEWISE_LINEAR,
    STEPS,
    ZERO,
    C,
)
from cutesolve.nl.scanner import ENTRY, NUMBER, SEGMENT, VARIABLE, Records
from cutesolve_linalg.arrays import Indices
from cutesolve_linalg.compiled.decorators import jit

Integers = NDArray[np.int32]
Floats = NDArray[np.float64]
# The operation and three operand fields of each node, the constants, the terms and weights of
# sums, and how many of each there are so far.
Tables = tuple[Integers, Floats, Integers, Floats, NDArray[np.int64]]
NODES, NUMBERS, TERMS = range(3)

_CONSTRAINT, _OBJECTIVE, _DEFINITION = (SEGMENT + letter for letter in b"COV")
_ARITY = op.ARITY.astype(np.int64)
_building = jit(_nrt=False)


@_building
def add_expressions(
    records: Records,
    segments: Indices,
    tables: Tables,
    stack: Integers,
    variables: Integers,
    constraints: Integers,
    objectives: Integers,
    n: int,
) -> None:
    """Fills in the node of each defined variable, constraint and objective.

    The tables begin with the n variables and `operators.CONSTANTS`. Read backwards, a prefix
    expression leaves each operator's operands on the stack, with the first on top.
    """
    for k in range(len(segments)):
        head = records[segments[k]]
        if head["code"] not in (_CONSTRAINT, _OBJECTIVE, _DEFINITION):
            continue
        place, top = (segments[k + 1] if k + 1 < len(segments) else len(records)) - 1, 0
        while place > segments[k] and records[place]["code"] != ENTRY:
            code, index = records[place]["code"], records[place]["index"]
            if code == NUMBER:
                node = _constant(tables, records[place]["value"])
            elif code == VARIABLE:
                node = variables[index]
            else:
                if code == PIECEWISE_LINEAR:
                    node = _piecewise_linear(tables, stack, top, index // 2, n)
                elif OPERANDS[code] == COUNTED:
                    node = _list(tables, stack, top, index, STEPS[code, 0])
                else:
                    node = _formula(tables, stack, top, code, n)
                top -= index
            stack[top] = node
            top, place = top + 1, place - 1
        root = stack[0]
        if place > segments[k]:  # a defined variable with a linear part
            first = tables[4][TERMS]
            for entry in range(segments[k] + 1, place + 1):
                term = variables[records[entry]["index"]]
                _term(tables, term, records[entry]["value"])
            _term(tables, root, 1.0)
            root = _node(tables, op.LINEAR, first, tables[4][TERMS], 0)
        if head["code"] == _CONSTRAINT:
            constraints[head["index"]] = root
        elif head["code"] == _OBJECTIVE:
            objectives[head["index"]] = root
        else:
            variables[head["index"]] = root


@jit(_nrt=False, inline="always")
def _node(tables: Tables, operation: int, first: int, second: int, third: int) -> int:
    nodes, _, _, _, counts = tables
    new = counts[NODES]
    nodes[0, new], nodes[1, new], nodes[2, new], nodes[3, new] = operation, first, second, third
    counts[NODES] += 1
    return new


@_building
def _constant(tables: Tables, value: float) -> int:
    _, numbers, _, _, counts = tables
    numbers[counts[NUMBERS]] = value
    counts[NUMBERS] += 1
    return _node(tables, op.CONSTANT, counts[NUMBERS] - 1, 0, 0)


@_building
def _term(tables: Tables, node: int, weight: float) -> None:
    _, _, terms, weights, counts = tables
    terms[counts[TERMS]], weights[counts[TERMS]] = node, weight
    counts[TERMS] += 1


@_building
def _formula(tables: Tables, stack: Integers, top: int, code: int, n: int) -> int:
    """Works on the stack above the operands."""
    height, k = top, 0
    while STEPS[code, k] != END:
        step = STEPS[code, k]
        if step >= 0:
            taken = _ARITY[step]
            height -= taken
            second = stack[height + 1] if taken > 1 else 0
            third = stack[height + 2] if taken > 2 else 0
            stack[height] = _node(tables, step, stack[height], second, third)
        else:
            stack[height] = stack[top + step] if step >= C else n + ZERO - step
        height, k = height + 1, k + 1
    return stack[top]


@_building
def _list(tables: Tables, stack: Integers, top: int, count: int, operation: int) -> int:
    if operation == op.LINEAR:
        first = tables[4][TERMS]
        for k in range(count):
            _term(tables, stack[top - 1 - k], 1.0)
        return _node(tables, op.LINEAR, first, first + count, 0)
    # Neighbours are paired, so a long list stays shallow and a tie goes the same way as in a chain.
    gap = 1
    while gap < count:
        for k in range(top - 1, top - 1 - count + gap, -2 * gap):
            stack[k] = _node(tables, operation, stack[k], stack[k - gap], 0)
        gap *= 2
    return stack[top - 1]


@_building
def _piecewise_linear(tables: Tables, stack: Integers, top: int, slopes: int, n: int) -> int:
    """The slope at 0, where the value is 0, and a hinge for each breakpoint that opens outwards."""
    nodes, numbers, _, _, counts = tables
    argument, first, zero = stack[top - 2 * slopes], counts[TERMS], n
    middle = numbers[nodes[1, stack[top - 1]]]
    for k in range(top - 2, top - 2 * slopes, -2):
        left, right = numbers[nodes[1, stack[k + 1]]], numbers[nodes[1, stack[k - 1]]]
        if numbers[nodes[1, stack[k]]] < 0:
            middle, beyond = right, _node(tables, op.SUBTRACT, stack[k], argument, 0)
        else:
            beyond = _node(tables, op.SUBTRACT, argument, stack[k], 0)
        _term(tables, _node(tables, op.MAX, zero, beyond, 0), right - left)
    _term(tables, argument, middle)
    return _node(tables, op.LINEAR, first, counts[TERMS], 0)
