"""Differentiates a formula by its inputs, adding the derivatives to it as nodes."""

import math
from collections.abc import Callable

from cutesolve.expressions import operations as op
from cutesolve.expressions.formula import LEAVES, Formula

Key = tuple[int, ...]  # the inputs that a derivative is taken by, in rising order
Gradient = dict[int, int]  # the node of the derivative by each input, where that is not zero
_BRANCHES = (op.SELECT, op.MIN, op.MAX)


class TooLarge(Exception):
    """The derivatives have more terms than were allowed."""


class Differentiator:
    """Works forwards, so that what a branch not taken computes is never multiplied in."""

    def __init__(self, formula: Formula, allowance: float = math.inf) -> None:
        self.formula, self._allowance = formula, allowance
        self._zero = formula.constant(0.0)
        self._gradients: dict[int, Gradient] = {}

    def next_order(self, derivatives: dict[Key, int]) -> dict[Key, int]:
        """The derivatives of the given ones, without those that are zero or mirror another."""
        order = self.formula.ancestors([*derivatives.values()])
        present = {self.formula.nodes[place][0] for place in order}
        # A branch makes a slope exactly zero, as in sqrt(max(x, 0)), and that zero must win over
        # an infinity. So must those in the curvature of (x*x)**1.5. Any other 0 * inf stays NaN.
        guarded = not present.isdisjoint((*_BRANCHES, op.CHAIN))
        for place in order:
            if place not in self._gradients:
                self._gradients[place] = self._gradient(place, op.CHAIN if guarded else op.MULTIPLY)
                self._allowance -= len(self._gradients[place])
                if self._allowance < 0:
                    raise TooLarge
        return {
            (*key, column): slope
            for key, place in derivatives.items()
            for column, slope in sorted(self._gradients[place].items())
            if not key or column >= key[-1]
        }

    def _gradient(self, place: int, times: int) -> Gradient:
        formula, zero = self.formula, self._zero
        operation, *operands = formula.nodes[place]
        if operation in LEAVES:
            return {operands[0]: formula.constant(1.0)} if operation == op.INPUT else {}
        if operation in _BRANCHES:
            first, second = (self._gradients[operand] for operand in operands[-2:])
            condition = operands[0]
            if operation != op.SELECT:
                condition = formula.apply(op.EQUAL, place, operands[0])
            return {
                column: formula.select(condition, first.get(column, zero), second.get(column, zero))
                for column in first | second
            }
        gradient: Gradient = {}
        terms = [_Term(formula, each) for each in (*operands, place)]
        for operand, rules in zip(operands, (_BY_FIRST, _BY_SECOND), strict=True):
            if operation in rules and self._gradients[operand]:
                partial = terms[0].place_of(rules[operation](*terms))
                for column, slope in self._gradients[operand].items():
                    gradient[column] = self._added(gradient.get(column), partial, slope, times)
        return {column: slope for column, slope in gradient.items() if formula.known(slope) != 0}

    def _added(self, total: int | None, partial: int, slope: int, times: int) -> int:
        apply = self.formula.apply
        if total is not None and self.formula.known(partial) == -1:
            return apply(op.SUBTRACT, total, slope)
        term = apply(times, partial, slope)
        return term if total is None else apply(op.ADD, total, term)


class _Term:
    """A node with operators, so that the rules below read as mathematics."""

    __slots__ = ("formula", "place")

    def __init__(self, formula: Formula, place: int) -> None:
        self.formula, self.place = formula, place

    def place_of(self, value: "_Term | float") -> int:
        return value.place if isinstance(value, _Term) else self.formula.constant(float(value))

    def to(self, operation: int, other: "_Term | float | None" = None) -> "_Term":
        second = None if other is None else self.place_of(other)
        return _Term(self.formula, self.formula.apply(operation, self.place, second))

    def after(self, operation: int, number: float) -> "_Term":
        return _Term(self.formula, self.place_of(number)).to(operation, self)

    def __add__(self, other: "_Term | float") -> "_Term":
        return self.to(op.ADD, other)

    def __sub__(self, other: "_Term | float") -> "_Term":
        return self.to(op.SUBTRACT, other)

    def __mul__(self, other: "_Term | float") -> "_Term":
        return self.to(op.MULTIPLY, other)

    def __truediv__(self, other: "_Term | float") -> "_Term":
        return self.to(op.DIVIDE, other)

    def __pow__(self, other: "_Term") -> "_Term":
        return _Term(self.formula, self.formula.power(self.place, other.place))

    def __rsub__(self, number: float) -> "_Term":
        return self.after(op.SUBTRACT, number)

    def __rtruediv__(self, number: float) -> "_Term":
        return self.after(op.DIVIDE, number)

    def __neg__(self) -> "_Term":
        return self.to(op.NEGATE)


