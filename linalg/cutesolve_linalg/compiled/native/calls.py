"""Calls and attributes. Where the callee is translated too, neither goes through Python."""

import dataclasses
import inspect
from collections.abc import Mapping, Sequence
from functools import cached_property
from types import FunctionType
from typing import Any

from cutesolve_linalg.compiled.dispatch import Kernel
from cutesolve_linalg.compiled.native import kinds, numpy_calls, operators
from cutesolve_linalg.compiled.native.catalog import Function, Link, class_link, function_in
from cutesolve_linalg.compiled.native.kinds import NUMBERS, Kind, class_member, llvm_type
from cutesolve_linalg.compiled.native.writer import Value, Writer, known_value, literal

Keywords = Mapping[str, Value]


def call(out: Writer, callee: Value, arguments: list[Value], keywords: Keywords) -> Value:
    known = callee.known
    if function := out.catalog.translated(known):
        return call_translated(out, function, _bound(function.python, arguments, keywords))
    if not keywords and (value := operators.builtin(out, known, arguments)):
        return value
    if not keywords and (value := numpy_calls.function_call(out, callee, arguments)):
        return value
    if isinstance(known, type) and (instance := _new(out, callee, arguments, keywords)):
        return instance
    if known is dataclasses.replace and _is_plain_dataclass(owner := arguments[0].kind):
        names = (each.name for each in dataclasses.fields(owner) if each.name not in keywords)
        kept = {name: attribute(out, arguments[0], name) for name in names}
        return call(out, known_value(owner, class_link(owner)), [], {**kept, **keywords})
    if out.catalog.translated(class_member(callee.kind, "__call__")):
        return call_method(out, callee, "__call__", arguments, keywords)
    if isinstance(known, Kernel) and not keywords:
        head = f"{_new_site(out)}, {out.objects(callee)}"
        items = f"{out.argument_array(arguments)}, i64 {len(arguments)}"
        result = out.call_for_object("call_kernel", f"{head}, {items}")
    else:
        result = _vector_call(out, "PyObject_Vectorcall", callee, arguments, keywords)
    return out.of_kind(kinds.result_kind(known), result)


def call_with_tuple(out: Writer, callee: Value, arguments: Value, keywords: Keywords) -> Value:
    given, named = out.objects(callee, arguments), "i8* null"
    if isinstance(callee.known, Kernel) and not keywords:
        result = out.call_for_object("call_kernel_with_tuple", f"{_new_site(out)}, {given}")
    else:
        if keywords:
            named = out.objects(call(out, known_value(dict, class_link(dict)), [], keywords))
        result = out.call_for_object("PyObject_Call", f"{given}, {named}")
    return out.of_kind(kinds.result_kind(callee.known), result)


def call_method(
    out: Writer, instance: Value, name: str, arguments: list[Value], keywords: Keywords
) -> Value:
    member = class_member(instance.kind, name)
    if isinstance(member, staticmethod) and (function := out.catalog.translated(member)):
        return call_translated(out, function, _bound(function.python, arguments, keywords))
    if isinstance(member, FunctionType) and (function := _dispatched(out, instance.kind, name)):
        values = _bound(member, [instance, *arguments], keywords)
        return call_translated(out, function, values, ".dispatch")
    is_declared = member is None and out.catalog.attribute_kind(instance.kind, name) is not object
    if is_declared or is_slot(instance, name):
        return call(out, attribute(out, instance, name), arguments, keywords)
    if not (arguments or keywords) and (value := numpy_calls.method_call(out, instance, name)):
        return value
    routine = "PyObject_VectorcallMethod"
    result = _vector_call(out, routine, literal(name), [instance, *arguments], keywords)
    return out.of_kind(kinds.result_kind(member), result)


def call_translated(
    out: Writer, function: Function, arguments: Sequence[Value], suffix: str = ""
) -> Value:
    pairs = zip(arguments, function.parameters.values(), strict=True)
    operands = ", ".join(f"{llvm_type(kind)} {out.operand(value, kind)}" for value, kind in pairs)
    return out.call_for(function.result, function.symbol + suffix, operands)


def attribute(out: Writer, instance: Value, name: str, passing: bool = False) -> Value:
    """A `passing` one is used before any other code can run, and so needs no reference."""
    owner = instance.kind
    member, kind = class_member(owner, name), out.catalog.attribute_kind(owner, name)
    is_computed = isinstance(member, property | cached_property)
    if is_computed and (function := _dispatched(out, owner, name)):
        return call_translated(out, function, [instance], ".dispatch")
    if name.isupper() and type(member) in NUMBERS and not owner.__subclasses__():
        return literal(member)
    if (offset := kinds.slot_offset(owner, name)) is None:
        found = out.call_for_object("PyObject_GetAttr", out.objects(instance, literal(name)))
        return out.of_kind(kind, found)
    slot = out.slot(instance, offset, name)
    if kind in NUMBERS:
        return out.call_for(kind, f"read_{kind.__name__}", slot)
    routine, place = (
        ("read_passing", out.passing_owner) if passing else ("read_kept", out.temporary())
    )
    found = out.compute(f"call i8* @{routine}({slot}, i8** {place})")
    out.require(out.compute(f"icmp ne i8* {found}, null"))
    return Value(kind, found)


