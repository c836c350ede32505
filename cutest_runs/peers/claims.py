"""A peer's own word for its outcome, and the status that the word asks the verdict for."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import ArrayLike

from cutesolve.context.contract import Outcome
from cutesolve.context.monitor import Monitor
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
    monitor.details["claim"] = claim
    status = _MEANINGS.get(claim, Status.STALLED)
    reason = f"the peer stopped with {claim.replace('_', ' ')}"
    x, y = np.array(x, dtype=float), np.array(y, dtype=float)
    if status is Status.INFEASIBLE and max_abs(y) > 0 and not monitor.judge.certificate(x, y):
        y /= max_abs(y)  # a restoration phase may weight the l1 violation by its own factor
    return Outcome(x, y, status, reason)


def out_of_time(monitor: Monitor) -> bool:
    """For a callback, since an exception must not unwind through a peer's compiled code."""
    return monitor.seconds >= monitor.time_limit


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
