"""The routines that translated functions share, in LLVM's language.

A routine that fails leaves Python's exception set, and returns null or a false flag. `@table` holds
the Python objects that the code refers to, and begins with those that `FIXED` names.
"""

from cutesolve_linalg.compiled.native.kinds import WORD

TABLE_SIZE = "<size>"  # known only when all functions are written
FIXED = ("None", "True", "False", "float")
UNROLLED = 16  # so many references are released without a loop
_BASE = 256  # the offset of tp_base in a type

_UNARY = "PyObject_GetIter"
_BINARY = "PyObject_GetAttr PyObject_GetItem PyDict_GetItem PyObject_GenericGetDict _PyType_Lookup"
OPERATORS = {
    "Add": "Add",
    "Sub": "Subtract",
    "Mult": "Multiply",
    "Div": "TrueDivide",
    "FloorDiv": "FloorDivide",
    "Mod": "Remainder",
    "MatMult": "MatrixMultiply",
    "BitAnd": "And",
    "BitOr": "Or",
    "BitXor": "Xor",
    "LShift": "Lshift",
    "RShift": "Rshift",
}
_TERNARY = "PyNumber_Power PyNumber_InPlacePower PySlice_New PyObject_Call"

_DECLARATIONS = """
declare void @_Py_Dealloc(i8*)
declare i8* @PyErr_Occurred()
declare void @PyErr_Clear()
declare i32 @PyErr_CheckSignals()
declare i32 @PyErr_ExceptionMatches(i8*)
declare void @PyErr_SetObject(i8*, i8*)
declare i8* @PyFloat_FromDouble(double)
declare double @PyFloat_AsDouble(i8*)
declare i8* @PyLong_FromLongLong(i64)
declare i64 @PyLong_AsLongLongAndOverflow(i8*, i32*)
declare i32 @PyObject_IsTrue(i8*)
declare i32 @PyObject_IsInstance(i8*, i8*)
declare i32 @PySequence_Contains(i8*, i8*)
declare i64 @PyObject_Size(i8*)
declare i32 @PyObject_SetAttr(i8*, i8*, i8*)
declare i32 @PyObject_SetItem(i8*, i8*, i8*)
declare i8* @PyObject_RichCompare(i8*, i8*, i32)
declare i8* @PyObject_Vectorcall(i8*, i8**, i64, i8*)
declare i8* @PyObject_VectorcallMethod(i8*, i8**, i64, i8*)
declare i8* @PyIter_Next(i8*)
declare i8* @PyTuple_New(i64)
declare i8* @PyType_GenericAlloc(i8*, i64)
declare i32 @PyObject_GenericSetAttr(i8*, i8*, i8*)
declare double @pow(double, double) nobuiltin
declare double @llvm.fabs.f64(double)
declare void @llvm.memset.p0i8.i64(i8*, i8, i64, i1)
"""


def field(name: str, base: str, offset: int | str, kind: str = "i8*") -> str:
    """Loads the field at this offset into %name. %name.at is its address."""
    return f"""%{name}.byte = getelementptr i8, i8* {base}, i64 {offset}
  %{name}.at = bitcast i8* %{name}.byte to {kind}*
  %{name} = load {kind}, {kind}* %{name}.at"""


# From Python 3.14 on, a tuple keeps its hash before its items.
_HASH = object.__basicsize__ + WORD
_NO_HASH_YET = ""
if tuple.__basicsize__ > _HASH:
    _NO_HASH_YET = field("hash", "%tuple", _HASH, "i64") + "\n  store i64 -1, i64* %hash.at"


def type_of(name: str, instance: str) -> str:
    return field(name, instance, object.__basicsize__ - WORD)


def table_entry(index: int) -> str:
    table = f"[{TABLE_SIZE} x i8*]"
    return f"load i8*, i8** getelementptr ({table}, {table}* @table, i64 0, i64 {index})"


def _result(kind: str, value: str, success: str) -> str:
    return f"""%result = insertvalue {{{kind}, i1}} undef, {kind} {value}, 0
  %flagged = insertvalue {{{kind}, i1}} %result, i1 {success}, 1
  ret {{{kind}, i1}} %flagged"""


