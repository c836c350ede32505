"""Writes one function in LLVM's language: its blocks, its references, and its conversions.

Every reference that the function owns lies in one array, which is emptied as it ends. So no
path, an exception's included, can lose one. Those of a statement are dropped when it ends.
"""

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from cutesolve_linalg.compiled.native import runtime
from cutesolve_linalg.compiled.native.catalog import Catalog, Link, class_link
from cutesolve_linalg.compiled.native.kinds import (
    NUMBERS,
    OBJECT,
    WORD,
    Kind,
    is_named_tuple,
    item_kinds,
    joined,
    llvm_type,
)


@dataclass
class Value:
    """Held by an `operand`; or `known` beforehand, at its `link`; or a tuple's `items`."""

    kind: Kind
    operand: str = ""
    link: Link | None = None
    known: Any = None
    items: "list[Value] | None" = None


def known_value(known: Any, link: Link) -> Value:
    kind = type(known)
    if kind is float:
        return Value(float, f"0x{struct.pack('>d', known).hex().upper()}", link, known)
    if kind is bool or (kind is int and abs(known) < 2**63):
        return Value(kind, str(known).lower(), link, known)
    return Value(object if kind is int else kind, "", link, known)


def literal(known: Any) -> Value:
    source = f"float('{known}')" if type(known) is float else repr(known)
    return known_value(known, Link("builtins", source))


def returned_type(kind: Kind) -> str:
    """A number comes with a flag for success."""
    return f"{{{NUMBERS[kind]}, i1}}" if kind in NUMBERS else OBJECT


def _released(first: str, count: int) -> str:
    if count > runtime.UNROLLED:
        return f"call void @release(i8** {first}, i64 {count})"
    return f"call void @release{count}(i8** {first})" if count else ""


