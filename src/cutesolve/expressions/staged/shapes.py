"""Compiles a shape to bytecode for its value and its derivatives."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cutesolve.expressions import operations as op
from cutesolve.expressions.derivatives import Differentiator, Key
from cutesolve.expressions.formula import Formula
from cutesolve.expressions.staged.emission import RAISED
from cutesolve_linalg.arrays import Indices, Vector


class Compiled(NamedTuple):
    """`codes` and `registers` have an entry for each of a program's plans."""

    codes: list[Indices]
    registers: list[int]
    constants: Vector
    pairs: Indices
    inputs: int
    parameters: int
    is_square: bool


@lru_cache(maxsize=4096)
def compiled(shape: bytes) -> Compiled:
    tokens: list[int] = np.frombuffer(shape, np.int8).tolist()
    formula = Formula({})
    value, base = _parsed(formula, tokens)
    differentiator = Differentiator(formula)
    slopes = differentiator.next_order({(): value})
    curvatures = differentiator.next_order(slopes)
    is_square = tokens[0] == RAISED + 2
    outer = _outer_product(formula, differentiator.next_order({(): base})) if is_square else {}
    pairs, inputs, zero = sorted(curvatures | outer), -min(tokens), formula.constant(0.0)
    outputs = [
        [value],
        [slopes.get((column,), zero) for column in range(inputs)],
        [curvatures.get(pair, zero) for pair in pairs],
        [outer.get(pair, zero) for pair in pairs if is_square],
    ]
    programs = [formula.bytecode(each) for each in outputs]
    return Compiled(
        codes=[np.array(code, np.uint32).reshape(-1, 5) for code, _ in programs],
        registers=[registers for _, registers in programs],
        constants=np.array([float.fromhex(text) for text in formula.numbers]),
        pairs=np.array(pairs, np.int32).reshape(-1, 2),
        inputs=inputs,
        parameters=tokens.count(op.PARAMETER),
        is_square=is_square,
    )


def _parsed(formula: Formula, tokens: list[int]) -> tuple[int, int]:
    """The node of the whole shape, and that of the base of its outermost power."""
    stack: list[int] = []
    parameter, base = tokens.count(op.PARAMETER), 0
    for token in reversed(tokens):
        if token < 0:
            place = formula.node(op.INPUT, ~token)
        elif token == op.PARAMETER:
            parameter -= 1
            place = formula.node(op.PARAMETER, parameter)
        elif token >= op.END:
            base = stack.pop()
            place = formula.power(base, formula.constant(float(token - RAISED)))
        elif token == op.SELECT:
            place = formula.select(stack.pop(), stack.pop(), stack.pop())
        else:
            place = formula.apply(token, *(stack.pop() for _ in range(op.ARITY[token])))
        stack.append(place)
    return stack[0], base


def _outer_product(formula: Formula, slopes: dict[Key, int]) -> dict[Key, int]:
    """The second derivatives that the square of a residual has, if the residual is linear."""
    two = formula.constant(2.0)
    return {
        left + right: formula.apply(op.MULTIPLY, formula.apply(op.MULTIPLY, two, first), second)
        for left, first in slopes.items()
        for right, second in slopes.items()
        if left <= right
    }
