"""The routines that make NumPy's arrays and pass them to kernels, in LLVM's language."""

import ctypes
from typing import Any

import numpy as np

from cutesolve_linalg.compiled.native.catalog import Catalog, Link
from cutesolve_linalg.compiled.native.runtime import field, table_entry, type_of
from cutesolve_linalg.compiled.wrappers import ARRAY_DATA, ARRAY_SHAPE, ARRAY_STRIDES

# Further offsets in NumPy's array and dtype, and the flags that decide a kernel's signature.
_RANK, _DTYPE, _FLAGS, _LAYOUT = 24, 56, 64, 0x503
_BYTE_ORDER, _TYPE_NUMBER = 26, 28
_PYARRAY_NEW = 93  # its place in the table of NumPy's C interface
FLOAT, BOOL = np.dtype(float).num, np.dtype(bool).num  # the types up to FLOAT are plain numbers
_CONTIGUOUS_AND_ALIGNED = 0x101

_entries: dict[int, tuple[Any, int]] = {}  # by a hash of the kernel and of its arguments' types


def entry_for(kernel: Any, arguments: tuple[Any, ...], key: int) -> tuple[Any, int]:
    """The function that the dispatcher would choose, and its address if it needs no real tuple."""
    if key not in _entries:
        _entries[key] = kernel.entry_for(arguments)
    return _entries[key]


def new_array_address() -> int:
    pointer = ctypes.PYFUNCTYPE(ctypes.POINTER(ctypes.c_size_t), ctypes.py_object, ctypes.c_char_p)
    capsule = np._core._multiarray_umath._ARRAY_API  # type: ignore[attr-defined]
    return int(pointer(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, None)[_PYARRAY_NEW])


def _array_fields(array: str) -> str:
    """Loads an array's %rank and %flags, and its dtype's %number and byte %order."""
    return f"""{field("rank", array, _RANK, "i32")}
  {field("flags", array, _FLAGS, "i32")}
  {field("dtype", array, _DTYPE)}
  {field("number", "%dtype", _TYPE_NUMBER, "i32")}
  {field("order", "%dtype", _BYTE_ORDER, "i8")}"""


