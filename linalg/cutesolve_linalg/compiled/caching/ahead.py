"""Shortens a first solve, by having a second process compile what this one will need later.

A kernel is compiled when it is first called, so one process can only compile them in turn. A
package takes part by having a module `compile_ahead`, which calls its usual kernels and so leaves
them in the cache. That module is run with the name of the module that this process is compiling.
"""

import os
import sys
from contextlib import suppress
from importlib.util import find_spec

SWITCH = "CUTESOLVE_COMPILE_AHEAD"

_considered = False
_helpers: list[int] = []


def start_helper(module: str) -> None:
    """At most once in a process. The helper ends with this process, however that ends."""
    global _considered
    program = f"{module.partition('.')[0]}.compile_ahead"
    if _considered or not _exists(program):
        return
    _considered = True
    if not _has_a_processor_to_spare():
        return
    theirs, ours = os.pipe()  # `ours` stays open; the helper ends when the system closes it
    files: list[tuple] = [(os.POSIX_SPAWN_DUP2, theirs, 0)]
    files += [(os.POSIX_SPAWN_OPEN, each, os.devnull, os.O_WRONLY, 0) for each in (1, 2)]
    path = os.pathsep.join(os.path.abspath(each) for each in sys.path if isinstance(each, str))
    variables = {"PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1", SWITCH: "0"}
    command = [sys.executable, "-P", "-m", program, module]
    try:
        _helpers.append(
            os.posix_spawn(sys.executable, command, os.environ | variables, file_actions=files)
        )
    except OSError:  # it would only have saved time
        os.close(ours)
    finally:
        os.close(theirs)


def collect_helper() -> None:
    """Takes a helper that has ended off the system's table of processes."""
    if _helpers:
        with suppress(ChildProcessError):
            if not os.waitpid(_helpers[0], os.WNOHANG)[0]:
                return
        _helpers.clear()


def _exists(program: str) -> bool:
    try:
        return find_spec(program) is not None
    except (ImportError, ValueError):  # the kernel is in a script, or in a module of no package
        return False


def _has_a_processor_to_spare() -> bool:
    """The workers of a pool have none, and a program that embeds Python cannot run a module."""
    if os.environ.get(SWITCH) == "0" or not hasattr(os, "sched_getaffinity"):
        return False
    pools = sys.modules.get("multiprocessing")
    is_worker = pools is not None and pools.parent_process() is not None
    is_python = os.path.basename(sys.executable or "").startswith("python")
    return is_python and not is_worker and len(os.sched_getaffinity(0)) > 1
