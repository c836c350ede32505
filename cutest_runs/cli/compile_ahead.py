"""Shortens a first solve, by having a second processor compile what the first will need later.

A kernel is compiled when it is first called, so one process can only compile them in turn. While
the command compiles those that read its model, a helper solves a model that needs no reader. The
command then finds the method's and the verdict's kernels in the cache.
"""

import logging
import os
import sys
from contextlib import suppress

_LOGGER = logging.getLogger("cutesolve.compiling")
_lifeline: list[int] = []  # the helper ends when this pipe closes, however we end


def when_compiling() -> None:
    _LOGGER.addFilter(_start_helper)


def tell_the_terminal() -> None:
    """Pyomo hides a solver's output, and its user would take the wait for a hang."""
    _LOGGER.addFilter(_copy_to_terminal)


def _copy_to_terminal(note: logging.LogRecord) -> bool:
    if not os.isatty(2):
        with suppress(OSError), open("/dev/tty", "w") as terminal:
            print(note.getMessage(), file=terminal)
    return True


def _start_helper(note: logging.LogRecord) -> bool:
    spare = hasattr(os, "sched_getaffinity") and len(os.sched_getaffinity(0)) > 1
    if spare and getattr(note, "cached", False) and not _lifeline:
        theirs, ours = os.pipe()
        _lifeline.append(ours)
        files: list[tuple] = [(os.POSIX_SPAWN_DUP2, theirs, 0)]
        files += [(os.POSIX_SPAWN_OPEN, each, os.devnull, os.O_WRONLY, 0) for each in (1, 2)]
        command = [sys.executable, "-P", "-m", __name__]
        try:
            os.posix_spawn(sys.executable, command, os.environ, file_actions=files)
        except OSError:
            pass  # it would only have saved time
        finally:
            os.close(theirs)
    return True


def _help() -> None:
    import threading

    def follow() -> None:
        sys.stdin.buffer.read()
        os._exit(0)

    threading.Thread(target=follow, daemon=True).start()
    from cutest_runs.exercises import solve_without_reader

    solve_without_reader()
    os._exit(0)


if __name__ == "__main__":
    _help()