def is_slot(instance: Value, name: str) -> bool:
    return kinds.slot_offset(instance.kind, name) is not None


def set_attribute(out: Writer, instance: Value, name: str, value: Value) -> None:
    owner = instance.kind
    is_usual = class_member(owner, "__setattr__") is object.__setattr__
    if is_slot(instance, name) and is_usual and not issubclass(owner, tuple):
        _write_slot(out, instance, name, value)
    else:
        out.call_for_status("PyObject_SetAttr", out.objects(instance, literal(name), value))


def _write_slot(out: Writer, instance: Value, name: str, value: Value) -> None:
    slot = out.slot(instance, kinds.slot_offset(instance.kind, name) or 0, name)
    if value.kind is float and not value.link:
        out.call_for_status("write_float", f"{slot}, double {value.operand}")
    else:
        out.call_for_status("write", f"{slot}, {out.objects(value)}")


def _dispatched(out: Writer, owner: Kind, name: str) -> Function | None:
    """The method, if any class that may stand in for this one has it translated."""
    if not out.catalog.implementations(owner, name):
        return None
    definer = next(base for base in owner.__mro__ if name in vars(base))
    function = Function(function_in(vars(definer)[name]), definer, True)
    if any(p.kind is not p.POSITIONAL_OR_KEYWORD for p in function.signature.parameters.values()):
        return None
    return out.catalog.dispatched.setdefault(function.symbol, function)


def _new_site(out: Writer) -> str:
    out.catalog.sites += 1
    return f"%Site* @site{out.catalog.sites - 1}"


def _bound(callee: Any, arguments: list[Value], keywords: Keywords) -> list[Value]:
    """A value for each parameter of this function or class."""
    signature = inspect.signature(callee)
    given = signature.bind(*arguments, **keywords).arguments
    own = f"inspect.signature(member_at({Link(callee.__module__, callee.__qualname__)!r}))"
    return [
        given.get(name)
        or known_value(each.default, Link(Link.__module__, f"{own}.parameters[{name!r}].default"))
        for name, each in signature.parameters.items()
    ]


def _vector_call(
    out: Writer, routine: str, callee: Value, arguments: list[Value], keywords: Keywords
) -> str:
    target = out.objects(callee)
    names = out.objects(literal(tuple(keywords))) if keywords else "i8* null"
    array = out.argument_array([*arguments, *keywords.values()])
    return out.call_for_object(routine, f"{target}, {array}, i64 {len(arguments)}, {names}")


def _is_plain_dataclass(owner: Kind) -> bool:
    """Whether to make one is only to set its fields, and none can be of another class."""
    if not (isinstance(owner, type) and "__dataclass_fields__" in vars(owner)):
        return False
    simple = all(each.init for each in dataclasses.fields(owner))
    return simple and not (hasattr(owner, "__post_init__") or owner.__subclasses__())


def _new(out: Writer, cls: Value, arguments: list[Value], keywords: Keywords) -> Value | None:
    owner = cls.known
    if kinds.is_named_tuple(owner):
        head, items = out.objects(cls), _bound(owner, arguments, keywords)
        given = f"{head}, {out.argument_array(items)}, i64 {len(items)}"
        return out.call_for(owner, "new_named_tuple", given)
    initializer = out.catalog.translated(class_member(owner, "__init__"))
    is_usual = owner.__new__ is object.__new__ and not inspect.isabstract(owner)
    if not (is_usual and (initializer or _is_plain_dataclass(owner))):
        return None
    instance = out.call_for(owner, "PyType_GenericAlloc", f"{out.objects(cls)}, i64 0")
    if initializer:
        call_translated(
            out, initializer, _bound(initializer.python, [instance, *arguments], keywords)
        )
        return instance
    names = inspect.signature(owner).parameters
    for name, value in zip(names, _bound(owner, arguments, keywords), strict=True):
        field = f"{owner.__qualname__}.__dataclass_fields__[{name!r}].default_factory"
        factory = owner.__dataclass_fields__[name].default_factory
        if factory is not dataclasses.MISSING and value.known is names[name].default:
            value = call(out, known_value(factory, Link(owner.__module__, field)), [], {})
        if is_slot(instance, name):
            _write_slot(out, instance, name, value)
        else:
            out.call_for_status(
                "PyObject_GenericSetAttr", out.objects(instance, literal(name), value)
            )
    return instance
