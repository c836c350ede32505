"""Fortran's rules for the types and values of expressions, on top of the bytecode's operations."""

from abc import abstractmethod
from functools import reduce
from typing import NamedTuple

from cutesolve.expressions import operations as op
from cutesolve.expressions.formula import Recorder
from cutesolve.sif.functions.syntax import Chain, Literal, Name, Tree, Type, Unary
from cutesolve.sif.text import SifError

_ARITHMETIC = {"+": op.ADD, "-": op.SUBTRACT, "*": op.MULTIPLY, "/": op.DIVIDE}
_LOGIC = {".AND.": op.MULTIPLY, ".OR.": op.MAX, ".EQV.": op.EQUAL, ".NEQV.": op.UNEQUAL}
_COMPARISONS = {".LT.": op.LESS, ".LE.": op.LESS_EQUAL, ".EQ.": op.EQUAL, ".NE.": op.UNEQUAL}
_MIRRORED = {".GT.": ".LT.", ".GE.": ".LE."}


def _family(operation: int, count: int, names: str) -> dict[str, tuple[int, int]]:
    return dict.fromkeys(names.split(), (operation, count))


# name: (operation, number of arguments or 0 for two and more)
_FUNCTIONS = {
    **_family(op.SQRT, 1, "SQRT DSQRT"),
    **_family(op.EXP, 1, "EXP DEXP"),
    **_family(op.LOG, 1, "LOG ALOG DLOG"),
    **_family(op.LOG10, 1, "LOG10 ALOG10 DLOG10"),
    **_family(op.SIN, 1, "SIN DSIN"),
    **_family(op.COS, 1, "COS DCOS"),
    **_family(op.TAN, 1, "TAN DTAN"),
    **_family(op.ASIN, 1, "ASIN DASIN"),
    **_family(op.ACOS, 1, "ACOS DACOS"),
    **_family(op.ATAN, 1, "ATAN DATAN"),
    **_family(op.ATAN2, 2, "ATAN2 DATAN2"),
    **_family(op.SINH, 1, "SINH DSINH"),
    **_family(op.COSH, 1, "COSH DCOSH"),
    **_family(op.TANH, 1, "TANH DTANH"),
    **_family(op.ABS, 1, "ABS DABS IABS"),
    **_family(op.TRUNCATE, 1, "AINT DINT"),
    **_family(op.ROUND, 1, "ANINT DNINT NINT IDNINT"),
    **_family(op.SIGN, 2, "SIGN DSIGN ISIGN"),
    **_family(op.MOD, 2, "MOD AMOD DMOD"),
    **_family(op.SUBTRACT, 2, "DIM DDIM IDIM"),
    **_family(op.MIN, 0, "MIN MIN0 AMIN1 DMIN1"),
    **_family(op.MAX, 0, "MAX MAX0 AMAX1 DMAX1"),
}
_CONVERSIONS = {
    **dict.fromkeys(("INT", "IFIX", "IDINT"), Type.INTEGER),
    **dict.fromkeys(("REAL", "FLOAT", "SNGL"), Type.SINGLE),
    **dict.fromkeys(("DBLE", "DFLOAT"), Type.DOUBLE),
}
INTRINSICS = {*_FUNCTIONS, *_CONVERSIONS}


class Value(NamedTuple):
    """`place` is a node of a graph or a cell of memory."""

    place: int
    type: Type


class Arithmetic(Recorder):
    """Evaluates trees; a subclass says where names live and what becomes of an operation."""

    line = 0

    @abstractmethod
    def lookup(self, name: Name) -> Value: ...

    def error(self, cause: str) -> SifError:
        return SifError(self.line, cause)

    def evaluate(self, tree: Tree) -> Value:
        if isinstance(tree, Literal):
            return Value(self.constant(tree.value), tree.type)
        if isinstance(tree, Name):
            return self.lookup(tree)
        if isinstance(tree, Unary):
            return self._unary(tree.operator, self.evaluate(tree.operand))
        assert isinstance(tree, Chain)
        value = self.evaluate(tree.first)
        for operator, operand in tree.rest:
            value = self._binary(operator, value, self.evaluate(operand))
        return value

    def convert(self, value: Value, wanted: Type) -> int:
        if (value.type == Type.LOGICAL) != (wanted == Type.LOGICAL):
            raise self.error("a logical value and a number are mixed")
        return self._rounded(value.place, wanted).place if wanted < value.type else value.place

    def intrinsic(self, call: Name) -> Value:
        name, values = call.name, [self.evaluate(tree) for tree in call.arguments or ()]
        if name not in INTRINSICS:
            raise self.error(f"unknown function {name!r}")
        operation, count = _FUNCTIONS.get(name, (0, 1))
        if len(values) != count and (count or len(values) < 2):
            raise self.error(
                f"{name} takes {count or 'two or more'} argument(s), not {len(values)}"
            )
        if name in _CONVERSIONS:
            return Value(self.convert(values[0], _CONVERSIONS[name]), _CONVERSIONS[name])
        kind = self._common_type(*values)
        if kind == Type.INTEGER and op.SQRT <= operation <= op.TANH:
            raise self.error(f"{name} needs a real argument, not an integer")
        places = [value.place for value in values]
        result = reduce(lambda a, b: self.apply(operation, a, b), places[1:] or places, places[0])
        if operation == op.SUBTRACT:
            result = self.apply(op.MAX, result, self.constant(0.0))
        return self._rounded(result, Type.INTEGER if name in ("NINT", "IDNINT") else kind)

    def _common_type(self, *values: Value) -> Type:
        if any(value.type == Type.LOGICAL for value in values):
            raise self.error("a logical value is used as a number")
        return max(value.type for value in values)

    def _rounded(self, place: int, kind: Type) -> Value:
        if kind != Type.DOUBLE:
            place = self.apply(op.SINGLE if kind == Type.SINGLE else op.TRUNCATE, place)
        return Value(place, kind)

    def _unary(self, operator: str, value: Value) -> Value:
        if operator == ".NOT.":
            place = self.convert(value, Type.LOGICAL)
            return Value(self.apply(op.EQUAL, place, self.constant(0.0)), Type.LOGICAL)
        if operator == "+":
            return value
        return Value(self.apply(op.NEGATE, value.place), self._common_type(value))

    def _binary(self, operator: str, a: Value, b: Value) -> Value:
        if operator in _LOGIC:
            places = (self.convert(value, Type.LOGICAL) for value in (a, b))
            return Value(self.apply(_LOGIC[operator], *places), Type.LOGICAL)
        kind = self._common_type(a, b)
        if operator in _MIRRORED:
            operator, a, b = _MIRRORED[operator], b, a
        if operator in _COMPARISONS:
            return Value(self.apply(_COMPARISONS[operator], a.place, b.place), Type.LOGICAL)
        if operator == "**":
            return self._rounded(self.power(a.place, b.place), kind)
        result = self.apply(_ARITHMETIC[operator], a.place, b.place)
        exact = kind == Type.INTEGER and operator != "/"
        return Value(result, kind) if exact else self._rounded(result, kind)
