"""NumPy's operations on short vectors, where choosing a loop takes far longer than running it.

Only operations whose result is exact or correctly rounded are here, so the bits are NumPy's. Any
other operands go to NumPy, or to whatever else the operation means for them.
"""

from typing import NamedTuple

import numpy as np  # noqa: F401 (the table's expressions name it)

from cutesolve_linalg.compiled.native.array_runtime import BOOL, FLOAT
from cutesolve_linalg.compiled.native.catalog import Catalog, Link
from cutesolve_linalg.compiled.native.runtime import field, table_entry, type_of
from cutesolve_linalg.compiled.native.writer import Value, Writer
from cutesolve_linalg.compiled.wrappers import ARRAY_DATA

LONGEST = 512
# What an operand is. A mask is none of the first two.
_NUMBER, _FLOAT, _VECTOR, _OTHER = 1, 2, 4, 8


class Operation(NamedTuple):
    operands: int
    needs: int  # _FLOAT for some operand, or zero for masks alone, or -1 for any
    result: str  # "vector", "mask", or "any" and "all" of the mask
    code: str  # from the doubles %a, %b and %c to the double %v, or the flag %v


def _arithmetic(code: str, operands: int = 2) -> Operation:
    return Operation(operands, _FLOAT, "vector", code)


def _extreme(order: str, undefined: str) -> Operation:
    """`a` is chosen where the `undefined` one is NaN."""
    tests = f"%x = fcmp {order} double %a, %b\n%y = fcmp uno double {undefined}, 0.0"
    return _arithmetic(f"{tests}\n%z = or i1 %x, %y\n%v = select i1 %z, double %a, double %b")


_COMPARISONS = {"lt": "olt", "le": "ole", "eq": "oeq", "ne": "une", "gt": "ogt", "ge": "oge"}
_SIZE = "call double @llvm.fabs.f64(double %a)"
_IS_SET = "%v = fcmp une double %a, 0.0"
# By an expression for the function that does the same.
OPERATIONS = {
    "operator.add": _arithmetic("%v = fadd double %a, %b"),
    "operator.sub": _arithmetic("%v = fsub double %a, %b"),
    "operator.mul": _arithmetic("%v = fmul double %a, %b"),
    "operator.truediv": _arithmetic("%v = fdiv double %a, %b"),
    "operator.neg": _arithmetic("%v = fneg double %a", 1),
    "lambda a: a**2": _arithmetic("%v = fmul double %a, %a", 1),
    "np.absolute": _arithmetic(f"%v = {_SIZE}", 1),
    "np.sqrt": _arithmetic("%v = call double @llvm.sqrt.f64(double %a)", 1),
    "np.minimum": _extreme("olt", "%a"),
    "np.maximum": _extreme("ogt", "%a"),
    "np.fmin": _extreme("olt", "%b"),
    "np.fmax": _extreme("ogt", "%b"),
    "np.where": _arithmetic(
        "%x = fcmp une double %a, 0.0\n%v = select i1 %x, double %b, double %c", 3
    ),
    "np.isfinite": Operation(
        1, -1, "mask", f"%x = {_SIZE}\n%v = fcmp olt double %x, 0x7FF0000000000000"
    ),
    "operator.and_": Operation(
        2, 0, "mask", "%x = fmul double %a, %b\n%v = fcmp one double %x, 0.0"
    ),
    "operator.or_": Operation(
        2, 0, "mask", "%x = fadd double %a, %b\n%v = fcmp one double %x, 0.0"
    ),
    "operator.invert": Operation(1, 0, "mask", "%v = fcmp oeq double %a, 0.0"),
    "operator.methodcaller('any')": Operation(1, -1, "any", _IS_SET),
    "operator.methodcaller('all')": Operation(1, -1, "all", _IS_SET),
} | {
    f"operator.{name}": Operation(2, -1, "mask", f"%v = fcmp {test} double %a, %b")
    for name, test in _COMPARISONS.items()
}
_PLACES = {name: place for place, name in enumerate(OPERATIONS)}


def applied(out: Writer, name: str, *operands: Value) -> Value | None:
    """None unless this is one of the operations."""
    if name not in OPERATIONS or OPERATIONS[name].operands != len(operands):
        return None
    return out.call_for(object, f"elementwise{_PLACES[name]}", out.argument_array(operands))