class Writer:
    def __init__(self, catalog: Catalog) -> None:
        self.catalog = catalog
        self.blocks: dict[str, list[str]] = {}
        self.block = self.new_block()
        self.allocations: list[str] = []
        self.on_error = "failure"
        self._names = self._temporaries = self.most_temporaries = self._most_arguments = 0
        self._owners = 0

    def new_block(self) -> str:
        self.blocks[label := f"b{len(self.blocks)}"] = []
        return label

    def do(self, instruction: str) -> None:
        self.blocks[self.block].append(instruction)

    def new_name(self) -> str:
        self._names += 1
        return f"v{self._names}"

    def compute(self, instruction: str) -> str:
        self.do(f"%{(name := self.new_name())} = {instruction}")
        return f"%{name}"

    def jump(self, label: str) -> None:
        self.do(f"br label %{label}")

    def fork(self, condition: str, yes: str, no: str) -> None:
        self.do(f"br i1 {condition}, label %{yes}, label %{no}")

    def leave_if(self, condition: str, truth: bool) -> str:
        """Returns the block that is reached by leaving, and goes on in another."""
        leaving, staying = self.new_block(), self.new_block()
        self.fork(condition, *((leaving, staying) if truth else (staying, leaving)))
        self.block = staying
        return leaving

    def require(self, success: str) -> None:
        onward = self.new_block()
        self.do(f"br i1 {success}, label %{onward}, label %{self.on_error}, !prof !0")
        self.block = onward

    def merged(self, branches: Sequence[tuple[str, Value]]) -> Value:
        """The value of whichever of these unfinished blocks was taken."""
        kind, after, sources = branches[0][1].kind, self.new_block(), []
        for _, value in branches:
            kind = joined(kind, value.kind)
        for self.block, value in branches:
            sources.append(f"[{self.operand(value, kind)}, %{self.block}]")
            self.jump(after)
        self.block = after
        return Value(kind, self.compute(f"phi {llvm_type(kind)} {', '.join(sources)}"))

    def new_owner(self) -> str:
        """A place for a reference that outlasts its statement."""
        self._owners += 1
        return f"%owner{self._owners - 1}"

    @cached_property
    def passing_owner(self) -> str:
        """A place for a reference that is needed only until the next one is put there."""
        return self.new_owner()

    def temporary(self) -> str:
        self._temporaries += 1
        self.most_temporaries = max(self.most_temporaries, self._temporaries)
        return self.compute(f"getelementptr i8*, i8** %temporaries, i64 {self._temporaries - 1}")

    def end_statement(self) -> None:
        self.do(_released("%temporaries", self._temporaries))
        self._temporaries = 0

    def drop_all_temporaries(self) -> None:
        """Of whichever statement an exception has cut short."""
        self.do(_released("%temporaries", self.most_temporaries))

    def call_for_object(self, routine: str, arguments: str) -> str:
        """For a routine that returns a new reference."""
        result = self.compute(f"call i8* @{routine}({arguments})")
        self.do(f"store i8* {result}, i8** {self.temporary()}")
        self.require(self.compute(f"icmp ne i8* {result}, null"))
        return result

    def call_for(self, kind: Kind, routine: str, arguments: str) -> Value:
        """For a routine that returns the `returned_type` of this kind."""
        if kind not in NUMBERS:
            return Value(kind, self.call_for_object(routine, arguments))
        pair = returned_type(kind)
        result = self.compute(f"call {pair} @{routine}({arguments})")
        self.require(self.compute(f"extractvalue {pair} {result}, 1"))
        return Value(kind, self.compute(f"extractvalue {pair} {result}, 0"))

    def call_for_status(self, routine: str, arguments: str, width: str = "i32") -> str:
        """For a routine whose negative result is a failure."""
        result = self.compute(f"call {width} @{routine}({arguments})")
        self.require(self.compute(f"icmp sge {width} {result}, 0"))
        return result

    def objects(self, *values: Value) -> str:
        return ", ".join(f"i8* {self.boxed(each)}" for each in values)

    def linked(self, link: Link) -> str:
        return self.compute(runtime.table_entry(self.catalog.place_of(link)))

    def type_of(self, instance: str) -> str:
        self.do(runtime.type_of(name := self.new_name(), instance))
        return f"%{name}"

    def argument_array(self, values: Sequence[Value]) -> str:
        """It lasts until the next one is made."""
        operands = [self.boxed(each) for each in values]
        self._most_arguments = max(self._most_arguments, len(operands))
        for k, operand in enumerate(operands):
            place = self.compute(f"getelementptr i8*, i8** %arguments, i64 {k}")
            self.do(f"store i8* {operand}, i8** {place}")
        return "i8** %arguments"

    def boxed(self, value: Value) -> str:
        """The value as a Python object."""
        if value.link:
            return self.linked(value.link)
        if value.items is not None:
            items = self.argument_array(value.items)
            return self.call_for_object("new_tuple", f"{items}, i64 {len(value.items)}")
        if value.kind is bool:
            choices = self.objects(literal(True), literal(False))
            return self.compute(f"select i1 {value.operand}, {choices}")
        if value.kind is float:
            return self.call_for_object("PyFloat_FromDouble", f"double {value.operand}")
        if value.kind is int:
            return self.call_for_object("PyLong_FromLongLong", f"i64 {value.operand}")
        return value.operand

    def operand(self, value: Value, kind: Kind) -> str:
        """The value in the form that this kind has. For bool, that is its truth."""
        if kind not in NUMBERS:
            return self.boxed(value)
        if value.kind is kind:
            return value.operand
        if (conversion := _CONVERSIONS.get((value.kind, kind))) is not None:
            return self.compute(conversion.format(value.operand))
        return self.call_for(kind, f"to_{kind.__name__}", self.objects(value)).operand

    def of_kind(self, kind: Kind, operand: str) -> Value:
        """The value of a Python object that is annotated with this kind."""
        return Value(kind, self.operand(Value(object, operand), kind))

    def unpacked(self, value: Value, count: int) -> list[Value]:
        if value.items is not None and len(value.items) == count:
            return value.items
        kinds = item_kinds(value.kind)
        kinds = kinds if kinds and len(kinds) == count else (object,) * count
        names = "".join(f"v{k}, " for k in range(count))
        unpack = self.linked(Link("builtins", f"lambda s: [({names}) for {names} in (s,)][0]"))
        expected = self.linked(class_link(value.kind if is_named_tuple(value.kind) else tuple))
        arguments = f"{self.objects(value)}, i8* {expected}, i64 {count}, i8* {unpack}"
        whole, items = self.call_for_object("unpacked", arguments), []
        for k, kind in enumerate(kinds):
            self.do(runtime.field(name := self.new_name(), whole, tuple.__basicsize__ + WORD * k))
            items.append(self.of_kind(kind, f"%{name}"))
        return items

    def slot(self, instance: Value, offset: int, name: str) -> str:
        """The arguments that name an attribute to the routines that read and write slots."""
        holder = f"{self.objects(instance)}, i8* {self.linked(class_link(instance.kind))}"
        return f"{holder}, i64 {offset}, {self.objects(literal(name))}"

    def finish(self, value: Value, kind: Kind) -> None:
        """Returns the value."""
        operand = self.operand(value, kind)
        if kind in NUMBERS:
            pair = returned_type(kind)
            success = f"{pair} {{{NUMBERS[kind]} undef, i1 true}}"
            operand = self.compute(f"insertvalue {success}, {NUMBERS[kind]} {operand}, 0")
        else:
            self.do(f"call void @keep(i8* {operand})")
        self.do(f"store {returned_type(kind)} {operand}, {returned_type(kind)}* %result")
        self.end_statement()
        self.jump("exit")
        self.block = self.new_block()

    def definition(self, head: str, kind: Kind) -> str:
        """The whole function. `head` has its name and parameters."""
        result, count = returned_type(kind), self.most_temporaries + self._owners
        self.do("unreachable")
        lines = [f"define internal {result} {head} nounwind {{", *self.allocations]
        lines += [
            f"%result = alloca {result}",
            f"%arguments = alloca i8*, i64 {self._most_arguments}",
            f"%temporaries = alloca i8*, i64 {count}",
            "%bytes = bitcast i8** %temporaries to i8*",
            f"call void @llvm.memset.p0i8.i64(i8* %bytes, i8 0, i64 {WORD * count}, i1 false)",
        ]
        for k in range(self._owners):
            place = self.most_temporaries + k
            lines.append(f"%owner{k} = getelementptr i8*, i8** %temporaries, i64 {place}")
        lines.append("br label %b0")
        for label, instructions in self.blocks.items():
            lines += [f"{label}:", *instructions]
        lines += [
            "failure:",
            f"store {result} zeroinitializer, {result}* %result",
            _released("%temporaries", self.most_temporaries),
        ]
        lines += ["br label %exit", "exit:", _released("%owner0", self._owners)]
        lines += [f"%last = load {result}, {result}* %result", f"ret {result} %last", "}"]
        return "\n".join(lines)


_CONVERSIONS = {
    (int, float): "sitofp i64 {} to double",
    (bool, float): "uitofp i1 {} to double",
    (bool, int): "zext i1 {} to i64",
    (int, bool): "icmp ne i64 {}, 0",
    (float, bool): "fcmp une double {}, 0.0",
}
