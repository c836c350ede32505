"""Catches the calls that NumPy's protocols do not hand to a traced array.

They are np.array and np.asarray, any function of a list of traced values, and those of SciPy's
functions that are not ufuncs. So a trace runs a copy of the user's function, in which the names of
NumPy and SciPy lead to stand-ins. Nothing that other code can see is changed. Where the copy does
not reach, as in a method that is called through `self`, such calls make arrays of objects.
"""

import dis
import sys
from collections.abc import Callable, Hashable
from contextlib import suppress
from functools import partial
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from cutesolve.tracing.array import FUNCTIONS, holds_traced, lift, operand
from cutesolve.tracing.normal_distribution import Normal, is_normal
from cutesolve.tracing.scipy_functions import BY_NAME
from cutesolve.tracing.tape import ACTIVE, site_of

_MODULES = ("numpy", "numpy.linalg", "scipy", "scipy.special", "scipy.linalg", "scipy.stats")
_LEFT_ALONE = ("numpy.", "scipy.", "numba.", "cutesolve.tracing.")
_OF_SEQUENCES = (
    np.concatenate, np.stack, np.hstack, np.vstack, np.dstack, np.column_stack, np.block,
    np.select, np.piecewise, np.linalg.multi_dot,
)  # fmt: skip
_WRITING = (np.copyto, np.fill_diagonal)
_GLOBAL_WRITES = {dis.opmap["STORE_GLOBAL"], dis.opmap["DELETE_GLOBAL"]}


class Copies:
    """Maps what a function refers to onto what its copy refers to."""

    def __init__(self) -> None:
        self._made: dict[int, tuple[Any, Any]] = {}  # with the original, which keeps its id taken

    def of(self, value: Any) -> Any:
        if not (callable(value) or isinstance(value, ModuleType) or is_normal(value)):
            return value
        if id(value) not in self._made:
            self._made[id(value)] = value, self._new(value)
        return self._made[id(value)][1]

    def _new(self, value: Any) -> Any:
        if isinstance(value, ModuleType):
            return _Module(value, self) if value.__name__ in _MODULES else value
        if isinstance(value, np.ufunc):
            return _Call(value, value)
        if is_normal(value):
            return Normal(value)
        if isinstance(value, MethodType):
            if is_normal(value.__self__):
                return getattr(Normal(value.__self__), value.__name__)
            return MethodType(self.of(value.__func__), value.__self__)
        if type(value) is partial:
            return partial(self.of(value.func), *value.args, **value.keywords)
        module = f"{getattr(value, '__module__', None)}."
        if (
            module.startswith("numpy.")
            and isinstance(value, Hashable)
            and value in FUNCTIONS
            and value not in _WRITING
        ):
            return _Call(value, FUNCTIONS[value])
        if not isinstance(value, FunctionType):
            return value
        if (
            module.startswith("scipy.")
            and (name := f"{module.split('.')[1]}.{value.__name__}") in BY_NAME
        ):
            return _Call(value, BY_NAME[name])
        if module.startswith(_LEFT_ALONE) or _writes_globals(value.__code__):
            return value
        return self._function(value)

    def _function(self, original: FunctionType) -> FunctionType:
        """It shares every variable with the original, except those that lead to a stand-in."""
        cells, replaced = list(original.__closure__ or ()), []
        for k, cell in enumerate(cells):
            with suppress(ValueError):  # a cell may be empty
                if isinstance(cell.cell_contents, _FOLLOWED) or is_normal(cell.cell_contents):
                    cells[k] = CellType(cell.cell_contents)
                    replaced.append(cells[k])
        names = _Globals(original.__globals__, self)
        copy = FunctionType(original.__code__, names, None, original.__defaults__, tuple(cells))
        copy.__kwdefaults__, copy.__dict__ = original.__kwdefaults__, original.__dict__
        self._made[id(original)] = original, copy  # before the cells, which may lead back to it
        for cell in replaced:
            cell.cell_contents = self.of(cell.cell_contents)
        return copy


_FOLLOWED = (FunctionType, MethodType, ModuleType, partial, np.ufunc, type(np.sum))


def _writes_globals(code: CodeType) -> bool:
    inner = (each for each in code.co_consts if isinstance(each, CodeType))
    return not _GLOBAL_WRITES.isdisjoint(code.co_code[::2]) or any(map(_writes_globals, inner))


class _Globals(dict[str, Any]):
    """A live view of a module's names. Python reads those with underscores directly."""

    def __init__(self, real: dict[str, Any], copies: Copies) -> None:
        super().__init__({name: real[name] for name in list(real) if name.startswith("__")})
        self._real, self._copies = real, copies

    def __missing__(self, name: str) -> Any:
        return self._copies.of(self._real[name])


class _Module:
    def __init__(self, module: ModuleType, copies: Copies) -> None:
        self._module, self._copies = module, copies

    def __getattr__(self, name: str) -> Any:
        found = vars(self)[name] = self._copies.of(getattr(self._module, name))
        return found


class _Call:
    """The library's own function, unless something traced is among the arguments."""

    def __init__(self, function: Any, traced: Callable[..., Any]) -> None:
        self._function, self._traced = function, traced
        self._takes_sequences = any(function is each for each in _OF_SEQUENCES)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._function, name)

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        named = [each for name, each in options.items() if name != "like"] if options else ()
        if not any(map(holds_traced, (*arguments, *named))):
            return _noted(self._function(*arguments, **options))
        options.pop("like", None)
        if not self._takes_sequences:
            arguments = tuple(operand(each) if holds_traced(each) else each for each in arguments)
        return self._traced(*arguments, **options)


def _noted(result: Any) -> Any:
    """A plain array that the function goes on to update in place may have to be a traced one."""
    if type(result) is not np.ndarray or result.dtype != float or not (tape := ACTIVE.get()):
        return result
    site = tape.origins[id(result)] = site_of(sys._getframe(2))
    return lift(result) if site in tape.lifted else result
