"""The peers by name, and `solve` for them."""

import os
from collections.abc import Mapping
from dataclasses import fields, replace
from functools import cache
from importlib import import_module, metadata
from types import ModuleType
from typing import TYPE_CHECKING, Any, NamedTuple

from cutesolve.errors import unknown_name
from cutesolve.extras import import_extra

if TYPE_CHECKING:
    from cutesolve.context.contract import Method
    from cutesolve.problem.base import Problem
    from cutesolve.result import Result


class Peer(NamedTuple):
    adapter: str  # a module of this package
    library: str  # the module that holds the solver


PEERS = {
    "ipopt": Peer("ipopt", "cyipopt"),  # unless CasADi brings its better build
    "cyipopt": Peer("ipopt", "cyipopt"),
    "pounce": Peer("ipopt", "pounce"),
    "uno": Peer("uno", "unopy"),
    "scipy-trust-constr": Peer("scipy_solvers", "scipy"),
    "scipy-slsqp": Peer("scipy_solvers", "scipy"),
}


def _library(name: str) -> ModuleType:
    if name not in PEERS:
        raise unknown_name("peer", name, PEERS)
    if name == "ipopt":
        from cutest_runs.peers import ipopt_library

        if ipopt_library.library() is not None:
            return ipopt_library
    if name == "pounce":
        os.environ.setdefault("RUST_LOG", "off")  # its log ignores print_level
    return import_extra(PEERS[name].library, "peers", name)


def find_peer(name: str, native: Mapping[str, Any] | None = None) -> "Method":
    """Imports the peer's library, so that a solve does not pay for it."""
    library = _library(name)
    adapter = import_module(f"cutest_runs.peers.{PEERS[name].adapter}")
    if PEERS[name].adapter == "ipopt":
        return adapter.method(library, native or {})
    return adapter.METHODS[name]


def split_options(name: str, given: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The options that the method itself declares, and those for Ipopt's library, checked."""
    if name not in PEERS or PEERS[name].adapter != "ipopt":
        return dict(given), {}
    from cutest_runs.peers.ipopt_options import typed_option

    declared = {field.name for field in fields(find_peer(name).options)}
    # POUNCE takes Ipopt's options, but checks none until it solves.
    native = {
        option: typed_option(_library("ipopt" if name == "pounce" else name), option, value)
        for option, value in given.items()
        if option not in declared
    }
    return {option: value for option, value in given.items() if option in declared}, native


def check_peer_request(name: str, preset: str, options: Mapping[str, Any]) -> None:
    """Raises what `solve_with_peer` would, without a problem."""
    from cutesolve.methods.options import build_options

    build_options(find_peer(name), preset, split_options(name, options)[0])


@cache
def peer_version(name: str) -> str:
    """For Ipopt, with the wheel that the build comes from."""
    library = _library(name)
    if name not in ("ipopt", "cyipopt"):
        return str(library.current_uno_version() if name == "uno" else library.__version__)
    if library.__name__ == "cyipopt":
        number, wheel = library.IPOPT_VERSION, f"cyipopt {library.__version__}"
    else:
        number, wheel = library.version(), f"casadi {metadata.version('casadi')}"
    return f"{'.'.join(map(str, number))} ({wheel})"


def solve_with_peer(
    problem: "Problem",
    name: str,
    x0: Any = None,
    time_limit: float | None = None,
    options: Mapping[str, Any] | None = None,
) -> "Result":
    """The peer's own word for its outcome is in `details["claim"]`, and its build in "build"."""
    from cutesolve.context.answer import run_and_judge
    from cutesolve.context.contract import Start
    from cutesolve.context.monitor import Monitor
    from cutesolve.methods.options import build_options
    from cutesolve.problem.checks import finite_vector, prepared
    from cutesolve.verdict.judge import Judge
    from cutesolve_linalg.interrupts import checking

    declared, native = split_options(name, options or {})
    method = find_peer(name, native)
    # An exception must not unwind through a peer's compiled code. Its callback keeps the time.
    method = replace(method, run=checking(None)(method.run))
    settings = build_options(method, "default", declared)
    problem = prepared(problem)
    start = Start(finite_vector("x0", problem.x0 if x0 is None else x0, problem.n))
    limit = float("inf") if time_limit is None else time_limit
    monitor = Monitor(Judge(problem, start.x), settings.max_iterations, limit)
    monitor.details["build"] = peer_version(name)
    return run_and_judge(name, method, problem, start, settings, monitor)