def source(catalog: Catalog) -> str:
    def entry(expression: str) -> str:
        return table_entry(catalog.place_of(Link(__name__, expression)))

    items = tuple.__basicsize__
    new = "i8* (i8*, i32, i64*, i32, i8*, i8*, i32, i32, i8*)"
    return f"""
declare i8* @PyLong_AsVoidPtr(i8*)
declare i8* @PyCFunction_GetSelf(i8*)
declare i8* @memcpy(i8*, i8*, i64)
@new_array = internal global i8* null

; np.empty(length, type)
define internal i8* @new_vector(i64 %length, i32 %type) {{
entry:
  %shape = alloca i64
  store i64 %length, i64* %shape
  %known = load i8*, i8** @new_array
  %first = icmp eq i8* %known, null
  br i1 %first, label %look, label %make
look:
  %number = {entry("new_array_address()")}
  %found = call i8* @PyLong_AsVoidPtr(i8* %number)
  store i8* %found, i8** @new_array
  br label %make
make:
  %address = phi i8* [%known, %entry], [%found, %look]
  %new = bitcast i8* %address to {new}*
  %class = {entry("np.ndarray")}
  %v = call i8* %new(i8* %class, i32 1, i64* %shape, i32 %type,
                     i8* null, i8* null, i32 0, i32 0, i8* null)
  ret i8* %v
}}

define internal i64 @bytes_in(i8* %vector) {{
  {field("strides", "%vector", ARRAY_STRIDES, "i64*")}
  %size = load i64, i64* %strides
  %length = call i64 @length(i8* %vector)
  %bytes = mul i64 %length, %size
  ret i64 %bytes
}}

; np.zeros(length, type), for a short vector. NumPy has the system clear a long one.
define internal i8* @short_zeros(i64 %length, i32 %type) {{
  %v = call i8* @new_vector(i64 %length, i32 %type)
  %failed = icmp eq i8* %v, null
  br i1 %failed, label %done, label %clear
clear:
  {field("data", "%v", ARRAY_DATA)}
  %bytes = call i64 @bytes_in(i8* %v)
  call void @llvm.memset.p0i8.i64(i8* %data, i8 0, i64 %bytes, i1 false)
  br label %done
done:
  ret i8* %v
}}

; NumPy's number for the entries of a contiguous vector of plain numbers, and otherwise -1.
define internal i32 @vector_type(i8* %o) {{
  {type_of("type", "%o")}
  %class = {entry("np.ndarray")}
  %is.array = icmp eq i8* %type, %class
  br i1 %is.array, label %array, label %other
array:
  {_array_fields("%o")}
  %layout = and i32 %flags, {_CONTIGUOUS_AND_ALIGNED}
  %a = icmp eq i32 %layout, {_CONTIGUOUS_AND_ALIGNED}
  %b = icmp eq i32 %rank, 1
  %c = icmp ne i8 %order, {ord(">")}
  %d = icmp ule i32 %number, {FLOAT}
  %ab = and i1 %a, %b
  %cd = and i1 %c, %d
  %plain = and i1 %ab, %cd
  %result = select i1 %plain, i32 %number, i32 -1
  ret i32 %result
other:
  ret i32 -1
}}

; objects[0].copy()
define internal i8* @copied(i8** %objects) {{
  %o = load i8*, i8** %objects
  %type = call i32 @vector_type(i8* %o)
  %plain = icmp sge i32 %type, 0
  br i1 %plain, label %vector, label %other
vector:
  %length = call i64 @length(i8* %o)
  %v = call i8* @new_vector(i64 %length, i32 %type)
  %failed = icmp eq i8* %v, null
  br i1 %failed, label %done, label %copy
copy:
  {field("to", "%v", ARRAY_DATA)}
  {field("from", "%o", ARRAY_DATA)}
  %bytes = call i64 @bytes_in(i8* %v)
  call i8* @memcpy(i8* %to, i8* %from, i64 %bytes)
  br label %done
done:
  ret i8* %v
other:
  %name = {entry("'copy'")}
  %result = call i8* @PyObject_VectorcallMethod(i8* %name, i8** %objects, i64 1, i8* null)
  ret i8* %result
}}

define internal i64 @length(i8* %o) {{
  {type_of("type", "%o")}
  %class = {entry("np.ndarray")}
  %is.array = icmp eq i8* %type, %class
  br i1 %is.array, label %array, label %other
array:
  {field("shape", "%o", ARRAY_SHAPE, "i64*")}
  %scalar = icmp eq i64* %shape, null
  br i1 %scalar, label %other, label %first
first:
  %rows = load i64, i64* %shape
  ret i64 %rows
other:
  %size = tail call i64 @PyObject_Size(i8* %o)
  ret i64 %size
}}

; Mixes into `seed` all that decides the Numba type of each item.
define internal i64 @hash_types(i8** %items, i64 %size, i64 %seed) {{
entry:
  %array.class = {entry("np.ndarray")}
  %tuple.class = {entry("tuple")}
  br label %test
test:
  %k = phi i64 [0, %entry], [%next, %mix]
  %hash = phi i64 [%seed, %entry], [%mixed, %mix]
  %more = icmp ult i64 %k, %size
  br i1 %more, label %item, label %done
item:
  %place = getelementptr i8*, i8** %items, i64 %k
  %v = load i8*, i8** %place
  {type_of("type", "%v")}
  %address = ptrtoint i8* %type to i64
  %is.array = icmp eq i8* %type, %array.class
  br i1 %is.array, label %array, label %other
array:
  {_array_fields("%v")}
  %layout = and i32 %flags, {_LAYOUT}
  %swapped = icmp eq i8 %order, {ord(">")}
  %a = select i1 %swapped, i32 4096, i32 0
  %b = shl i32 %rank, 13
  %c = shl i32 %number, 20
  %ab = or i32 %a, %b
  %abc = or i32 %ab, %c
  %all = or i32 %abc, %layout
  %described = zext i32 %all to i64
  br label %mix
other:
  %is.tuple = call i1 @is_laid_out_as(i8* %v, i8* %tuple.class)
  br i1 %is.tuple, label %nested, label %mix
nested:
  {field("count", "%v", object.__basicsize__, "i64")}
  {field("head", "%v", items)}
  %inner = call i64 @hash_types(i8** %head.at, i64 %count, i64 %address)
  br label %mix
mix:
  %part = phi i64 [%described, %array], [%address, %other], [%inner, %nested]
  %sum = xor i64 %hash, %part
  %product = mul i64 %sum, -7046029254386353131
  %high = lshr i64 %product, 29
  %mixed = xor i64 %product, %high
  %next = add i64 %k, 1
  br label %test
done:
  ret i64 %hash
}}

; What one call has last found: the hash of the types, the function, its `self`, and its address.
%Site = type {{i64, i8*, i8*, i8*}}

define internal i1 @learn(%Site* %site, i64 %hash, i8* %kernel, i8** %items, i64 %count) noinline {{
  %three = alloca i8*, i64 3
  %second = getelementptr i8*, i8** %three, i64 1
  %third = getelementptr i8*, i8** %three, i64 2
  %arguments = call i8* @new_tuple(i8** %items, i64 %count)
  %key = call i8* @PyLong_FromLongLong(i64 %hash)
  store i8* %kernel, i8** %three
  store i8* %arguments, i8** %second
  store i8* %key, i8** %third
  %error = call i8* @PyErr_Occurred()
  %fine = icmp eq i8* %error, null
  br i1 %fine, label %ask, label %fail
ask:
  %entry_for = {entry("entry_for")}
  %pair = call i8* @PyObject_Vectorcall(i8* %entry_for, i8** %three, i64 3, i8* null)
  %failed = icmp eq i8* %pair, null
  br i1 %failed, label %fail, label %found
found:
  call void @drop(i8* %pair)  ; `_entries` keeps it
  call void @release(i8** %second, i64 2)
  {field("function", "%pair", items)}
  {field("number", "%pair", items + 8)}
  %address = call i8* @PyLong_AsVoidPtr(i8* %number)
  %a = insertvalue %Site zeroinitializer, i64 %hash, 0
  %b = insertvalue %Site %a, i8* %function, 1
  store %Site %b, %Site* %site
  %plain = icmp ne i8* %address, null
  br i1 %plain, label %direct, label %done
direct:
  %self = call i8* @PyCFunction_GetSelf(i8* %function)
  %c = insertvalue %Site %b, i8* %self, 2
  %d = insertvalue %Site %c, i8* %address, 3
  store %Site %d, %Site* %site
  br label %done
done:
  ret i1 true
fail:
  call void @release(i8** %second, i64 2)
  ret i1 false
}}

; Skips Numba's dispatcher, which takes longer than a short kernel does.
define internal i8* @call_kernel(%Site* %site, i8* %kernel, i8** %items, i64 %count) {{
  %seed = ptrtoint i8* %kernel to i64
  %hash = call i64 @hash_types(i8** %items, i64 %count, i64 %seed)
  %hash.at = getelementptr %Site, %Site* %site, i64 0, i32 0
  %last = load i64, i64* %hash.at
  %same = icmp eq i64 %hash, %last
  br i1 %same, label %known, label %new, !prof !0
new:
  %learnt = call i1 @learn(%Site* %site, i64 %hash, i8* %kernel, i8** %items, i64 %count)
  br i1 %learnt, label %known, label %fail
known:
  %found = load %Site, %Site* %site
  %address = extractvalue %Site %found, 3
  %plain = icmp ne i8* %address, null
  br i1 %plain, label %direct, label %boxed
direct:
  %self = extractvalue %Site %found, 2
  %wrapper = bitcast i8* %address to i8* (i8*, i8*, i8*)*
  %first = bitcast i8** %items to i8*
  %as.tuple = getelementptr i8, i8* %first, i64 -{items}
  %quick = call i8* %wrapper(i8* %self, i8* %as.tuple, i8* %as.tuple)
  ret i8* %quick
boxed:
  %arguments = call i8* @new_tuple(i8** %items, i64 %count)
  %failed = icmp eq i8* %arguments, null
  br i1 %failed, label %fail, label %run
run:
  %function = extractvalue %Site %found, 1
  %result = call i8* @PyObject_Call(i8* %function, i8* %arguments, i8* null)
  call void @drop(i8* %arguments)
  ret i8* %result
fail:
  ret i8* null
}}

define internal i8* @call_kernel_with_tuple(%Site* %site, i8* %kernel, i8* %tuple) {{
  {field("count", "%tuple", object.__basicsize__, "i64")}
  {field("head", "%tuple", items)}
  %result = tail call i8* @call_kernel(%Site* %site, i8* %kernel, i8** %head.at, i64 %count)
  ret i8* %result
}}
"""
