"""What annotations say about a value: a number that needs no object, or the class to expect.

A class is only a guess, which the code tests before it relies on it.
"""

import ctypes
import inspect
import sys
from functools import cache, cached_property
from types import MemberDescriptorType, NoneType, UnionType
from typing import Any, ForwardRef, TypeAlias, Union, get_args, get_origin

Kind: TypeAlias = Any  # a class, or the kinds of a tuple's items

NUMBERS: dict[Kind, str] = {float: "double", int: "i64", bool: "i1"}
OBJECT = "i8*"
WORD = 8


def llvm_type(kind: Kind) -> str:
    return NUMBERS.get(kind, OBJECT)


def kind_of(annotation: Any, module: str) -> Kind:
    if isinstance(annotation, ForwardRef):
        annotation = annotation.__forward_arg__
    if isinstance(annotation, str):
        try:
            annotation = eval(annotation, vars(sys.modules[module]))
        except NameError:  # it is imported for the type checker alone
            return object
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin in (Union, UnionType):
        first, *others = (kind_of(each, module) for each in parts if each is not NoneType)
        return object if others or first in NUMBERS else first
    if origin is tuple and parts and ... not in parts:
        return tuple(kind_of(each, module) for each in parts)
    is_class = isinstance(annotation, type) and annotation not in (Any, inspect.Parameter.empty)
    return annotation if is_class else object


def result_kind(callee: Any) -> Kind:
    """Of a call of this class, function or kernel."""
    if isinstance(callee, type):
        return callee
    function = getattr(callee, "py_func", callee)
    if not inspect.isfunction(function) or hasattr(function, "__wrapped__"):
        return object
    return kind_of(function.__annotations__.get("return"), function.__module__)


def joined(first: Kind, second: Kind) -> Kind:
    """A kind that holds the values of both."""
    if first == second:
        return first
    if first in NUMBERS or second in NUMBERS:
        return float if {first, second} == {int, float} else object
    if NoneType in (first, second):
        return second if first is NoneType else first
    if isinstance(first, tuple) or isinstance(second, tuple):
        return object
    return next(base for base in first.__mro__ if base in second.__mro__)


def class_member(owner: Kind, name: str) -> Any:
    """As the class or a base defines it, or None."""
    bases = getattr(owner, "__mro__", ())
    return next((vars(base)[name] for base in bases if name in vars(base)), None)


@cache
def declared_kind(owner: Kind, name: str) -> Kind | None:
    member = class_member(owner, name)
    if isinstance(member, cached_property) or hasattr(member, "fget"):
        return result_kind(member.func if isinstance(member, cached_property) else member.fget)
    for base in getattr(owner, "__mro__", ()):
        if name in (annotations := inspect.get_annotations(base)):
            return kind_of(annotations[name], base.__module__)
    return None


def is_named_tuple(kind: Kind) -> bool:
    return isinstance(kind, type) and kind.__bases__ == (tuple,) and hasattr(kind, "_fields")


def item_kinds(kind: Kind) -> tuple[Kind, ...] | None:
    """Those of a tuple whose length is known."""
    if is_named_tuple(kind):
        return tuple(declared_kind(kind, name) for name in kind._fields)
    return kind if isinstance(kind, tuple) else None


class _MemberDefinition(ctypes.Structure):
    _fields_ = (("name", ctypes.c_char_p), ("type", ctypes.c_int), ("offset", ctypes.c_ssize_t))


def slot_offset(owner: Kind, name: str) -> int | None:
    """Where an instance keeps this attribute, if that is a fixed place."""
    if is_named_tuple(owner) and name in owner._fields:
        return tuple.__basicsize__ + WORD * int(owner._fields.index(name))
    member = class_member(owner, name)
    if not (isinstance(member, MemberDescriptorType) and "__slots__" in vars(member.__objclass__)):
        return None
    # The last field of CPython's PyMemberDescrObject points to the PyMemberDef.
    last = id(member) + MemberDescriptorType.__basicsize__ - WORD
    return int(ctypes.POINTER(_MemberDefinition).from_address(last).contents.offset)
