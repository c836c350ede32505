"""A kernel's machine code, and how it is loaded without waking Numba's compiler.

Numba's own loader first imports everything that it can compile, and parses each function's LLVM
bitcode in case another function is to call it. Running a kernel needs neither.
"""

import ctypes
from functools import cache
from typing import Any, NamedTuple

import llvmlite.binding as llvm
from numba import _dynfunc  # type: ignore[attr-defined]
from numba.core.registry import cpu_target
from numba.core.runtime import _nrt_python  # type: ignore[attr-defined]


class MachineCode(NamedTuple):
    """One kernel for one signature, with all the kernels that it calls."""

    signature: tuple[Any, ...]
    object_file: bytes
    entry: str  # the symbol to call
    imports: frozenset[str]  # the symbols that the process must provide
    environments: tuple[Any, ...]  # Numba's globals and constants; the entry's own comes first
    portable: bool  # false if it holds addresses of the process that compiled it
    plain: bool  # whether the entry is a `plain_wrapper`


_provided: set[str] = set()
_loaded: list[MachineCode] = []  # the code refers to its environments by their addresses alone


def address_of(code: MachineCode) -> int:
    """Loads the code for the life of the process. The caller holds Numba's compiler lock."""
    engine = _engine()
    if not all(map(llvm.address_of_symbol, code.imports - _provided)):
        cpu_target.target_context.refresh()  # some of Numba's modules register further symbols
    _provided.update(code.imports)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code.object_file))
    engine.finalize_object()
    for environment in code.environments:
        slot = engine.get_global_value_address(environment.env_name)
        ctypes.c_void_p.from_address(slot).value = id(environment)
    _loaded.append(code)
    return int(engine.get_function_address(code.entry))


def python_function(code: MachineCode, address: int, name: str) -> Any:
    return _dynfunc.make_function(_dynfunc, name, "", address, code.environments[0], None)


@cache
def _engine() -> Any:
    for name, address in _nrt_python.c_helpers.items():  # the memory manager's functions
        llvm.add_symbol(name if name.startswith("_") else f"NRT_{name}", address)
    return cpu_target.target_context.codegen()._engine._ee
