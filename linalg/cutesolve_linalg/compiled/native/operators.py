"""Python's operators: single instructions for numbers, and the interpreter's routines otherwise."""

import ast
import math
from typing import Any

import numpy as np

from cutesolve_linalg.compiled.native import elementwise
from cutesolve_linalg.compiled.native.kinds import NUMBERS, Kind, item_kinds
from cutesolve_linalg.compiled.native.runtime import OPERATORS
from cutesolve_linalg.compiled.native.writer import Value, Writer, literal

_ON_FLOATS = {"Add": "fadd", "Sub": "fsub", "Mult": "fmul", "Div": "fdiv"}
_ON_INTEGERS = {"Add": "add", "Sub": "sub", "Mult": "mul"}
_ON_BITS = {"BitAnd": "and", "BitOr": "or", "BitXor": "xor"}
_FUNCTIONS = {"Add": "add", "Sub": "sub", "Mult": "mul", "Div": "truediv"}
_FUNCTIONS |= {"BitAnd": "and_", "BitOr": "or_"}
_FUNCTIONS |= {"Lt": "lt", "LtE": "le", "Eq": "eq", "NotEq": "ne", "Gt": "gt", "GtE": "ge"}
# For floats, for integers, and PyObject_RichCompare's code.
_COMPARISONS = {
    "Lt": ("olt", "slt", 0),
    "LtE": ("ole", "sle", 1),
    "Eq": ("oeq", "eq", 2),
    "NotEq": ("une", "ne", 3),
    "Gt": ("ogt", "sgt", 4),
    "GtE": ("oge", "sge", 5),
}


def _common(left: Value, right: Value) -> Kind | None:
    if left.kind in NUMBERS and right.kind in NUMBERS:
        return float if float in (left.kind, right.kind) else int
    return None


def _on_both(out: Writer, instruction: str, kind: Kind, left: Value, right: Value) -> str:
    operands = out.operand(left, kind), out.operand(right, kind)
    return out.compute(f"{instruction} {NUMBERS[kind]} {', '.join(operands)}")


def _may_be_vectors(*values: Value) -> bool:
    return all(each.kind in (object, np.ndarray, *NUMBERS) for each in values)


def _elementwise(out: Writer, name: str, *operands: Value) -> Value:
    value = elementwise.applied(out, name, *operands)
    assert value
    return value


def binary(out: Writer, op: ast.operator, left: Value, right: Value, way: str = "") -> Value:
    """`way` is "InPlace" for an augmented assignment."""
    name, kind = type(op).__name__, _common(left, right)
    if kind is int and name in _ON_INTEGERS:
        return Value(int, _on_both(out, _ON_INTEGERS[name], int, left, right))
    if kind is int and name in _ON_BITS:
        kind = bool if left.kind is right.kind is bool else int
        return Value(kind, _on_both(out, _ON_BITS[name], kind, left, right))
    if kind and name in _ON_FLOATS:
        return Value(float, _on_both(out, _ON_FLOATS[name], float, left, right))
    if not (kind or way) and name in _FUNCTIONS and _may_be_vectors(left, right):
        return _elementwise(out, f"operator.{_FUNCTIONS[name]}", left, right)
    if not (kind or way) and name == "Pow" and right.kind is int and right.known == 2:
        return _elementwise(out, "lambda a: a**2", left)
    if name != "Pow":
        result = out.call_for_object(f"PyNumber_{way}{OPERATORS[name]}", out.objects(left, right))
        return out.of_kind(kind or object, result)
    if kind is float:
        base, power = out.operand(left, float), out.operand(right, float)
        return Value(float, out.compute(f"call double @pow(double {base}, double {power})"))
    return out.call_for(object, f"PyNumber_{way}Power", out.objects(left, right, literal(None)))


def unary(out: Writer, op: ast.unaryop, value: Value) -> Value:
    if isinstance(op, ast.Not):
        return Value(bool, out.compute(f"xor i1 {out.operand(value, bool)}, true"))
    if isinstance(op, ast.USub) and value.kind is float:
        return Value(float, out.compute(f"fneg double {value.operand}"))
    if isinstance(op, ast.USub) and value.kind in NUMBERS:
        return binary(out, ast.Sub(), literal(0), value)
    if isinstance(op, ast.UAdd):
        return binary(out, ast.Mult(), literal(1), value)
    return _elementwise(out, f"operator.{'neg' if isinstance(op, ast.USub) else 'invert'}", value)


def compared(out: Writer, op: ast.cmpop, left: Value, right: Value) -> Value:
    name = type(op).__name__
    if name in ("Is", "IsNot"):
        test = f"icmp {'eq' if name == 'Is' else 'ne'} i8*"
        return Value(bool, out.compute(f"{test} {out.boxed(left)}, {out.boxed(right)}"))
    if name in ("In", "NotIn"):
        found = out.call_for_status("PySequence_Contains", out.objects(right, left))
        return Value(bool, out.compute(f"icmp {'ne' if name == 'In' else 'eq'} i32 {found}, 0"))
    of_floats, of_integers, code = _COMPARISONS[name]
    if kind := _common(left, right):
        test = f"fcmp {of_floats}" if kind is float else f"icmp {of_integers}"
        return Value(bool, _on_both(out, test, kind, left, right))
    if _may_be_vectors(left, right):
        return _elementwise(out, f"operator.{_FUNCTIONS[name]}", left, right)
    return out.call_for(object, "PyObject_RichCompare", f"{out.objects(left, right)}, i32 {code}")


def builtin(out: Writer, callee: Any, arguments: list[Value]) -> Value | None:
    """None unless this call of a builtin function needs no call of Python's."""
    if (callee is min or callee is max) and len(arguments) == 1:
        kinds = item_kinds(arguments[0].kind)
        if kinds and len(kinds) > 1 and set(kinds) == {float}:
            arguments = out.unpacked(arguments[0], len(kinds))
    numbers = all(each.kind in NUMBERS for each in arguments)
    if (callee is min or callee is max) and len(arguments) > 1 and numbers:
        return _extreme(out, ast.Lt() if callee is min else ast.Gt(), arguments)
    if callee is isinstance:
        found = out.call_for_status("PyObject_IsInstance", out.objects(*arguments))
        return Value(bool, out.compute(f"icmp ne i32 {found}, 0"))
    if len(arguments) != 1:
        return None
    (value,) = arguments
    if callee is len:
        return Value(int, out.call_for_status("length", out.objects(value), "i64"))
    if callee is float and isinstance(value.known, str):
        return literal(float(value.known))
    if callee is bool or (callee is float and numbers):
        return Value(callee, out.operand(value, callee))
    if callee is math.isfinite:
        return compared(out, ast.Lt(), _size(out, value), literal(math.inf))
    return _size(out, value) if callee is abs and value.kind is float else None


def _size(out: Writer, value: Value) -> Value:
    operand = out.operand(value, float)
    return Value(float, out.compute(f"call double @llvm.fabs.f64(double {operand})"))


def _extreme(out: Writer, beats: ast.cmpop, values: list[Value]) -> Value:
    """As in Python, the earlier one stays where a comparison with NaN fails."""
    best = values[0]
    for value in values[1:]:
        kind, wins = _common(best, value), compared(out, beats, value, best).operand
        choices = (f"{NUMBERS[kind]} {out.operand(each, kind)}" for each in (value, best))
        best = Value(kind, out.compute(f"select i1 {wins}, {', '.join(choices)}"))
    return best
