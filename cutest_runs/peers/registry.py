"""Registers the peers, so that they are named and run as any other method is."""

import os
from dataclasses import replace
from functools import cache, partial
from importlib import import_module, metadata
from types import ModuleType
from typing import TYPE_CHECKING, Any

from cutesolve.extras import import_extra
from cutesolve.methods.registry import PEER, register

if TYPE_CHECKING:
    from cutesolve.context.contract import Method, Outcome, Start
    from cutesolve.context.monitor import Monitor
    from cutesolve.problem.base import Problem


def _register(name: str, adapter: str, library: str) -> None:
    """`adapter` is a module of this package, and `library` the module that holds the solver."""
    register(name, PEER, partial(_load, name, adapter))
    _LIBRARIES[name] = library


def peer_library(name: str) -> ModuleType:
    if name == "ipopt":
        from cutest_runs.peers import ipopt_library

        if ipopt_library.library() is not None:
            return ipopt_library
    if name == "pounce":
        os.environ.setdefault("RUST_LOG", "off")  # its log ignores print_level
    return import_extra(_LIBRARIES[name], "peers", name)


@cache
def peer_version(name: str) -> str:
    """For Ipopt, with the wheel that the build comes from."""
    library = peer_library(name)
    if name not in ("ipopt", "cyipopt"):
        return str(library.current_uno_version() if name == "uno" else library.__version__)
    if library.__name__ == "cyipopt":
        number, wheel = library.IPOPT_VERSION, f"cyipopt {library.__version__}"
    else:
        number, wheel = library.version(), f"casadi {metadata.version('casadi')}"
    return f"{'.'.join(map(str, number))} ({wheel})"


def _load(name: str, adapter: str) -> "Method":
    """Imports the peer's library, so that a solve does not pay for it."""
    from cutesolve_linalg.interrupts import checking

    library, build = peer_library(name), peer_version(name)
    module = import_module(f"cutest_runs.peers.{adapter}")
    if adapter == "ipopt":
        # POUNCE takes Ipopt's options, but checks none until it solves.
        checker = partial(peer_library, "ipopt" if name == "pounce" else name)
        method = module.method(library, checker)
    else:
        method = module.METHODS[name]

    def run(problem: "Problem", start: "Start", options: Any, monitor: "Monitor") -> "Outcome":
        monitor.details["build"] = build
        # An exception must not unwind through a peer's compiled code. Its callback keeps the time.
        with checking(None):
            return method.run(problem, start, options, monitor)

    return replace(method, run=run, foreign=True)


_LIBRARIES: dict[str, str] = {}
_register("ipopt", "ipopt", "cyipopt")  # unless CasADi brings its better build
_register("cyipopt", "ipopt", "cyipopt")
_register("pounce", "ipopt", "pounce")
_register("uno", "uno", "unopy")
_register("scipy-trust-constr", "scipy_solvers", "scipy")
_register("scipy-slsqp", "scipy_solvers", "scipy")
