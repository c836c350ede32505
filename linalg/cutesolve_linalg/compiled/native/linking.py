"""Loads a translated program, and lets its functions hand their calls to it.

Only a function's code object is exchanged. So whoever holds the function sees the change, and its
signature, its defaults and its pickling stay as they are.
"""

import ctypes
import importlib
import marshal
import sys
from functools import cache
from types import CodeType, FunctionType
from typing import Any

import llvmlite.binding as llvm

from cutesolve_linalg.compiled.native.catalog import function_at
from cutesolve_linalg.compiled.native.program import Program

_FAST_CALL = 0x80


class _MethodDefinition(ctypes.Structure):
    _fields_ = (
        ("name", ctypes.c_char_p),
        ("address", ctypes.c_void_p),
        ("flags", ctypes.c_int),
        ("doc", ctypes.c_char_p),
    )


_new_builtin = ctypes.PYFUNCTYPE(ctypes.py_object, *[ctypes.c_void_p] * 3)(
    ("PyCFunction_NewEx", ctypes.pythonapi)
)


class Linked:
    """It lasts as long as the process, since its code may be running when the interpreter ends."""

    def __init__(self, program: Program) -> None:
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(self))
        machine = llvm.Target.from_default_triple().create_target_machine()
        self._engine = engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
        engine.add_object_file(llvm.ObjectFileRef.from_data(program.object_file))
        engine.finalize_object()
        self._objects: list[Any] = []
        self._fill_table(program, engine.get_global_value_address("table"))
        count = len(program.functions)
        entries = (ctypes.c_void_p * count).from_address(engine.get_global_value_address("entries"))
        self._codes: dict[FunctionType, tuple[CodeType, CodeType]] = {}
        for link, address in zip(program.functions, entries, strict=True):
            function = function_at(link)
            definition = _MethodDefinition(link.expression.encode(), address, _FAST_CALL, None)
            self._objects.append(definition)
            builtin = _new_builtin(ctypes.addressof(definition), None, None)
            self._codes[function] = function.__code__, _forwarding(function.__code__, builtin)

    def _fill_table(self, program: Program, address: int) -> None:
        table = ctypes.cast(address, ctypes.POINTER(ctypes.c_void_p))
        for module, (places, code) in program.objects.items():
            found = eval(marshal.loads(code), vars(importlib.import_module(module)))
            for place, each in zip(places, found, strict=True):
                self._objects.append(sys.intern(each) if type(each) is str else each)
                table[place] = id(self._objects[-1])

    def switch(self, on: bool) -> None:
        for function, codes in self._codes.items():
            function.__code__ = codes[on]


def _forwarding(code: CodeType, builtin: Any) -> CodeType:
    template = _template(code.co_argcount, bool(code.co_freevars))
    return template.replace(
        co_consts=tuple(builtin if each == "callee" else each for each in template.co_consts),
        co_varnames=code.co_varnames[: code.co_argcount],
        co_filename=code.co_filename,
        co_name=code.co_name,
        co_qualname=code.co_qualname,
        co_firstlineno=code.co_firstlineno,
    )


@cache
def _template(count: int, uses_super: bool) -> CodeType:
    """A method that calls `super` has a cell, and its code must have one too."""
    names = ", ".join(f"p{k}" for k in range(count))
    cell = " if 1 else __class__" * uses_super
    source = f"lambda __class__: lambda {names}: ('callee' if 1 else 0)({names}){cell}"
    return eval(source)(None).__code__  # type: ignore[no-any-return]
