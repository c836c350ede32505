"""A peer's own word for its outcome, and the status that the word asks the verdict for."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import ArrayLike

from cutesolve.context.contract import Outcome
from cutesolve.context.monitor import Halt, Monitor
from cutesolve.status import Status
from cutesolve_linalg.arrays import max_abs

# Any other word is a failure of the peer's own kind.
_MEANINGS = {
    "solved": Status.OPTIMAL,
    "acceptable": Status.OPTIMAL,
    "infeasible": Status.INFEASIBLE,
    "diverging": Status.UNBOUNDED,
    "iteration_limit": Status.ITERATION_LIMIT,
    "time_limit": Status.TIME_LIMIT,
    "interrupted": Status.USER_STOP,
    "invalid_number": Status.EVALUATION_ERROR,
}


def claimed(monitor: Monitor, x: ArrayLike, y: ArrayLike, claim: str, iterations: int) -> Outcome:
    monitor.iterations = int(iterations)
    claim = monitor.details.setdefault("claim", claim)  # `goes_on` may know better why it stopped
    status = _MEANINGS.get(claim, Status.STALLED)
    reason = f"the peer stopped with {claim.replace('_', ' ')}"
    x, y = np.array(x, dtype=float), np.array(y, dtype=float)
    if status is Status.INFEASIBLE and max_abs(y) > 0 and not monitor.judge.certificate(x, y):
        y /= max_abs(y)  # a restoration phase may weight the l1 violation by its own factor
    return Outcome(x, y, status, reason)


def out_of_time(monitor: Monitor) -> bool:
    """For a callback, since an exception must not unwind through a peer's compiled code."""
    return monitor.seconds >= monitor.time_limit


def goes_on(monitor: Monitor, iteration: int, x: ArrayLike, *measures: float) -> bool:
    """For a peer's callback: shows an iterate to the user's, and says whether to continue.

    The measures are the peer's own objective, violation and optimality, or NaN.
    """
    if monitor.observed:
        monitor.iterations = iteration - (monitor.latest is not None)
        try:
            monitor.report(np.array(x, dtype=float), np.zeros(monitor.judge.problem.m), *measures)
        except Halt as halt:
            if halt.status is Status.USER_STOP:  # the peer keeps its own limit on iterations
                monitor.details["claim"] = "interrupted"
                return False
    monitor.iterations = iteration
    return not out_of_time(monitor)


@contextmanager
def postponing_ctrl_c(pressed: list[bool]) -> Iterator[None]:
    """Notes Ctrl-C in `pressed`, for a callback to see, where it would raise an exception."""
    raises = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if not raises or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(signal.SIGINT, lambda *_: pressed.append(True))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
