"""The small functions that lead to a translated one: from Python, or from a call of a method."""

from abc import ABC
from functools import cached_property
from types import FunctionType

from cutesolve_linalg.compiled.native import calls
from cutesolve_linalg.compiled.native.catalog import Catalog, Function, Link, class_link
from cutesolve_linalg.compiled.native.kinds import class_member, llvm_type
from cutesolve_linalg.compiled.native.writer import Value, Writer, literal


def parameters_of(function: Function) -> tuple[list[Value], str]:
    """Their values within the function, and their list in its head."""
    values = [Value(kind, f"%p{k}") for k, kind in enumerate(function.parameters.values())]
    return values, ", ".join(f"{llvm_type(each.kind)} {each.operand}" for each in values)


def entry(catalog: Catalog, function: Function) -> str:
    """What Python calls, as METH_FASTCALL, with a value for each parameter."""
    out, values = Writer(catalog), []
    for k in range(len(function.parameters)):
        place = out.compute(f"getelementptr i8*, i8** %given, i64 {k}")
        values.append(Value(object, out.compute(f"load i8*, i8** {place}")))
    out.finish(calls.call_translated(out, function, values), object)
    return out.definition(f"@{function.symbol}.entry(i8* %module, i8** %given, i64 %count)", object)


def dispatcher(catalog: Catalog, function: Function) -> str:
    """Calls what the instance's class has in place of this method, by name unless translated."""
    assert function.owner
    out, owner, name = Writer(catalog), function.owner, function.python.__name__
    (values, head), by_name = parameters_of(function), out.new_block()
    instance, member = values[0].operand, class_member(owner, name)
    if isinstance(member, FunctionType) and _may_be_replaced(owner, name):
        found = _own_attribute(out, instance, name)[1]
        out.end_statement()
        out.fork(out.compute(f"icmp ne i8* {found}, null"), by_name, usual := out.new_block())
        out.block = usual

    def finish_if(first: str, second: str, method: Function) -> None:
        otherwise = out.leave_if(out.compute(f"icmp eq i8* {first}, {second}"), False)
        if isinstance(member, cached_property):
            out.finish(_lazily(out, method, values[0], name), function.result)
        else:
            out.finish(calls.call_translated(out, method, values), function.result)
        out.do("unreachable")
        out.block = otherwise

    actual = out.type_of(instance)
    if own := catalog.translated(member):
        finish_if(actual, out.linked(class_link(owner)), own)
    found = out.compute(f"call i8* @_PyType_Lookup(i8* {actual}, {out.objects(literal(name))})")
    for method in catalog.implementations(owner, name):
        if method.owner and list(method.parameters) == list(function.parameters):
            module, holder = class_link(method.owner)
            finish_if(found, out.linked(Link(module, f"vars({holder})[{name!r}]")), method)
    out.jump(by_name)
    out.block, unknown = by_name, Value(object, instance)
    if isinstance(member, FunctionType):
        out.finish(calls.call_method(out, unknown, name, values[1:], {}), function.result)
    else:
        out.finish(calls.attribute(out, unknown, name), function.result)
    return out.definition(f"@{function.symbol}.dispatch({head})", function.result)


def _may_be_replaced(owner: type, name: str) -> bool:
    """As when a user gives one problem an `objective` of its own."""
    return ABC in owner.__mro__ and not name.startswith("_")


def _own_attribute(out: Writer, instance: str, name: str) -> tuple[str, str]:
    """The instance's dictionary, and its entry or null."""
    own = out.call_for_object("PyObject_GenericGetDict", f"i8* {instance}, i8* null")
    return own, out.compute(f"call i8* @PyDict_GetItem(i8* {own}, {out.objects(literal(name))})")


def _lazily(out: Writer, getter: Function, instance: Value, name: str) -> Value:
    own, found = _own_attribute(out, instance.operand, name)
    known = out.leave_if(out.compute(f"icmp ne i8* {found}, null"), True)
    new = Value(object, out.boxed(calls.call_translated(out, getter, [instance])))
    out.call_for_status("PyObject_SetItem", f"i8* {own}, {out.objects(literal(name), new)}")
    return out.merged([(known, Value(object, found)), (out.block, new)])
