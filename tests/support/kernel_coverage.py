"""Runs `cutesolve compile`, and prints the kernels that it does not reach. Needs a new process."""

import sys
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from types import CodeType, FunctionType, ModuleType

from numba.core.dispatcher import Dispatcher

import cutesolve
import cutesolve_linalg
from cutest_runs.cli import main


def kernels():
    for package in (cutesolve, cutesolve_linalg):
        root = Path(package.__path__[0])
        for path in root.rglob("*.py"):
            name = ".".join(path.relative_to(root.parent).with_suffix("").parts)
            with suppress(ImportError, cutesolve.InputError):  # it needs an extra
                for value in vars(import_module(name.removesuffix(".__init__"))).values():
                    enclosed = value.__closure__ or () if isinstance(value, FunctionType) else ()
                    candidates = [value, *(cell.cell_contents for cell in enclosed)]
                    yield from (each for each in candidates if isinstance(each, Dispatcher))


def names_in(code):
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from names_in(inner)


def callees(function):
    """A callee that was compiled into a cached caller has no signature of its own."""
    names = set(names_in(function.__code__))
    values = [function.__globals__.get(name) for name in names]
    modules = [each for each in values if isinstance(each, ModuleType)]
    values += [vars(module).get(name) for module in modules for name in names]
    functions = (each.py_func if isinstance(each, Dispatcher) else each for each in values)
    ours = (each for each in functions if isinstance(each, FunctionType))
    return [each for each in ours if each.__module__.startswith("cutesolve")]


def unreached():
    everything = set(kernels())
    reached, waiting = set(), [each.py_func for each in everything if each.signatures]
    while waiting:
        if (function := waiting.pop()) not in reached:
            reached.add(function)
            waiting += callees(function)
    missed = {each.py_func for each in everything} - reached
    return sorted(f"{each.__module__}.{each.__name__}" for each in missed)


if __name__ == "__main__":
    code = main(["compile"])
    print("unreached:", *unreached())
    sys.exit(code)
