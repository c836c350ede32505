"""Differentiates a formula by its inputs, adding the derivatives to it as nodes."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from cutesolve.expressions import operations as op
from cutesolve.expressions.formula import LEAVES, Formula

Key = tuple[int, ...]  # the inputs that a derivative is taken by, in rising order
Gradient = dict[int, int]  # the node of the derivative by each input, where that is not zero
_BRANCHES = (op.SELECT, op.MIN, op.MAX)
# These overflow at ordinary arguments.
_GROWING = (op.EXP, op.EXPM1, op.SINH, op.COSH, op.GAMMA, op.POWER)
# Their slopes are zero only by underflow, and then vanish faster than any other grows.
_DECAYING = (op.EXP, op.EXPM1, op.EXPIT, op.TANH, op.ERF, op.ERFC)
# Their slopes vanish as a power where the operand of this index is infinite.
_FLATTENING = ((op.DIVIDE, 1), (op.ATAN, 0), (op.ATAN2, 0), (op.ATAN2, 1))
_BILINEAR = (op.ADD, op.SUBTRACT, op.NEGATE, op.MULTIPLY, op.CHAIN)
# A denominator is carried through so many sums and products. Each may double the work.
_MOST_DEPTH = 3


class TooLarge(Exception):
    """The derivatives have more terms than were allowed."""


class Differentiator:
    """Works forwards, so that what a branch not taken computes is never multiplied in."""

    def __init__(self, formula: Formula, allowance: float = math.inf) -> None:
        self.formula, self._allowance = formula, allowance
        self._zero = formula.constant(0.0)
        self._gradients: dict[int, Gradient] = {}
        # For each node, the operations on the way to it that act on a varying operand. A
        # division counts only if its denominator varies.
        self._passed: dict[int, frozenset[int]] = {}

    def next_order(self, derivatives: dict[Key, int]) -> dict[Key, int]:
        """The derivatives of the given ones, without those that are zero or mirror another."""
        order = self.formula.ancestors([*derivatives.values()])
        present = {self.formula.nodes[place][0] for place in order}
        # A branch makes a slope exactly zero, as in sqrt(max(x, 0)), and that zero must win over
        # an infinity. So must those in the curvature of (x*x)**1.5.
        guarded = not present.isdisjoint((*_BRANCHES, op.CHAIN))
        for place in order:
            if place not in self._gradients:
                self._passed[place] = self._operations_to(place)
                self._gradients[place] = self._gradient(place, guarded)
                self._allowance -= len(self._gradients[place])
                if self._allowance < 0:
                    raise TooLarge
        return {
            (*key, column): slope
            for key, place in derivatives.items()
            for column, slope in sorted(self._gradients[place].items())
            if not key or column >= key[-1]
        }

    def _operations_to(self, place: int) -> frozenset[int]:
        operation, *operands = self.formula.nodes[place]
        if operation in LEAVES:
            return frozenset()
        acted_on = operands[1:] if operation == op.DIVIDE else operands
        own = [operation] if any(self._gradients[each] for each in acted_on) else []
        return frozenset(own).union(*(self._passed[each] for each in operands))

    def _zero_wins(self, operation: int, which: int, operand: int) -> bool:
        """Whether a zero slope of the operation outweighs an infinite one of its operand.

        It does after an overflow, as in 1 / (1 + exp(1000)). At a pole, as in 1 / (1 + 1 / x) at
        0, the product may have any limit, so it stays NaN.
        """
        passed = self._passed[operand]
        if (operation, which) in _FLATTENING:
            return op.DIVIDE not in passed or not passed.isdisjoint(_GROWING)
        if operation == op.POWER:  # a power of a power may have any limit too
            return not (passed - {op.POWER}).isdisjoint(_GROWING)
        return operation in _DECAYING

    def _gradient(self, place: int, guarded: bool) -> Gradient:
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
        is_growing = any(not self._passed[each].isdisjoint(_GROWING) for each in operands)
        of_quotient = _OF_QUOTIENTS.get(operation) if is_growing else None
        gradient: Gradient = {}
        for which, operand, partial in self._partials(place, of_quotient):
            slopes = self._gradients[operand]
            if of_quotient:
                slopes = self._over(operand, self._applied(of_quotient.denominator, place))
            zero_wins = self._zero_wins(operation, which, operand)
            for column, slope in slopes.items():
                may_be_infinite = formula.known(slope) is None
                times = op.CHAIN if guarded or (zero_wins and may_be_infinite) else op.MULTIPLY
                gradient[column] = self._added(gradient.get(column), partial, slope, times)
        return {column: slope for column, slope in gradient.items() if formula.known(slope) != 0}

    def _partials(
        self, place: int, of_quotient: "_Quotient | None" = None
    ) -> Iterator[tuple[int, int, int]]:
        """For each operand that varies: its index, its node, and the derivative by it."""
        operation, *operands = self.formula.nodes[place]
        usual = _BY_FIRST.get(operation), _BY_SECOND.get(operation)
        for which, rule in enumerate(of_quotient.numerators if of_quotient else usual):
            if rule and self._gradients[operands[which]]:
                yield which, operands[which], self._applied(rule, place)

    def _applied(self, rule: "_Rule", place: int) -> int:
        terms = [_Term(self.formula, each) for each in (*self.formula.nodes[place][1:], place)]
        return terms[0].place_of(rule(*terms))

    def _over(self, place: int, denominator: int, depth: int = _MOST_DEPTH) -> Gradient:
        """The node's gradient over a denominator, by which an exponential is divided first.

        In log(1 + exp(100 * x)), both 100 * exp(100 * x) and the square of the denominator
        overflow before the function does.
        """
        operation, apply = self.formula.nodes[place][0], self.formula.apply
        descends = depth and operation in _BILINEAR and not self._passed[place].isdisjoint(_GROWING)
        if not descends and operation not in _GROWING:
            return {k: apply(op.DIVIDE, s, denominator) for k, s in self._gradients[place].items()}
        gradient: Gradient = {}
        for _, operand, partial in self._partials(place):
            if descends:
                slopes = self._over(operand, denominator, depth - 1)
            else:
                slopes, partial = self._gradients[operand], apply(op.DIVIDE, partial, denominator)
            for column, slope in slopes.items():
                gradient[column] = self._added(gradient.get(column), partial, slope, op.CHAIN)
        return gradient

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
    op.NORMAL_QUANTILE: lambda a, b, r: (r * r * 0.5).to(op.EXP) * math.sqrt(2 * math.pi),
    op.HYPOT: lambda a, b, r: a / r,
    op.ABS: lambda a, b, r: (a + 0).after(op.SIGN, 1),  # adding 0 turns -0 into 0
    op.ABS_LEFT: lambda a, b, r: -(0 - a).after(op.SIGN, 1),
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
    op.HYPOT: lambda a, b, r: b / r,
    op.MOD: lambda a, b, r: -(a / b).to(op.TRUNCATE),
}


class _Quotient(NamedTuple):
    """The derivatives by the operands, as numerators over one denominator."""

    numerators: tuple[_Rule, ...]
    denominator: _Rule


_OF_QUOTIENTS = {
    op.LOG: _Quotient((lambda a, b, r: 1,), lambda a, b, r: a),
    op.LOG1P: _Quotient((lambda a, b, r: 1,), lambda a, b, r: a + 1),
    op.LOG10: _Quotient((lambda a, b, r: 1 / math.log(10),), lambda a, b, r: a),
    op.DIVIDE: _Quotient((lambda a, b, r: 1, lambda a, b, r: -r), lambda a, b, r: b),
}
