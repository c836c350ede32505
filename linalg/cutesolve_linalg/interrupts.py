"""Lets a caller stop long work, and tells long work how much time it has."""

import atexit
import math
import threading
import time
import weakref
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from functools import cache
from queue import SimpleQueue
from typing import Any, Generic, TypeVar

Subject = TypeVar("Subject")
Value = TypeVar("Value")

POLL_SECONDS = 0.02
EXIT_SECONDS = 3.0  # how long the program's exit waits for abandoned calls


class TooSlow(Exception):
    """Work was not begun, since it could not end in the time that is left."""


class TooLarge(MemoryError):
    """Work was not begun, since it would not fit in memory."""


class _Hooks(threading.local):
    check: Callable[[], None] | None = None
    seconds_left: Callable[[], float] | None = None


_hooks = _Hooks()


@contextmanager
def checking(
    check: Callable[[], None] | None, seconds_left: Callable[[], float] | None = None
) -> Iterator[None]:
    """Long work on this thread calls `check` between its chunks; `check` raises to stop it.

    An inner scope replaces an outer one, so `checking(None)` shields work that must finish.
    Ctrl-C leaves the scope as KeyboardInterrupt, wherever it arrived.
    """
    outer = _hooks.check, _hooks.seconds_left
    _hooks.check, _hooks.seconds_left = check, seconds_left
    try:
        yield
    except SystemError as error:
        # Numba runs Python code to hand out each array of a kernel's result. If a signal's
        # handler raises there, Numba goes on, and Python wraps the exception once for each array.
        cause: BaseException | None = error
        while isinstance(cause, SystemError):
            cause = cause.__cause__
        if isinstance(cause, KeyboardInterrupt):
            raise cause from None
        raise
    finally:
        _hooks.check, _hooks.seconds_left = outer


def check() -> None:
    if _hooks.check is not None:
        _hooks.check()


def seconds_left() -> float:
    return math.inf if _hooks.seconds_left is None else _hooks.seconds_left()


class Delegate(Generic[Subject]):
    """A thread that owns a library's object, and makes long calls that the caller can abandon.

    The library must release the interpreter lock. If `check` raises during a call, the call runs
    on unseen until it ends, and later calls wait for it.
    """

    def __init__(self, make: Callable[[], Subject]) -> None:
        self._jobs: SimpleQueue[Any] = SimpleQueue()
        thread = threading.Thread(target=_serve, args=(make, self._jobs), daemon=True)
        _delegates[thread] = self._jobs
        thread.start()
        weakref.finalize(self, self._jobs.put, None)

    def call(self, function: Callable[[Subject], Value]) -> Value:
        answer: Future[Value] = Future()
        check()
        self._jobs.put((function, answer))
        while not wait([answer], POLL_SECONDS).done:
            check()
        return answer.result()


_delegates: weakref.WeakKeyDictionary[threading.Thread, SimpleQueue[Any]] = (
    weakref.WeakKeyDictionary()
)


@atexit.register
def _end_delegates() -> None:
    """A call of a Rust library that returns while the interpreter shuts down aborts the process."""
    deadline = time.monotonic() + EXIT_SECONDS
    for thread, jobs in list(_delegates.items()):
        jobs.put(None)
        if thread.is_alive():
            thread.join(max(deadline - time.monotonic(), 0.0))


def _serve(make: Callable[[], Any], jobs: SimpleQueue[Any]) -> None:
    subject = cache(make)
    for function, answer in iter(jobs.get, None):
        try:
            answer.set_result(function(subject()))
        except BaseException as error:
            answer.set_exception(error)
    subject.cache_clear()


def abandonable(call: Callable[[], Value]) -> Value:
    """One call by a Delegate. If it is abandoned, what it works on must not be used again."""
    return Delegate(lambda: None).call(lambda _: call())
