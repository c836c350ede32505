"""Fortran's rules for the types and values of expressions, on top of the bytecode's operations."""

from abc import abstractmethod
from functools import reduce
from typing import NamedTuple

import numpy as np

from cutesolve.expressions import operations as op
from cutesolve.expressions.formula import Recorder
from cutesolve.sif.functions.syntax import Chain, Literal, Name, Range, Tree, Type, Unary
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
# Fortran 77 lacks these, so a file may have its own routine of such a name.
_LATER_FUNCTIONS = {
    **_family(op.ERF, 1, "ERF DERF"),
    **_family(op.ERFC, 1, "ERFC DERFC"),
    **_family(op.ERFC_SCALED, 1, "ERFC_SCALED"),
    **_family(op.GAMMA, 1, "GAMMA DGAMMA"),
    **_family(op.LOG_GAMMA, 1, "LOG_GAMMA LGAMMA ALGAMA DLGAMA"),
    **_family(op.ASINH, 1, "ASINH DASINH"),
    **_family(op.ACOSH, 1, "ACOSH DACOSH"),
    **_family(op.ATANH, 1, "ATANH DATANH"),
    **_family(op.FLOOR, 1, "FLOOR"),
    **_family(op.CEIL, 1, "CEILING"),
    **_family(op.MOD, 2, "MODULO"),
    **_family(op.SQRT, 2, "HYPOT"),
}
_WHOLE_RESULTS = ("NINT", "IDNINT", "FLOOR", "CEILING")
_FOR_INTEGERS_TOO = (op.ABS, op.TRUNCATE, op.ROUND, op.SIGN, op.MOD, op.SUBTRACT, op.MIN, op.MAX)
_CONVERSIONS = {
    **dict.fromkeys(("INT", "IFIX", "IDINT"), Type.INTEGER),
    **dict.fromkeys(("REAL", "FLOAT", "SNGL"), Type.SINGLE),
    **dict.fromkeys(("DBLE", "DFLOAT"), Type.DOUBLE),
}
# They ask about a type, and not about a value.
INQUIRIES = ("KIND", "EPSILON", "HUGE", "TINY", "SELECTED_REAL_KIND", "SELECTED_INT_KIND")
INTRINSICS = {*_FUNCTIONS, *_CONVERSIONS}
LATER_INTRINSICS = {*_LATER_FUNCTIONS, *INQUIRIES}
# Kinds are counted in bytes, as gfortran does.
_REAL_KINDS = {4.0: Type.SINGLE, 8.0: Type.DOUBLE}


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
        if isinstance(tree, Range):
            raise self.error("an array section is used where one number is needed")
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
        if name not in INTRINSICS and name not in LATER_INTRINSICS:
            raise self.error(f"unknown function {name!r}")
        if name in INQUIRIES and values:
            return self._inquiry(name, values)
        if name in ("REAL", "INT") and len(values) == 2:
            kind = self.real_type(values[1]) if name == "REAL" else Type.INTEGER
            return Value(self.convert(values[0], kind), kind)
        operation, count = _FUNCTIONS.get(name) or _LATER_FUNCTIONS.get(name, (0, 1))
        if len(values) != count and (count or len(values) < 2):
            raise self.error(
                f"{name} takes {count or 'two or more'} argument(s), not {len(values)}"
            )
        if name in _CONVERSIONS:
            return Value(self.convert(values[0], _CONVERSIONS[name]), _CONVERSIONS[name])
        kind = self._common_type(*values)
        if kind == Type.INTEGER and operation not in _FOR_INTEGERS_TOO:
            raise self.error(f"{name} needs a real argument, not an integer")
        places = [value.place for value in values]
        if name == "HYPOT":
            places = [self.apply(op.ADD, *(self.apply(op.MULTIPLY, a, a) for a in places))]
        if name == "MODULO":
            whole = self.apply(op.FLOOR, self.apply(op.DIVIDE, *places))
            multiple = self.apply(op.MULTIPLY, whole, places[1])
            return self._rounded(self.apply(op.SUBTRACT, places[0], multiple), kind)
        result = reduce(lambda a, b: self.apply(operation, a, b), places[1:] or places, places[0])
        if operation == op.SUBTRACT:
            result = self.apply(op.MAX, result, self.constant(0.0))
        return self._rounded(result, Type.INTEGER if name in _WHOLE_RESULTS else kind)

    def real_type(self, kind: Value) -> Type:
        if (found := _REAL_KINDS.get(self.known(kind.place) or 0.0)) is None:
            raise self.error("a real kind must be a constant, for single or double precision")
        return found

    def _inquiry(self, name: str, values: list[Value]) -> Value:
        kind = values[0].type
        if name == "SELECTED_REAL_KIND":
            digits, span = [*(self.known(value.place) or 0.0 for value in values), 0.0][:2]
            size = 4 if digits <= 6 and span <= 37 else 8 if digits <= 15 and span <= 307 else 16
            return Value(self.constant(float(size)), Type.INTEGER)
        if name in ("KIND", "SELECTED_INT_KIND"):
            return Value(self.constant(8.0 if kind == Type.DOUBLE else 4.0), Type.INTEGER)
        if (name, kind) == ("HUGE", Type.INTEGER):
            return Value(self.constant(2.0**31 - 1), kind)
        if kind < Type.SINGLE:
            raise self.error(f"{name} needs a real argument")
        facts = np.finfo(np.float64 if kind == Type.DOUBLE else np.float32)
        number = {"EPSILON": facts.eps, "HUGE": facts.max, "TINY": facts.tiny}[name]
        return Value(self.constant(float(number)), kind)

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
