"""The functions of some modules that can be translated, and the objects that their code names."""

import ast
import importlib
import inspect
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import cached_property
from types import FunctionType
from typing import Any, NamedTuple

from cutesolve_linalg.compiled.native import runtime
from cutesolve_linalg.compiled.native.kinds import (
    Kind,
    class_member,
    declared_kind,
    kind_of,
    result_kind,
)

_DECORATORS = {"property", "lazy", "staticmethod", "helper"}  # these call the function as it stands
_STATEMENTS = (
    *(ast.Expr, ast.Assign, ast.AnnAssign, ast.AugAssign, ast.Return, ast.Pass, ast.Assert),
    *(ast.If, ast.While, ast.For, ast.Break, ast.Continue, ast.Try, ast.Raise, ast.ImportFrom),
)
# These have variables of their own, or none of the work in them is worth translating.
LEFT_TO_PYTHON = (
    *(ast.Lambda, ast.GeneratorExp, ast.ListComp, ast.SetComp, ast.DictComp),
    *(ast.JoinedStr, ast.Dict, ast.Set),
)


class Link(NamedTuple):
    """An object, as an expression that gives it in any process."""

    module: str
    expression: str


def class_link(cls: type) -> Link:
    return Link(cls.__module__, cls.__qualname__)


class Patched(Exception):
    """Somebody has put another function in the place of one that is to run as machine code."""


def member_at(link: Link) -> Any:
    """A class or a function, also where a decorator holds it."""
    member: Any = importlib.import_module(link.module)
    for name in link.expression.split("."):
        member = vars(member)[name]
    return function_in(member)


def function_at(link: Link) -> FunctionType:
    function = member_at(link)
    if not (
        isinstance(function, FunctionType) and function.__code__.co_qualname == link.expression
    ):
        raise Patched
    return function


def function_in(member: Any) -> Any:
    if isinstance(member, property | cached_property):
        return member.fget if isinstance(member, property) else member.func
    return member.__func__ if isinstance(member, staticmethod) else member


def _is_protocol(cls: type) -> bool:
    return bool(getattr(cls, "_is_protocol", False))


class Function:
    def __init__(self, python: FunctionType, owner: type | None, is_method: bool) -> None:
        self.python, self.owner, self.is_method = python, owner, is_method
        self.module, self.link = python.__module__, Link(python.__module__, python.__qualname__)
        self.symbol, self.signature = ".".join(self.link), inspect.signature(python)
        self.parameters: dict[str, Kind] = {
            name: kind_of(each.annotation, self.module)
            for name, each in self.signature.parameters.items()
        }
        if is_method:
            self.parameters[next(iter(self.parameters))] = owner
        self.result = result_kind(python)


class Catalog:
    def __init__(self, modules: Iterable[str]) -> None:
        self.trees: dict[Function, ast.FunctionDef] = {}
        for name in modules:
            module = importlib.import_module(name)
            self._add(name, None, ast.parse(inspect.getsource(module)).body)
        self._by_function = {each.python: each for each in self.trees}
        self._by_name: dict[str, list[Function]] = {}
        for each in self.trees:
            self._by_name.setdefault(each.python.__name__, []).append(each)
        # As for a type checker, an attribute's first assignment declares its kind.
        self.assigned: dict[tuple[type | None, str], Kind] = {}
        self.begin()

    def begin(self) -> None:
        """Forgets what any code that was written so far has asked for."""
        self.links = {Link(runtime.__name__, name): k for k, name in enumerate(runtime.FIXED)}
        self.dispatched: dict[str, Function] = {}  # the methods that are called, by their symbols
        self.sites = 0  # the calls of kernels

    def _add(self, module: str, owner: type | None, body: list[ast.stmt]) -> None:
        for tree in body:
            if isinstance(tree, ast.ClassDef) and owner is None:
                cls = getattr(importlib.import_module(module), tree.name)
                if not _is_protocol(cls):
                    self._add(module, cls, tree.body)
            elif isinstance(tree, ast.FunctionDef) and can_translate(tree):
                name = f"{owner.__name__}.{tree.name}" if owner else tree.name
                is_static = "staticmethod" in map(ast.unparse, tree.decorator_list)
                python = function_at(Link(module, name))
                self.trees[Function(python, owner, bool(owner) and not is_static)] = tree

    def implementations(self, owner: type, name: str) -> list[Function]:
        """The translated members that an instance of this class may have by that name."""
        form = type(class_member(owner, name))
        return [
            each
            for each in self._by_name.get(name, ())
            if each.owner and type(class_member(each.owner, name)) is form
            if owner in each.owner.__mro__ or each.owner in owner.__mro__ or _is_protocol(owner)
        ]

    def may_forward(self, function: Function) -> bool:
        """Numba must still find a helper's own bytecode."""
        return "helper" not in map(ast.unparse, self.trees[function].decorator_list)

    def translated(self, member: Any) -> Function | None:
        """For a function, or a property's getter."""
        member = function_in(member)
        return self._by_function.get(member) if isinstance(member, FunctionType) else None

    def attribute_kind(self, owner: Kind, name: str) -> Kind:
        if (kind := declared_kind(owner, name)) is not None:
            return kind
        bases = reversed(getattr(owner, "__mro__", ()))
        return next((self.assigned[b, name] for b in bases if (b, name) in self.assigned), object)

    def place_of(self, link: Link) -> int:
        return self.links.setdefault(link, len(self.links))


def names_in(tree: ast.AST, context: type) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Name) and isinstance(node.ctx, context):
            yield node.id


def can_translate(tree: ast.FunctionDef) -> bool:
    """Any other function stays with the interpreter, and translated code calls it there."""
    arguments = tree.args
    if arguments.vararg or arguments.kwarg or arguments.kwonlyargs:
        return False
    if not _DECORATORS.issuperset(map(ast.unparse, tree.decorator_list)):
        return False
    if sum(map(_calls_super, ast.walk(tree))) < list(names_in(tree, ast.Load)).count("super"):
        return False
    stores = Counter(names_in(tree, ast.Store))
    stores.update(each.arg for each in arguments.args)
    return not any(_is_foreign(node, stores) for top in tree.body for node in ast.walk(top))


def _calls_super(node: ast.AST) -> bool:
    match node:
        case ast.Call(ast.Attribute(ast.Call(ast.Name("super"), [])), arguments):
            return not any(isinstance(each, ast.Starred) for each in arguments)
    return False


def _is_foreign(node: ast.AST, stores: Counter[str]) -> bool:
    match node:
        case ast.While(orelse=[_, *_]) | ast.For(orelse=[_, *_]):
            return True
        case ast.Try():
            return bool(node.finalbody) or any(each.name or not each.type for each in node.handlers)
        case ast.Raise():
            return not isinstance(node.exc, ast.Call) or node.cause is not None
        case ast.Starred(ctx=ast.Store()) | ast.Yield() | ast.YieldFrom() | ast.Await():
            return True
        case ast.Lambda() if any(stores[name] > 1 for name in names_in(node, ast.Load)):
            return True  # it would keep the variable's present value, and not the variable
    if isinstance(node, LEFT_TO_PYTHON) or _spreads_keywords(node):
        binds = any(isinstance(each, ast.NamedExpr) for each in ast.walk(node))
        return binds or "super" in names_in(node, ast.Load)
    return isinstance(node, ast.stmt) and not isinstance(node, _STATEMENTS)


def _spreads_keywords(node: ast.AST) -> bool:
    return isinstance(node, ast.Call) and any(each.arg is None for each in node.keywords)
