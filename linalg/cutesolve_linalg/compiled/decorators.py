"""How loops that do not vectorize are compiled."""

import threading
import time
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

from numba.core import config, event, sigutils
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import register_jitable

from cutesolve_linalg.compiled.caching.kernels import KernelCache
from cutesolve_linalg.compiled.compiler import Pipeline, Translator
from cutesolve_linalg.compiled.dispatch import Kernel
from cutesolve_linalg.compiled.machine_code import address_of

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Cached on disk. Sums may be reordered, but NaN and infinity keep their meaning."""
    return jit(error_model="numpy", fastmath={"reassoc", "contract"})(function)


def jit(**options: Any) -> Callable[[Function], Function]:
    """`numba.njit` with these options, without the interpreter lock, and cached on disk."""
    options = {"nopython": True, "nogil": True} | options

    def decorate(function: Function) -> Function:
        if getattr(config, "DISABLE_JIT", False):
            return function
        return cast(Function, Kernel(function, options))

    return decorate


def helper(function: Function) -> Function:
    """For kernels alone to call. It allocates nothing, and Python runs it uncompiled."""
    register = register_jitable(_nrt=False, error_model="numpy", pipeline_class=Pipeline)
    return cast(Function, register(function))


class CFunction(NamedTuple):
    address: int


def c_function(signature: str) -> Callable[[Callable[..., Any]], CFunction]:
    """`numba.cfunc`, cached on disk. The function must return the signature's type by itself."""

    @global_compiler_lock
    def decorate(function: Callable[..., Any]) -> CFunction:
        arguments, _ = sigutils.normalize_signature(signature)
        options = {"nopython": True}
        stored = KernelCache(function, options)
        if (code := stored.load(arguments)) is None:
            stored.save(code := Translator(function, options).machine_code(arguments, for_c=True))
        return CFunction(address_of(code))

    return decorate


class _Tally(threading.local):
    seconds, began, depth = 0.0, 0.0, 0


class _CompilationTimer(event.Listener):
    tally = _Tally()

    def on_start(self, _: object) -> None:
        if not self.tally.depth:
            self.tally.began = time.perf_counter()
        self.tally.depth += 1

    def on_end(self, _: object) -> None:
        self.tally.depth -= 1
        if not self.tally.depth:
            self.tally.seconds += time.perf_counter() - self.tally.began


event.register("numba:compiler_lock", _CompilationTimer())


def compilation_seconds() -> float:
    """How long this thread has spent compiling kernels, or loading them from the cache."""
    return _CompilationTimer.tally.seconds