_Rule = Callable[[_Term, _Term, _Term], _Term | float]  # of the operands a and b, and the result r
_ERF_SLOPE = 2 / math.sqrt(math.pi)

# An operation that is missing from a table is piecewise constant in that operand.
_BY_FIRST: dict[int, _Rule] = {
    op.ADD: lambda a, b, r: 1,
    op.SUBTRACT: lambda a, b, r: 1,
    op.MULTIPLY: lambda a, b, r: b,
    op.CHAIN: lambda a, b, r: b,
    op.DIVIDE: lambda a, b, r: 1 / b,
    op.NEGATE: lambda a, b, r: -1,
    op.POWER: lambda a, b, r: b.to(op.CHAIN, a ** (b - 1)),
    op.SQRT: lambda a, b, r: 0.5 / r,
    op.CBRT: lambda a, b, r: (1 / 3) / (r * r),
    op.EXP: lambda a, b, r: r,
    op.EXPM1: lambda a, b, r: a.to(op.EXP),
    op.EXPIT: lambda a, b, r: r * (-a).to(op.EXPIT),
    op.LOG: lambda a, b, r: 1 / a,
    op.LOG1P: lambda a, b, r: 1 / (a + 1),
    op.LOG10: lambda a, b, r: (1 / math.log(10)) / a,
    op.SIN: lambda a, b, r: a.to(op.COS),
    op.COS: lambda a, b, r: -a.to(op.SIN),
    op.TAN: lambda a, b, r: r * r + 1,
    op.ASIN: lambda a, b, r: 1 / (1 - a * a).to(op.SQRT),
    op.ACOS: lambda a, b, r: -1 / (1 - a * a).to(op.SQRT),
    op.ATAN: lambda a, b, r: 1 / (a * a + 1),
    op.ATAN2: lambda a, b, r: b / (a * a + b * b),
    op.SINH: lambda a, b, r: a.to(op.COSH),
    op.COSH: lambda a, b, r: a.to(op.SINH),
    op.TANH: lambda a, b, r: 1 - r * r,
    op.ASINH: lambda a, b, r: 1 / (a * a + 1).to(op.SQRT),
    op.ACOSH: lambda a, b, r: 1 / (a * a - 1).to(op.SQRT),
    op.ATANH: lambda a, b, r: 1 / (1 - a * a),
    op.ERF: lambda a, b, r: (-(a * a)).to(op.EXP) * _ERF_SLOPE,
    op.ERFC: lambda a, b, r: (-(a * a)).to(op.EXP) * -_ERF_SLOPE,
    op.ERFC_SCALED: lambda a, b, r: a * r * 2 - _ERF_SLOPE,
    op.GAMMA: lambda a, b, r: r * a.to(op.POLYGAMMA, 0),
    op.LOG_GAMMA: lambda a, b, r: a.to(op.POLYGAMMA, 0),
    op.POLYGAMMA: lambda a, b, r: a.to(op.POLYGAMMA, b + 1),
    op.ABS: lambda a, b, r: a.after(op.SIGN, 1),
    op.SIGN: lambda a, b, r: a.after(op.SIGN, 1) * b.after(op.SIGN, 1),
    op.MOD: lambda a, b, r: 1,
    op.SINGLE: lambda a, b, r: 1,
}
_BY_SECOND: dict[int, _Rule] = {
    op.ADD: lambda a, b, r: 1,
    op.SUBTRACT: lambda a, b, r: -1,
    op.MULTIPLY: lambda a, b, r: a,
    op.CHAIN: lambda a, b, r: a,
    op.DIVIDE: lambda a, b, r: -(r / b),
    op.POWER: lambda a, b, r: r.to(op.CHAIN, a.to(op.LOG)),
    op.ATAN2: lambda a, b, r: -(a / (a * a + b * b)),
    op.MOD: lambda a, b, r: -(a / b).to(op.TRUNCATE),
}