def _recounting(operation: str) -> str:
    """Moves %o's count by one, to %new, unless it is negative, as an immortal object's is."""
    return f"""%at = bitcast i8* %o to i32*
  %count = load i32, i32* %at
  %mortal = icmp sge i32 %count, 0
  %change = zext i1 %mortal to i32
  %new = {operation} i32 %count, %change
  store i32 %new, i32* %at"""


def _reading(name: str, kind: str) -> str:
    """A number from a slot."""
    return f"""
define internal {{{kind}, i1}} @read_{name}(i8* %o, i8* %class, i64 %offset, i8* %name) {{
  %kept = alloca i8*
  store i8* null, i8** %kept
  %v = call i8* @read(i8* %o, i8* %class, i64 %offset, i8* %name, i8** %kept)
  %failed = icmp eq i8* %v, null
  br i1 %failed, label %fail, label %convert
fail:
  ret {{{kind}, i1}} zeroinitializer
convert:
  %number = call {{{kind}, i1}} @to_{name}(i8* %v)
  call void @empty(i8** %kept)
  ret {{{kind}, i1}} %number
}}"""


def _releasing(count: int) -> str:
    """`release` for this count. The end of a loop would be mispredicted."""
    places = (f"%p{k} = getelementptr i8*, i8** %places, i64 {k}" for k in range(count))
    body = "".join(f"\n  {each}\n  call void @empty(i8** %p{k})" for k, each in enumerate(places))
    return f"\ndefine internal void @release{count}(i8** %places) {{{body}\n  ret void\n}}"