def source(catalog: Catalog) -> str:
    def entry(expression: str) -> str:
        link = Link(__name__, expression.replace("operator.", "__import__('operator')."))
        return table_entry(catalog.place_of(link))

    routines = (
        _routine(place, each, entry(name), entry("np.False_"), entry("np.True_"))
        for place, (name, each) in enumerate(OPERATIONS.items())
    )
    return f"""
declare double @llvm.sqrt.f64(double)
declare double @PyLong_AsDouble(i8*)
; An operand's entries as doubles, the step between them, and room for any that must be converted.
%Operand = type {{double*, i64, [{LONGEST} x double]}}

; Says what the operand is. `length` comes as -1, or as that of an earlier operand.
define internal i32 @describe(i8* %o, %Operand* %operand, i64* %length) noinline {{
entry:
  %first = getelementptr %Operand, %Operand* %operand, i64 0, i32 0
  %step = getelementptr %Operand, %Operand* %operand, i64 0, i32 1
  %room = getelementptr %Operand, %Operand* %operand, i64 0, i32 2, i64 0
  store double* %room, double** %first
  %number = call i32 @vector_type(i8* %o)
  switch i32 %number, label %scalar [i32 {FLOAT}, label %vector  i32 {BOOL}, label %vector]
vector:
  store i64 1, i64* %step
  %own = call i64 @length(i8* %o)
  %earlier = load i64, i64* %length
  store i64 %own, i64* %length
  %alone = icmp slt i64 %earlier, 0
  %same = icmp eq i64 %earlier, %own
  %agrees = or i1 %alone, %same
  %short = icmp sle i64 %own, {LONGEST}
  %fits = and i1 %agrees, %short
  br i1 %fits, label %fitting, label %other
fitting:
  {field("data", "%o", ARRAY_DATA)}
  %is.mask = icmp eq i32 %number, {BOOL}
  br i1 %is.mask, label %test, label %floats
floats:
  %doubles = bitcast i8* %data to double*
  store double* %doubles, double** %first
  ret i32 {_NUMBER | _FLOAT | _VECTOR}
test:
  %k = phi i64 [0, %fitting], [%next, %convert]
  %more = icmp slt i64 %k, %own
  br i1 %more, label %convert, label %mask
convert:
  %from = getelementptr i8, i8* %data, i64 %k
  %byte = load i8, i8* %from
  %set = icmp ne i8 %byte, 0
  %value = uitofp i1 %set to double
  %to = getelementptr double, double* %room, i64 %k
  store double %value, double* %to
  %next = add i64 %k, 1
  br label %test
mask:
  ret i32 {_VECTOR}
scalar:
  store i64 0, i64* %step
  {type_of("type", "%o")}
  %float = {entry("float")}
  %float64 = {entry("np.float64")}
  %is.float = icmp eq i8* %type, %float
  %is.float64 = icmp eq i8* %type, %float64
  %is.real = or i1 %is.float, %is.float64
  br i1 %is.real, label %real, label %whole
real:
  {field("stored", "%o", object.__basicsize__, "double")}
  store double %stored, double* %room
  ret i32 {_NUMBER | _FLOAT}
whole:
  %int = {entry("int")}
  %is.int = icmp eq i8* %type, %int
  br i1 %is.int, label %integer, label %other
integer:
  %converted = call double @PyLong_AsDouble(i8* %o)
  store double %converted, double* %room
  %suspect = fcmp oeq double %converted, -1.0
  br i1 %suspect, label %overflow, label %small
small:
  ret i32 {_NUMBER}
overflow:
  call void @PyErr_Clear()
  br label %other
other:
  ret i32 {_OTHER}
}}
""" + "".join(routines)


def _routine(place: int, operation: Operation, fallback: str, false: str, true: str) -> str:
    count, needs, result, code = operation
    names, describing, reading = "abc"[:count], [], []
    for k, name in enumerate(names):
        # The condition of np.where has no say in the result's type.
        counted = _VECTOR | _OTHER if count == 3 and not k else -1
        describing.append(f"""%{name}.operand = alloca %Operand
  {field(f"{name}.object", "%bytes", 8 * k)}
  %{name}.is = call i32 @describe(i8* %{name}.object, %Operand* %{name}.operand, i64* %length)
  %{name}.counted = and i32 %{name}.is, {counted}
  %seen{k + 1} = or i32 %seen{k}, %{name}.counted
  %{name}.head = bitcast %Operand* %{name}.operand to i8*
  {field(f"{name}.first", f"%{name}.head", 0, "double*")}
  {field(f"{name}.step", f"%{name}.head", 8, "i64")}""")
        reading.append(f"""%{name}.place = mul i64 %k, %{name}.step
  %{name}.at = getelementptr double, double* %{name}.first, i64 %{name}.place
  %{name} = load double, double* %{name}.at""")
    tested = _VECTOR | _OTHER | {_FLOAT: _FLOAT, 0: _NUMBER, -1: 0}[needs]
    if result in ("any", "all"):
        begin, end = "br label %begun", f"%last = {false if result == 'any' else true}"
        ways = (
            "label %decided, label %onward" if result == "any" else "label %onward, label %decided"
        )
        store = f"""br i1 %v, {ways}
decided:
  %answer = {true if result == "any" else false}
  call void @keep(i8* %answer)
  ret i8* %answer"""
        end += "\n  call void @keep(i8* %last)"
    else:
        number, entry = (FLOAT, "double") if result == "vector" else (BOOL, "i8")
        begin = f"""%last = call i8* @new_vector(i64 %n, i32 {number})
  %failed = icmp eq i8* %last, null
  br i1 %failed, label %done, label %made
made:
  {field("out", "%last", ARRAY_DATA, f"{entry}*")}
  br label %begun"""
        widened = "bitcast double %v to double" if result == "vector" else "zext i1 %v to i8"
        store = f"""%entry = {widened}
  %to = getelementptr {entry}, {entry}* %out, i64 %k
  store {entry} %entry, {entry}* %to
  br label %onward"""
        end = ""
    newline = "\n  "
    return f"""
define internal i8* @elementwise{place}(i8** %operands) noinline {{
  %length = alloca i64
  store i64 -1, i64* %length
  %bytes = bitcast i8** %operands to i8*
  %seen0 = add i32 0, 0
  {newline.join(describing)}
  %tested = and i32 %seen{count}, {tested}
  %suits = icmp eq i32 %tested, {_VECTOR | max(needs, 0)}
  br i1 %suits, label %begin, label %other
other:
  %function = {fallback}
  %result = call i8* @PyObject_Vectorcall(i8* %function, i8** %operands, i64 {count}, i8* null)
  ret i8* %result
begin:
  %n = load i64, i64* %length
  {begin}
begun:
  br label %test
test:
  %k = phi i64 [0, %begun], [%next, %onward]
  %more = icmp slt i64 %k, %n
  br i1 %more, label %compute, label %done
compute:
  {newline.join(reading)}
  {code}
  {store}
onward:
  %next = add i64 %k, 1
  br label %test
done:
  {end}
  ret i8* %last
}}
"""
