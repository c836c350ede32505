"""Numba's compiler, less the work that kernels do not need.

Numba gives every function two wrappers, optimizes it and turns it into machine code, and then
repeats the last two steps inside each caller. Here a callee is only translated to LLVM's language.
The kernel that Python calls is optimized once, together with all its callees.
"""

import gc
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from numba import types
from numba.core import codegen, compiler
from numba.core.environment import lookup_environment
from numba.core.registry import CPUDispatcher, cpu_target
from numba.core.runtime import rtsys

from cutesolve_linalg.compiled.machine_code import MachineCode
from cutesolve_linalg.compiled.wrappers import is_plain, plain_wrapper

_ENVIRONMENT_PREFIX = "_ZN08NumbaEnv"
_REFERENCE_COUNTING = ("NRT_incref", "NRT_decref")
_WRAPPER_PREFIXES = ("_ZN7cpython", "cfunc.")


class _Offline:
    """Numba's code generator, except that nothing reaches its engine."""

    def __getattr__(self, name: str) -> Any:
        return getattr(cpu_target.target_context.codegen(), name)

    def set_env(self, *_: object) -> None:
        pass

    def _check_llvm_bugs(self) -> None:
        pass  # the runtime's own library has made this test


class _Library(codegen.JITCodeLibrary):
    """Holds LLVM's language, and leaves the machine code to `machine_code`."""

    def _optimize_functions(self, module: Any) -> None:
        """Without this early pass, loops keep their reference counts and tests for negative
        indices, and sparse kernels take up to half as long again.
        """
        module.data_layout = self._codegen._data_layout
        names = [function.name for function in module.functions]
        if not any(name.startswith(_WRAPPER_PREFIXES) for name in names):
            super()._optimize_functions(_Definitions(module))

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    def object_file(self, entry: str) -> bytes:
        for function in self._final_module.functions:
            name = function.name
            if not (function.is_declaration or name == entry or name in _REFERENCE_COUNTING):
                function.linkage = "internal"
        for variable in self._final_module.global_variables:
            if variable.name.startswith(_ENVIRONMENT_PREFIX):
                # It is then dropped if unused, which spares the import of its module.
                variable.linkage = "linkonce_any"
        super()._optimize_final_module()
        self._finalize_dynamic_globals()
        self._verify_declare_only_symbols()
        return bytes(self._codegen._tm.emit_object(self._final_module))


class _Definitions:
    """A module without its declarations, for each of which Numba would set up all its passes."""

    def __init__(self, module: Any) -> None:
        self._module = module
        self.functions = [each for each in module.functions if not each.is_declaration]

    def __getattr__(self, name: str) -> Any:
        return getattr(self._module, name)


_DEFAULT_FLAGS = compiler.Flags().values()


class _Flags(compiler.Flags):
    def values(self) -> dict[str, Any]:
        """Type inference compares flags so often that Numba's way takes a tenth of its time."""
        return _DEFAULT_FLAGS | self._values


class Pipeline(compiler.Compiler):
    def __init__(
        self, typing: Any, target: Any, _: Any, arguments: Any, result: Any, flags: Any, hints: Any
    ) -> None:
        library = _Library(_Offline(), "kernel")
        super().__init__(typing, target, library, arguments, result, _Flags(flags), hints)


class Translator(CPUDispatcher):
    """Translates a kernel for each signature. It is the kernel as other kernels see it."""

    def __init__(self, function: Callable[..., Any], options: Mapping[str, Any]) -> None:
        # Left open, fastmath would be that of whichever caller happened to come first.
        options = {"fastmath": False, **options}
        unwrapped = options | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
        super().__init__(function, {}, unwrapped, Pipeline)

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Numba would compile the function again for each constant that is passed to it."""
        return super().get_call_template(tuple(map(types.unliteral, args)), kws)

    def machine_code(self, signature: tuple[Any, ...], for_c: bool = False) -> MachineCode:
        """With a wrapper for Python to call, or for C."""
        with _without_collections():
            self.compile(signature)
            result: Any = self.overloads[signature]
            library = _Library(_Offline(), "wrapper")
            context, names = result.target_context, result.fndesc
            wrapped = library, names, result.environment, result.call_helper
            nogil = self.targetoptions.get("nogil", False)
            with context.push_code_library(library):
                if for_c:
                    context.create_cfunc_wrapper(*wrapped)
                elif is_plain(names):
                    library.add_ir_module(plain_wrapper(context, names, result.environment, nogil))
                else:
                    context.create_cpython_wrapper(*wrapped, nogil)
            library.add_linking_library(result.library)
            library.add_linking_library(rtsys.library)
            library.finalize()
        entry = names.llvm_cfunc_wrapper_name if for_c else names.llvm_cpython_wrapper_name
        object_file = library.object_file(entry)
        symbols = [*library._final_module.functions, *library._final_module.global_variables]
        imports = {each.name for each in symbols if each.is_declaration}
        return MachineCode(
            signature,
            object_file,
            entry,
            frozenset(name for name in imports if not name.startswith("llvm.")),
            _environments([each.name for each in symbols], result.environment),
            portable=not library.has_dynamic_globals,
            plain=not for_c and is_plain(names),
        )


def _environments(symbols: list[str], own: Any) -> tuple[Any, ...]:
    found = (lookup_environment(name) for name in symbols if name.startswith(_ENVIRONMENT_PREFIX))
    kept = (each for each in found if each is not None and each.can_cache())
    return tuple(sorted(kept, key=lambda each: each is not own))


@contextmanager
def _without_collections() -> Iterator[None]:
    """The compiler makes millions of objects, which the collector would scan again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
