"""Savings that only a process of our own may make, since they change the whole interpreter.

Most of a small solve's time goes to imports, and much of that to modules that NumPy, SciPy and
Numba import for features that a solve does not use.
"""

import atexit
import gc
import os
import sys
from contextlib import suppress
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any, NoReturn

# Each is imported by a library that we need, and then seldom used. Of scipy.linalg most solves
# need only the submodule `lapack`.
DEFERRED = frozenset(
    {
        "numba.experimental",
        "numpy.f2py",
        "numpy.fft",
        "numpy.testing",
        "pydoc",
        "scipy.linalg",
        "yaml",
    }
)
# Importing makes many lasting objects, and scanning them again and again slows a small solve.
_ALLOCATIONS_PER_COLLECTION = 50_000


class _Deferring:
    """A finder and loader whose modules run when one of their public names is first used."""

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        spec: Any = PathFinder.find_spec(name, path) if name in DEFERRED else None
        if spec is not None:
            spec.loader_state, spec.loader = spec.loader, self
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        spec: Any = module.__spec__
        spec.loader = module.__loader__ = spec.loader_state

        def load(name: str) -> Any:
            # The import system then takes a private name for a submodule, and imports it alone.
            if name.startswith("_") and name not in ("__all__", "__version__"):
                raise AttributeError(f"module {spec.name!r} has no attribute {name!r}")
            del module.__dict__["__getattr__"]
            spec.loader.exec_module(module)
            return getattr(module, name)

        module.__dict__["__getattr__"] = load


def spare_the_collector() -> None:
    gc.set_threshold(_ALLOCATIONS_PER_COLLECTION)
    atexit.register(gc.freeze)


def prepare_one_solve(by_ampl: bool) -> None:
    if by_ampl:
        import logging

        logging.getLogger("cutesolve.compiling").addFilter(_copy_to_terminal)
    # NumPy's and SciPy's BLAS would each start a thread for every core, which then spins. A solve
    # that is given threads still gets them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    sys.meta_path.insert(0, _Deferring())


def _copy_to_terminal(note: Any) -> bool:
    """Pyomo hides a solver's output, and its user would take the wait for a hang."""
    if not os.isatty(2):
        with suppress(OSError), open("/dev/tty", "w") as terminal:
            print(note.getMessage(), file=terminal)
    return True


def end(status: int) -> NoReturn:
    """Exits without taking a thousand modules apart. The caller has flushed standard output."""
    atexit._run_exitfuncs()
    print(end="", file=sys.stderr, flush=True)
    os._exit(status)
