"""Translates a function's statements."""

import ast
from types import NoneType

from cutesolve_linalg.compiled.native import adapters, calls, operators
from cutesolve_linalg.compiled.native.catalog import Catalog, Function
from cutesolve_linalg.compiled.native.expressions import Expressions
from cutesolve_linalg.compiled.native.kinds import Kind, kind_of
from cutesolve_linalg.compiled.native.writer import Value, literal


def written(catalog: Catalog, function: Function) -> "Statements":
    """It is written again until each variable has a kind that holds all its values."""
    kinds: dict[str, Kind] = {}
    while not (body := Statements(catalog, function, kinds)).is_settled:
        pass
    return body


class Statements(Expressions):
    def __init__(self, catalog: Catalog, function: Function, kinds: dict[str, Kind]) -> None:
        super().__init__(catalog, function, kinds)
        self._loop = "", ""  # the blocks that `continue` and `break` lead to
        self.assigned: dict[str, Kind] = {}  # the first kind that each attribute of self is given
        values, head = adapters.parameters_of(function)
        for name, value in zip(function.parameters, values, strict=True):
            self.store(name, value, borrowed=True)
        self.out.end_statement()
        self.run(catalog.trees[function].body)
        self.out.finish(literal(None), function.result)
        self.text = self.out.definition(f"@{function.symbol}({head})", function.result)

    def run(self, body: list[ast.stmt]) -> None:
        for node in body:
            self._statement(node)
            self.out.end_statement()

    def _statement(self, node: ast.stmt) -> None:
        out = self.out
        match node:
            case ast.Expr():
                self.value(node.value)
            case ast.Assign():
                value = self.value(node.value)
                if len(node.targets) > 1 and value.items is not None:  # they share one tuple
                    value = Value(value.kind, out.boxed(value))
                for target in node.targets:
                    self._assign(target, value)
            case ast.AnnAssign(value=ast.expr() as given):
                kind = kind_of(ast.unparse(node.annotation), self._function.module)
                self._assign(node.target, Value(kind, out.operand(self.value(given), kind)))
            case ast.AugAssign():
                self._update(node)
            case ast.Return():
                value = self.value(node.value) if node.value else literal(None)
                out.finish(value, self._function.result)
            case ast.If():
                self._if(node)
            case ast.While():
                self._while(node)
            case ast.For():
                self._for(node)
            case ast.Break() | ast.Continue():
                self._leave_for(self._loop[isinstance(node, ast.Break)])
            case ast.Try():
                self._try(node)
            case ast.Raise(exc=ast.expr() as raised):
                error = out.boxed(self.value(raised))
                out.do(f"call void @PyErr_SetObject(i8* {out.type_of(error)}, i8* {error})")
                self._leave_for(out.on_error)
            case ast.Assert():
                failure = ast.Call(ast.Name("AssertionError"), [node.msg] if node.msg else [], [])
                self._if(ast.If(node.test, [], [ast.Raise(failure)]))
            case ast.ImportFrom():
                for each in node.names:
                    source = f"__import__({node.module!r}, fromlist=[{each.name!r}]).{each.name}"
                    found = self.by_python(ast.parse(source, mode="eval").body)
                    self.store(each.asname or each.name, found)

    def _assign(self, target: ast.expr, value: Value) -> None:
        match target:
            case ast.Name():
                self.store(target.id, value)
            case ast.Attribute():
                if self._function.is_method and ast.unparse(target.value) == "self":
                    self.assigned.setdefault(
                        target.attr, object if value.kind is NoneType else value.kind
                    )
                calls.set_attribute(self.out, self.value(target.value), target.attr, value)
            case ast.Subscript():
                self._set_item(self.value(target.value), self.value(target.slice), value)
            case ast.Tuple() | ast.List():
                items = self.out.unpacked(value, len(target.elts))
                for each, item in zip(target.elts, items, strict=True):
                    self._assign(each, item)

    def _set_item(self, container: Value, index: Value, value: Value) -> None:
        self.out.call_for_status("PyObject_SetItem", self.out.objects(container, index, value))

    def _update(self, node: ast.AugAssign) -> None:
        def updated(old: Value) -> Value:
            return operators.binary(self.out, node.op, old, self.value(node.value), "InPlace")

        match node.target:
            case ast.Name(name):
                self.store(name, updated(self._load(name)))
            case ast.Attribute(holder, name):
                instance = self.value(holder)
                new = updated(calls.attribute(self.out, instance, name))
                calls.set_attribute(self.out, instance, name, new)
            case ast.Subscript(holder, place):
                container, index = self.value(holder), self.value(place)
                self._set_item(container, index, updated(self.item(container, index)))

    def _leave_for(self, label: str) -> None:
        self.out.jump(label)
        self.out.block = self.out.new_block()

    def _test(self, node: ast.expr, yes: str, no: str) -> None:
        condition = self.truth(node)
        self.out.end_statement()
        self.out.fork(condition, yes, no)

    def _if(self, node: ast.If) -> None:
        out = self.out
        yes, no, after = out.new_block(), out.new_block(), out.new_block()
        self._test(node.test, yes, no)
        for out.block, body in ((yes, node.body), (no, node.orelse)):
            self.run(body)
            out.jump(after)
        out.block = after

    def _while(self, node: ast.While) -> None:
        top, body, after = self._begin_loop()
        self._test(node.test, body, after)
        self.out.block = body
        self._end_loop(node.body, top, after)

    def _for(self, node: ast.For) -> None:
        out = self.out
        sequence, owner = self.value(node.iter), out.new_owner()
        iterator = out.call_for_object("PyObject_GetIter", out.objects(sequence))
        out.do(f"call void @assign(i8** {owner}, i8* {iterator}, i8** {out.temporary()})")
        out.end_statement()
        top, body, after = self._begin_loop()
        item, ended = out.compute(f"call i8* @PyIter_Next(i8* {iterator})"), out.new_block()
        out.fork(out.compute(f"icmp ne i8* {item}, null"), body, ended)
        out.block = ended
        out.require(out.compute(f"icmp eq i8* {out.compute('call i8* @PyErr_Occurred()')}, null"))
        out.jump(after)
        out.block = body
        out.do(f"store i8* {item}, i8** {out.temporary()}")
        self._assign(node.target, out.of_kind(int if sequence.kind is range else object, item))
        out.end_statement()
        self._end_loop(node.body, top, after)
        out.do(f"call void @release(i8** {owner}, i64 1)")

    def _begin_loop(self) -> tuple[str, str, str]:
        out = self.out
        top, body, after = out.new_block(), out.new_block(), out.new_block()
        out.jump(top)
        out.block = top
        out.call_for_status("PyErr_CheckSignals", "")  # so Ctrl-C ends any loop
        return top, body, after

    def _end_loop(self, body: list[ast.stmt], top: str, after: str) -> None:
        outer, self._loop = self._loop, (top, after)
        self.run(body)
        self.out.jump(top)
        self._loop, self.out.block = outer, after

    def _try(self, node: ast.Try) -> None:
        out, after = self.out, self.out.new_block()
        outer, out.on_error = out.on_error, out.new_block()
        self.run(node.body)
        catching, out.on_error = out.on_error, outer
        self.run(node.orelse)
        out.jump(after)
        out.block = catching
        out.drop_all_temporaries()
        for handler in node.handlers:
            assert handler.type
            classes = out.objects(self.value(handler.type))
            matches = out.compute(f"call i32 @PyErr_ExceptionMatches({classes})")
            out.end_statement()
            otherwise = out.leave_if(out.compute(f"icmp ne i32 {matches}, 0"), False)
            out.do("call void @PyErr_Clear()")
            self.run(handler.body)
            out.jump(after)
            out.block = otherwise
        out.jump(outer)
        out.block = after
