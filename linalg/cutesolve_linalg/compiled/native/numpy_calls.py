"""The calls of NumPy that have a shorter way for the usual arguments."""

import ast

import numpy as np

from cutesolve_linalg.compiled.native import elementwise, operators
from cutesolve_linalg.compiled.native.array_runtime import FLOAT
from cutesolve_linalg.compiled.native.writer import Value, Writer, literal
from cutesolve_linalg.compiled.wrappers import FEW_ENTRIES


def function_call(out: Writer, callee: Value, arguments: list[Value]) -> Value | None:
    name = getattr(callee.known, "__name__", "")
    if not (name and vars(np).get(name) is callee.known and arguments):
        return None
    if value := elementwise.applied(out, f"np.{name}", *arguments):
        return value
    first, number = arguments[0], _type_number(arguments[1:])
    if number is None:
        return None
    if name == "empty" and first.kind is int:
        return out.call_for(np.ndarray, "new_vector", f"i64 {first.operand}, i32 {number}")
    if name == "zeros" and first.kind is int:
        is_short = operators.compared(out, ast.Lt(), first, literal(FEW_ENTRIES)).operand
        otherwise = out.leave_if(is_short, False)
        quick = out.call_for(np.ndarray, "short_zeros", f"i64 {first.operand}, i32 {number}")
    elif name in ("asarray", "ascontiguousarray") and len(arguments) == 2:
        arguments = [quick := Value(np.ndarray, out.boxed(first)), arguments[1]]
        actual = out.compute(f"call i32 @vector_type(i8* {quick.operand})")
        otherwise = out.leave_if(out.compute(f"icmp eq i32 {actual}, {number}"), False)
    else:
        return None
    end, out.block = out.block, otherwise
    given = f"{out.objects(callee)}, {out.argument_array(arguments)}, i64 {len(arguments)}"
    other = out.call_for(np.ndarray, "PyObject_Vectorcall", f"{given}, i8* null")
    return out.merged([(end, quick), (out.block, other)])


def method_call(out: Writer, instance: Value, name: str) -> Value | None:
    """Without arguments."""
    if name == "copy":
        return out.call_for(object, "copied", out.argument_array([instance]))
    return elementwise.applied(out, f"operator.methodcaller({name!r})", instance)


def _type_number(rest: list[Value]) -> int | None:
    """For the arguments after the first, if they are at most a known dtype of plain numbers."""
    if not rest:
        return FLOAT
    if len(rest) > 1 or not isinstance(rest[0].known, type | np.dtype):
        return None
    dtype = np.dtype(rest[0].known)
    return dtype.num if dtype.num <= FLOAT and dtype.isnative else None
