"""Translates a function's expressions, and keeps its variables."""

import ast
import builtins
import sys
from types import ModuleType, NoneType
from typing import Any

from cutesolve_linalg.compiled.native import calls, operators, runtime
from cutesolve_linalg.compiled.native.catalog import Catalog, Function, Link, class_link, names_in
from cutesolve_linalg.compiled.native.kinds import (
    NUMBERS,
    Kind,
    item_kinds,
    joined,
    llvm_type,
)
from cutesolve_linalg.compiled.native.writer import Value, Writer, known_value, literal


class Expressions:
    def __init__(self, catalog: Catalog, function: Function, kinds: dict[str, Kind]) -> None:
        """`kinds` are those of the variables. It learns of each new or wider one."""
        self.out, self._function, self._kinds = Writer(catalog), function, kinds
        self._variables = self._own_names(catalog.trees[function])
        self._places: dict[str, tuple[Kind, str]] = {}  # the kind that the code assumes, and owner

    @staticmethod
    def _own_names(tree: ast.FunctionDef) -> set[str]:
        """Without those that only a comprehension binds."""
        names = [each.arg for each in (*tree.args.posonlyargs, *tree.args.args)]
        names += names_in(tree, ast.Store)
        for node in ast.walk(tree):
            if isinstance(node, ast.alias):
                names.append(node.asname or node.name)
            elif isinstance(node, ast.comprehension):
                for name in names_in(node.target, ast.Store):
                    names.remove(name)
        return set(names)

    @property
    def is_settled(self) -> bool:
        """Whether no variable has proved to need a wider kind than the code assumes."""
        return all(self._kinds.get(name, kind) == kind for name, (kind, _) in self._places.items())

    def _place(self, name: str) -> tuple[Kind, str]:
        if name not in self._places:
            kind = self._kinds.get(name, NoneType)
            self.out.allocations.append(f"%.{name} = alloca {llvm_type(kind)}")
            self._places[name] = kind, ""
            if kind not in NUMBERS:  # a variable that is read too early is None, and not a crash
                none = runtime.table_entry(runtime.FIXED.index("None"))
                self.out.allocations += [
                    f"%.{name}.none = {none}",
                    f"store i8* %.{name}.none, i8** %.{name}",
                ]
        return self._places[name]

    def store(self, name: str, value: Value, borrowed: bool = False) -> None:
        """A `borrowed` object is kept alive by the caller."""
        out = self.out
        self._kinds[name] = joined(self._kinds.get(name, value.kind), value.kind)
        kind, owner = self._place(name)
        operand = out.operand(value, kind)
        if kind not in NUMBERS and not (borrowed and value.kind not in NUMBERS):
            owner = owner or out.new_owner()
            self._places[name] = kind, owner
            out.do(f"call void @assign(i8** {owner}, i8* {operand}, i8** {out.temporary()})")
        out.do(f"store {llvm_type(kind)} {operand}, {llvm_type(kind)}* %.{name}")

    def _load(self, name: str) -> Value:
        if name not in self._variables:
            return self._global(sys.modules[self._function.module], name)
        kind = self._place(name)[0]
        return Value(kind, self.out.compute(f"load {llvm_type(kind)}, {llvm_type(kind)}* %.{name}"))

    def _global(self, module: ModuleType, name: str) -> Value:
        """Only a variable of the function's own package is looked up each time."""
        known = getattr(module, name) if hasattr(module, name) else getattr(builtins, name)
        is_ours = module.__name__.partition(".")[0] == self._function.module.partition(".")[0]
        is_defined = getattr(known, "__name__", None) == name or isinstance(known, ModuleType)
        if name.isupper() or is_defined or not is_ours:
            return known_value(known, Link(module.__name__, name))
        holder = known_value(module, Link(module.__name__, "__import__('sys').modules[__name__]"))
        found = calls.attribute(self.out, holder, name)
        return Value(object, found.operand)

    def value(self, node: ast.expr) -> Value:
        out = self.out
        match node:
            case ast.Constant():
                return literal(node.value)
            case ast.UnaryOp(ast.USub(), ast.Constant(int() | float() as number)):
                return literal(-number)
            case ast.Name():
                return self._load(node.id)
            case ast.NamedExpr():
                self.store(node.target.id, self.value(node.value))
                return self._load(node.target.id)
            case ast.Attribute():
                return self._attribute(node)
            case ast.BinOp():
                return operators.binary(out, node.op, self.value(node.left), self.value(node.right))
            case ast.UnaryOp(ast.Not()):
                return operators.unary(out, node.op, Value(bool, self.truth(node.operand)))
            case ast.UnaryOp():
                return operators.unary(out, node.op, self.value(node.operand))
            case ast.Compare():
                return self._compared(node)
            case ast.BoolOp():
                return self._first_decisive(node, as_truth=False)
            case ast.IfExp():
                return self._either(node)
            case ast.Subscript():
                return self.item(self.value(node.value), self.value(node.slice))
            case ast.Slice():
                ends = (node.lower, node.upper, node.step)
                parts = [self.value(each) if each else literal(None) for each in ends]
                return out.call_for(slice, "PySlice_New", out.objects(*parts))
            case ast.Tuple() | ast.List():
                items = self._spread(node.elts)
                if isinstance(items, list):
                    items = Value(tuple(each.kind for each in items), items=items)
                return items if isinstance(node, ast.Tuple) else self._builtin(list, items)
            case ast.Call() if all(each.arg for each in node.keywords):
                return self._call(node)
        return self.by_python(node)

    def truth(self, node: ast.expr) -> str:
        is_chain = isinstance(node, ast.BoolOp)
        value = self._first_decisive(node, as_truth=True) if is_chain else self.value(node)
        return self.out.operand(value, bool)

    def by_python(self, node: ast.expr) -> Value:
        """As a function of the variables in it, which the interpreter runs."""
        names = sorted(self._variables.intersection(names_in(node, ast.Load)))
        link = Link(self._function.module, f"lambda {', '.join(names)}: ({ast.unparse(node)})")
        return calls.call(self.out, Value(object, link=link), list(map(self._load, names)), {})

    def _builtin(self, function: Any, *arguments: Value) -> Value:
        callee = known_value(function, Link("builtins", function.__name__))
        return calls.call(self.out, callee, list(arguments), {})

    def _attribute(self, node: ast.Attribute, passing: bool = False) -> Value:
        if not isinstance(node.value, ast.Attribute):
            instance = self.value(node.value)
        else:
            instance = self._attribute(node.value, passing=True)
            is_object = not (instance.link or instance.kind in NUMBERS)
            if is_object and not calls.is_slot(instance, node.attr):
                self.out.do(f"call void @keep(i8* {instance.operand})")
                self.out.do(f"store i8* {instance.operand}, i8** {self.out.temporary()}")
        if isinstance(instance.known, ModuleType):
            return self._global(instance.known, node.attr)
        if isinstance(instance.known, type) and hasattr(instance.known, node.attr):
            module, name = class_link(instance.known)
            member = getattr(instance.known, node.attr)
            if node.attr.isupper() or self.out.catalog.translated(member):
                return known_value(member, Link(module, f"{name}.{node.attr}"))
        return calls.attribute(self.out, instance, node.attr, passing)

    def item(self, container: Value, index: Value) -> Value:
        kinds, place = item_kinds(container.kind), index.known
        is_counted = kinds is not None and type(place) is int and -len(kinds) <= place < len(kinds)
        if kinds and is_counted:
            return self.out.unpacked(container, len(kinds))[place]
        return self.out.call_for(object, "PyObject_GetItem", self.out.objects(container, index))

    def _spread(self, nodes: list[ast.expr]) -> list[Value] | Value:
        """The items, or their tuple if a starred one has an unknown length."""
        whole: Value | None = None
        items: list[Value] = []
        for node in nodes:
            if not isinstance(node, ast.Starred):
                items.append(self.value(node))
            elif kinds := item_kinds((value := self.value(node.value)).kind):
                items += self.out.unpacked(value, len(kinds))
            else:
                whole = self._extended(self._extended(whole, items), self._builtin(tuple, value))
                items = []
        return items if whole is None else self._extended(whole, items)

    def _extended(self, whole: Value | None, more: list[Value] | Value) -> Value:
        if isinstance(more, list):
            more = Value(tuple, items=more)
        return more if whole is None else operators.binary(self.out, ast.Add(), whole, more)

    def _call(self, node: ast.Call) -> Value:
        instance, own = None, []
        match node.func:
            case ast.Attribute(ast.Call(ast.Name("super"), []), name):
                assert self._function.owner
                base = next(b for b in self._function.owner.__mro__[1:] if name in vars(b))
                module, owner = class_link(base)
                callee = known_value(getattr(base, name), Link(module, f"{owner}.{name}"))
                own = [self._load(next(iter(self._function.parameters)))]
            case ast.Attribute(holder, name) if not self._is_namespace(holder):
                instance = self.value(holder)
            case other:
                callee = self.value(other)
        arguments = self._spread(node.args)
        keywords = {str(each.arg): self.value(each.value) for each in node.keywords}
        if isinstance(arguments, list):
            if instance:
                return calls.call_method(self.out, instance, name, arguments, keywords)
            return calls.call(self.out, callee, own + arguments, keywords)
        if instance:
            callee = calls.attribute(self.out, instance, name)
        return calls.call_with_tuple(self.out, callee, arguments, keywords)

    def _is_namespace(self, node: ast.expr) -> bool:
        if not isinstance(node, ast.Name) or node.id in self._variables:
            return False
        known = getattr(sys.modules[self._function.module], node.id, None)
        return isinstance(known, ModuleType | type)

    def _compared(self, node: ast.Compare) -> Value:
        out, left, ends = self.out, self.value(node.left), []
        for op, other in zip(node.ops, node.comparators, strict=True):
            right = self.value(other)
            result, left = operators.compared(out, op, left, right), right
            if other is not node.comparators[-1]:
                ends.append((out.leave_if(out.operand(result, bool), False), result))
        return out.merged([*ends, (out.block, result)]) if ends else result

    def _first_decisive(self, node: Any, as_truth: bool) -> Value:
        out, ends = self.out, []
        for each in node.values:
            value = Value(bool, self.truth(each)) if as_truth else self.value(each)
            if each is not node.values[-1]:
                decides = isinstance(node.op, ast.Or)
                ends.append((out.leave_if(out.operand(value, bool), decides), value))
        return out.merged([*ends, (out.block, value)])

    def _either(self, node: ast.IfExp) -> Value:
        out = self.out
        otherwise = out.leave_if(self.truth(node.test), False)
        first, end = self.value(node.body), out.block
        out.block = otherwise
        second = self.value(node.orelse)
        return out.merged([(end, first), (out.block, second)])
