"""How loops that do not vectorize are compiled."""

import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event, sigutils
from numba.core.ccallback import CFunc
from numba.extending import register_jitable

from cutesolve_linalg.compiled.caching.kernels import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Cached on disk. Sums may be reordered, but NaN and infinity keep their meaning."""
    return jit(error_model="numpy", fastmath={"reassoc", "contract"})(function)


def jit(**options: Any) -> Callable[[Function], Function]:
    """`numba.njit` with these options, without the interpreter lock, and cached on disk."""
    options = {"nogil": True} | options

    def decorate(function: Function) -> Function:
        dispatcher = numba.njit(**options)(function)
        if dispatcher is not function:  # as it is under NUMBA_DISABLE_JIT
            dispatcher._cache = KernelCache(function, options)
        return cast(Function, dispatcher)

    return decorate


def helper(function: Function) -> Function:
    """For kernels alone to call. It allocates nothing, and compiles in less time than a kernel."""
    return cast(Function, register_jitable(_nrt=False, error_model="numpy")(function))


def c_function(signature: str) -> Callable[[Callable[..., Any]], CFunc]:
    """`numba.cfunc`, cached on disk."""

    def decorate(function: Callable[..., Any]) -> CFunc:
        compiled: Any = CFunc(function, sigutils.normalize_signature(signature), {}, {})
        compiled._cache = KernelCache(function, {})
        compiled.compile()
        return compiled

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