def source() -> str:
    numbers = [f"PyNumber_{way}{name}" for name in OPERATORS.values() for way in ("", "InPlace")]
    arities = _UNARY.split(), _BINARY.split() + numbers, _TERNARY.split()
    declared = "\n".join(
        f"declare i8* @{name}({', '.join(['i8*'] * count)})"
        for count, names in enumerate(arities, 1)
        for name in names
    )
    items = tuple.__basicsize__
    return f"""{_DECLARATIONS}{declared}
!0 = !{{!"branch_weights", i32 2000, i32 1}}
@table = global [{TABLE_SIZE} x i8*] zeroinitializer

; Py_INCREF and Py_DECREF.
define internal void @keep(i8* %o) alwaysinline {{
  {_recounting("add")}
  ret void
}}

define internal void @drop(i8* %o) alwaysinline {{
  {_recounting("sub")}
  %dead = icmp eq i32 %new, 0
  br i1 %dead, label %free, label %done
free:
  call void @_Py_Dealloc(i8* %o)
  br label %done
done:
  ret void
}}

; Whether the object has the slots of this class.
define internal i1 @is_laid_out_as(i8* %o, i8* %class) alwaysinline {{
entry:
  {type_of("own", "%o")}
  br label %test
test:
  %type = phi i8* [%own, %entry], [%base, %climb]
  %same = icmp eq i8* %type, %class
  br i1 %same, label %done, label %climb, !prof !0
climb:
  {field("base", "%type", _BASE)}
  %top = icmp eq i8* %base, null
  br i1 %top, label %done, label %test
done:
  ret i1 %same
}}

; Drops the references in `count` places, and empties those.
define internal void @release(i8** %places, i64 %count) {{
entry:
  br label %test
test:
  %k = phi i64 [0, %entry], [%next, %test], [%next, %drop]
  %next = add i64 %k, 1
  %place = getelementptr i8*, i8** %places, i64 %k
  %v = load i8*, i8** %place
  %empty = icmp eq i8* %v, null
  %more = icmp ult i64 %next, %count
  %skip = and i1 %empty, %more
  br i1 %skip, label %test, label %last
last:
  br i1 %empty, label %done, label %drop
drop:
  store i8* null, i8** %place
  call void @drop(i8* %v)
  br i1 %more, label %test, label %done
done:
  ret void
}}

define internal void @empty(i8** %place) alwaysinline {{
  %v = load i8*, i8** %place
  %empty = icmp eq i8* %v, null
  br i1 %empty, label %done, label %drop
drop:
  store i8* null, i8** %place
  call void @drop(i8* %v)
  br label %done
done:
  ret void
}}
{"".join(map(_releasing, range(1, UNROLLED + 1)))}

; A variable takes a reference. Its old one lasts to the end of the statement, in `spare`.
define internal void @assign(i8** %owner, i8* %v, i8** %spare) {{
  %old = load i8*, i8** %owner
  store i8* %old, i8** %spare
  store i8* %v, i8** %owner
  tail call void @keep(i8* %v)
  ret void
}}

; A borrowed reference from a slot. Anything unexpected is left to Python, and goes into `kept`.
define internal i8* @read(i8* %o, i8* %class, i64 %offset, i8* %name, i8** %kept) alwaysinline {{
  %fits = call i1 @is_laid_out_as(i8* %o, i8* %class)
  br i1 %fits, label %slot, label %other
slot:
  {field("v", "%o", "%offset")}
  %empty = icmp eq i8* %v, null
  br i1 %empty, label %other, label %done
done:
  ret i8* %v
other:
  %found = call i8* @looked_up(i8* %o, i8* %name, i8** %kept)
  ret i8* %found
}}

define internal i8* @looked_up(i8* %o, i8* %name, i8** %kept) cold noinline {{
  %found = call i8* @PyObject_GetAttr(i8* %o, i8* %name)
  call void @release1(i8** %kept)
  store i8* %found, i8** %kept
  ret i8* %found
}}

define internal i8* @read_passing(i8* %o, i8* %class, i64 %offset, i8* %name, i8** %kept) {{
  %v = call i8* @read(i8* %o, i8* %class, i64 %offset, i8* %name, i8** %kept)
  ret i8* %v
}}

define internal i8* @read_kept(i8* %o, i8* %class, i64 %offset, i8* %name, i8** %kept) {{
  %v = call i8* @read(i8* %o, i8* %class, i64 %offset, i8* %name, i8** %kept)
  %own = load i8*, i8** %kept
  %settled = icmp eq i8* %own, %v
  br i1 %settled, label %done, label %keep
keep:
  store i8* %v, i8** %kept
  call void @keep(i8* %v)
  br label %done
done:
  ret i8* %v
}}
{_reading("float", "double")}{_reading("int", "i64")}{_reading("bool", "i1")}

define internal i32 @write(i8* %o, i8* %class, i64 %offset, i8* %name, i8* %v) {{
  %fits = call i1 @is_laid_out_as(i8* %o, i8* %class)
  br i1 %fits, label %slot, label %other
slot:
  {field("old", "%o", "%offset")}
  call void @keep(i8* %v)
  store i8* %v, i8** %old.at
  %empty = icmp eq i8* %old, null
  br i1 %empty, label %done, label %drop
drop:
  call void @drop(i8* %old)
  br label %done
done:
  ret i32 0
other:
  %status = call i32 @PyObject_SetAttr(i8* %o, i8* %name, i8* %v)
  ret i32 %status
}}

; A float that nobody else holds is overwritten, which spares making a new one.
define internal i32 @write_float(i8* %o, i8* %class, i64 %offset, i8* %name, double %v) {{
  %fits = call i1 @is_laid_out_as(i8* %o, i8* %class)
  br i1 %fits, label %slot, label %new
slot:
  {field("old", "%o", "%offset")}
  %empty = icmp eq i8* %old, null
  br i1 %empty, label %new, label %examine
examine:
  {type_of("type", "%old")}
  {field("count", "%old", 0, "i32")}
  %float = {table_entry(FIXED.index("float"))}
  %plain = icmp eq i8* %type, %float
  %alone = icmp eq i32 %count, 1
  %free = and i1 %plain, %alone
  br i1 %free, label %reuse, label %new
reuse:
  {field("number", "%old", object.__basicsize__, "double")}
  store double %v, double* %number.at
  ret i32 0
new:
  %boxed = call i8* @PyFloat_FromDouble(double %v)
  %failed = icmp eq i8* %boxed, null
  br i1 %failed, label %fail, label %store
store:
  %status = call i32 @write(i8* %o, i8* %class, i64 %offset, i8* %name, i8* %boxed)
  call void @drop(i8* %boxed)
  ret i32 %status
fail:
  ret i32 -1
}}

define internal {{double, i1}} @to_float(i8* %o) alwaysinline {{
entry:
  {type_of("type", "%o")}
  %float = {table_entry(FIXED.index("float"))}
  %exact = icmp eq i8* %type, %float
  br i1 %exact, label %plain, label %other
plain:
  {field("stored", "%o", object.__basicsize__, "double")}
  br label %done
other:
  %converted = call double @PyFloat_AsDouble(i8* %o)
  %error = call i8* @PyErr_Occurred()
  %fine = icmp eq i8* %error, null
  br label %done
done:
  %v = phi double [%stored, %plain], [%converted, %other]
  %success = phi i1 [true, %plain], [%fine, %other]
  {_result("double", "%v", "%success")}
}}

; An integer beyond 64 bits, which can only be meant as "no limit", is cut to that range.
define internal {{i64, i1}} @to_int(i8* %o) {{
entry:
  %overflow = alloca i32
  %converted = call i64 @PyLong_AsLongLongAndOverflow(i8* %o, i32* %overflow)
  %suspect = icmp eq i64 %converted, -1
  br i1 %suspect, label %check, label %done
check:
  %error = call i8* @PyErr_Occurred()
  %fine = icmp eq i8* %error, null
  %side = load i32, i32* %overflow
  %sign = sext i32 %side to i64
  %far = mul i64 %sign, {2**63 - 1}
  %fits = icmp eq i32 %side, 0
  %cut = select i1 %fits, i64 -1, i64 %far
  br label %done
done:
  %v = phi i64 [%converted, %entry], [%cut, %check]
  %success = phi i1 [true, %entry], [%fine, %check]
  {_result("i64", "%v", "%success")}
}}

define internal {{i1, i1}} @to_bool(i8* %o) alwaysinline {{
entry:
  %true = {table_entry(FIXED.index("True"))}
  %false = {table_entry(FIXED.index("False"))}
  %yes = icmp eq i8* %o, %true
  %no = icmp eq i8* %o, %false
  %plain = or i1 %yes, %no
  %known = zext i1 %yes to i32
  br i1 %plain, label %done, label %ask
ask:
  %asked = call i32 @PyObject_IsTrue(i8* %o)
  br label %done
done:
  %truth = phi i32 [%known, %entry], [%asked, %ask]
  %v = icmp sgt i32 %truth, 0
  %success = icmp sge i32 %truth, 0
  {_result("i1", "%v", "%success")}
}}

define internal i8* @new_tuple(i8** %items, i64 %count) {{
  %empty = call i8* @PyTuple_New(i64 %count)
  %tuple = tail call i8* @filled(i8* %empty, i8** %items, i64 %count)
  ret i8* %tuple
}}

define internal i8* @new_named_tuple(i8* %class, i8** %items, i64 %count) {{
  %empty = call i8* @PyType_GenericAlloc(i8* %class, i64 %count)
  %tuple = tail call i8* @filled(i8* %empty, i8** %items, i64 %count)
  ret i8* %tuple
}}

define internal i8* @filled(i8* %tuple, i8** %items, i64 %count) {{
entry:
  %failed = icmp eq i8* %tuple, null
  %first = getelementptr i8, i8* %tuple, i64 {items}
  %places = bitcast i8* %first to i8**
  br i1 %failed, label %done, label %made
made:
  {_NO_HASH_YET}
  br label %test
test:
  %k = phi i64 [0, %made], [%next, %copy]
  %more = icmp ult i64 %k, %count
  br i1 %more, label %copy, label %done
copy:
  %from = getelementptr i8*, i8** %items, i64 %k
  %to = getelementptr i8*, i8** %places, i64 %k
  %v = load i8*, i8** %from
  call void @keep(i8* %v)
  store i8* %v, i8** %to
  %next = add i64 %k, 1
  br label %test
done:
  ret i8* %tuple
}}

; A new reference to a tuple of this length. `unpack` is Python's way, for other sequences.
define internal i8* @unpacked(i8* %o, i8* %class, i64 %count, i8* %unpack) {{
  {type_of("type", "%o")}
  %exact = icmp eq i8* %type, %class
  br i1 %exact, label %measure, label %other
measure:
  {field("size", "%o", object.__basicsize__, "i64")}
  %fits = icmp eq i64 %size, %count
  br i1 %fits, label %done, label %other
done:
  call void @keep(i8* %o)
  ret i8* %o
other:
  %argument = alloca i8*
  store i8* %o, i8** %argument
  %tuple = call i8* @PyObject_Vectorcall(i8* %unpack, i8** %argument, i64 1, i8* null)
  ret i8* %tuple
}}
"""
