"""A kernel as Python sees it: Numba's fast dispatch on types, over our own cache and loader."""

import weakref
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from cutesolve_linalg.compiled.caching.kernels import KernelCache
from cutesolve_linalg.compiled.compiler import Translator
from cutesolve_linalg.compiled.machine_code import MachineCode, address_of, python_function

_kernels: weakref.WeakSet["Kernel"] = weakref.WeakSet()
_array_types: dict[object, Any] = {}


class _Overload(NamedTuple):
    entry_point: Any
    plain_address: int  # of its wrapper if that is a `plain_wrapper`, or else zero


_Dispatcher: Any = CPUDispatcher  # its annotations leave out the members that a subclass needs


class Kernel(_Dispatcher):
    def __init__(self, function: Callable[..., Any], options: Mapping[str, Any]) -> None:
        super().__init__(function, {}, dict(options))
        self._stored = KernelCache(function, options)
        _kernels.add(self)

    def __reduce__(self) -> str:
        return str(self.py_func.__qualname__)

    @cached_property
    def _translator(self) -> Any:
        return Translator(self.py_func, self.targetoptions)

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self._translator)

    def _compilation_chain_init_hook(self) -> None:
        """Numba would search all installed packages for extensions. A compilation still does."""

    def typeof_pyval(self, value: Any) -> Any:
        """Numba asks this for every argument of a first call, and most are a few kinds of array."""
        if type(value) is not np.ndarray:
            return super().typeof_pyval(value)
        kind = value.dtype, value.ndim, value.flags.num
        if kind not in _array_types:
            _array_types[kind] = super().typeof_pyval(value)
        return _array_types[kind]

    @global_compiler_lock
    def compile(self, signature: tuple[Any, ...]) -> Any:
        """Numba calls this when the kernel first meets these types."""
        if signature not in self.overloads:
            code = self._stored.load(signature)
            (self._cache_hits if code else self._cache_misses)[signature] += 1
            if code is None:
                code = self._translator.machine_code(signature)
                self._stored.save(code)
            self._add(code)
        return self.overloads[signature].entry_point

    def entry_for(self, arguments: tuple[Any, ...]) -> tuple[Any, int]:
        """What the dispatcher would call for arguments of these types."""
        if len(arguments) != self.py_func.__code__.co_argcount:
            return _Overload(self, 0)  # it fills in the defaults, or else raises
        self.compile(signature := tuple(map(self.typeof_pyval, arguments)))
        return self.overloads[signature]  # type: ignore[no-any-return]

    def _add(self, code: MachineCode) -> None:
        function = python_function(code, address := address_of(code), self.py_func.__name__)
        self._insert([each._code for each in code.signature], function, False)
        self.overloads[code.signature] = _Overload(function, address * code.plain)


@global_compiler_lock
def load_cached_kernels() -> None:
    """Every cached signature of every kernel that has been imported. Nothing is compiled."""
    for kernel in list(_kernels):
        for code in kernel._stored.everything():
            if code.signature not in kernel.overloads:
                kernel._add(code)
