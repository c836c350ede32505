"""Packs a user's function, with the source of their own modules, for a worker on any machine.

A worker runs the packed source and never the files on its disk. So a file that is edited during a
batch changes nothing, and the digest is that of what ran.
"""

import ast
import base64
import dis
import hashlib
import io
import os
import pickle
import site
import sys
import sysconfig
from collections.abc import Callable, Iterator
from contextlib import suppress
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import decode_source, resolve_name
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from cutesolve.errors import InputError
from cutesolve.methods.registry import name_of

# What JSON can carry: "digest", "pickle", and "modules", each with its "path" and "source".
Packed = dict[str, Any]
_OUR_PACKAGES = ("cutesolve", "cutesolve_linalg", "cutest_runs")


def pack(function: Callable[..., Any]) -> Packed:
    try:
        pickled = cloudpickle.dumps(function)
        outline, named = _outline(function)
    except Exception as error:
        raise InputError(
            f"{name_of(function)} cannot be sent to a worker process ({error}). "
            "Define it at the top level of a module"
        ) from error
    modules = _own_modules(named)
    digest = hashlib.sha256(outline)
    # An installed package is on the workers already. Only the function's own file counts then.
    home = _file_of(sys.modules.get(getattr(function, "__module__", "")))
    texts = [modules[name]["source"] for name in sorted(modules)]
    digest.update(repr(texts or (home and _source(home))).encode())
    encoded = base64.b64encode(pickled).decode()
    return {"digest": digest.hexdigest()[:12], "pickle": encoded, "modules": modules}


def unpack(packed: Packed) -> Callable[..., Any]:
    """In a worker."""
    if not any(getattr(each, "modules", None) == packed["modules"] for each in sys.meta_path):
        sys.meta_path.insert(0, _PackedModules(packed["modules"]))
    try:
        return pickle.loads(base64.b64decode(packed["pickle"]))
    except (Exception, SystemExit) as error:
        cause = f"{type(error).__name__}: {error}"
        raise InputError(f"a worker cannot import the function ({cause})") from error


class _PackedModules:
    """A finder and loader for Python's import system."""

    def __init__(self, modules: dict[str, dict[str, str]]) -> None:
        self.modules = modules

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name not in self.modules:
            return None
        file = Path(self.modules[name]["path"])
        spec = ModuleSpec(name, self, origin=str(file))  # type: ignore[arg-type]
        spec.has_location = True
        if file.name == "__init__.py":
            spec.submodule_search_locations = [str(file.parent)]
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        packed = self.modules[module.__name__]
        exec(compile(packed["source"], packed["path"], "exec", dont_inherit=True), vars(module))


def _outline(function: Callable[..., Any]) -> tuple[bytes, set[str]]:
    """The same bytes for the same code and data in any process, and the modules that they name.

    It covers what no module's source does: a function of a script or a notebook, and the values
    that a closure or a `functools.partial` holds.
    """
    named: set[str] = set()
    seen: dict[int, object] = {}

    class Outliner(pickle.Pickler):
        def persistent_id(self, value: Any) -> Any:
            if isinstance(value, str):
                return value.encode("utf-8", "replace").hex().encode()  # whether interned or not
            if isinstance(value, ModuleType):
                named.add(value.__name__)
                return value.__name__
            if isinstance(value, set | frozenset):
                return sorted(value, key=repr)
            if isinstance(value, CodeType):
                steps = dis.get_instructions(value)
                named.update(each.argval for each in steps if each.opname == "IMPORT_NAME")
                return value.co_code, value.co_consts, value.co_names, value.co_varnames
            if hasattr(value, "py_func"):  # compiled by Numba
                return [value.py_func]
            if not isinstance(value, FunctionType | type):
                return None
            named.add(value.__module__)
            if _is_importable(value) or id(value) in seen:
                return value.__qualname__
            seen[id(value)] = value
            return list(_contents(value))

    stream = io.BytesIO()
    Outliner(stream, protocol=4).dump(function)
    return stream.getvalue(), named


def _is_importable(value: FunctionType | type) -> bool:
    found: Any = sys.modules.get(value.__module__)
    for part in value.__qualname__.split("."):
        found = getattr(found, part, None)
    return value.__module__ == "builtins" or (value.__module__ != "__main__" and found is value)


def _contents(value: FunctionType | type) -> Iterator[Any]:
    if isinstance(value, type):
        yield value.__bases__
        for name, member in vars(value).items():
            member = getattr(member, "fget", getattr(member, "__func__", member))
            if isinstance(member, FunctionType) or not name.startswith(("__", "_abc")):
                yield name, member
        return
    yield value.__code__, value.__defaults__, value.__kwdefaults__
    for cell in value.__closure__ or ():
        with suppress(ValueError):  # not yet assigned
            yield cell.cell_contents
    for name in _names_in(value.__code__):
        if name in value.__globals__:
            yield value.__globals__[name]


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _own_modules(names: set[str]) -> dict[str, dict[str, str]]:
    """Of these modules and all that they import, the user's own."""
    modules: dict[str, dict[str, str]] = {}
    waiting, tried = list(names), {"", "__main__"}
    while waiting:
        name = waiting.pop()
        if name in tried:
            continue
        tried.add(name)
        file = _located(name)
        if file is None or file.suffix != ".py" or not is_users_file(file):
            continue
        source = _source(file)
        modules[name] = {"path": str(file), "source": source}
        package = name if file.name == "__init__.py" else name.rpartition(".")[0]
        waiting += [name.rpartition(".")[0], *_imported_by(source, package)]
    return modules


def _located(name: str) -> Path | None:
    """Without importing anything. A package that has no __init__.py is given an empty one."""
    if name in sys.modules:
        file, folders = _file_of(sys.modules[name]), getattr(sys.modules[name], "__path__", None)
    else:
        parent, _, last = name.rpartition(".")
        above = _located(parent) if parent else None
        if parent and (above is None or above.name != "__init__.py"):
            return None
        spec = PathFinder.find_spec(last, [str(above.parent)] if above else None)
        file = Path(spec.origin) if spec and spec.origin else None
        folders = spec.submodule_search_locations if spec else None
    return file or next((Path(each, "__init__.py") for each in folders or ()), None)


def _file_of(module: ModuleType | None) -> Path | None:
    file = getattr(module, "__file__", None)
    return Path(file) if file and getattr(module, "__name__", "") != "__main__" else None


def is_users_file(file: str | Path) -> bool:
    """Whether it is neither Python's, nor ours, nor put in place by an installer."""
    homes = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    homes += [import_module(name).__path__[0] for name in _OUR_PACKAGES]
    real = Path(os.path.realpath(file))
    inside = any(real.is_relative_to(os.path.realpath(home)) for home in homes)
    return not inside and {"site-packages", "dist-packages"}.isdisjoint(real.parts)


def _source(file: Path) -> str:
    return decode_source(file.read_bytes()) if file.suffix == ".py" and file.is_file() else ""


def _imported_by(source: str, package: str) -> Iterator[str]:
    """Imports inside functions too. What `from a import b` names may be a module or not."""
    with suppress(SyntaxError):  # the worker reports it, if the module is ever imported
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                yield from (each.name for each in node.names)
            elif isinstance(node, ast.ImportFrom):
                with suppress(ImportError):
                    base = resolve_name("." * node.level + (node.module or ""), package)
                    yield from (base, *(f"{base}.{each.name}" for each in node.names))
