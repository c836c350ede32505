"""A peer's own word for its outcome, and the reason for stopping that the word stands for."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import ArrayLike

from cutesolve.context.contract import Outcome
from cutesolve.context.monitor import Halt, Monitor
from cutesolve.context.reason import Reason
from cutesolve_linalg.arrays import max_abs

# Any other word is a failure of the peer's own kind.
_MEANINGS = {
    "solved": Reason.CONVERGED,
    "acceptable": Reason.CONVERGED,
    "infeasible": Reason.LEAST_VIOLATION,
    "diverging": Reason.ENDLESS_DESCENT,
    "iteration_limit": Reason.ITERATION_LIMIT,
    "time_limit": Reason.TIME_LIMIT,
    "interrupted": Reason.INTERRUPTED,
    "invalid_number": Reason.UNDEFINED,
}


def claimed(monitor: Monitor, x: ArrayLike, y: ArrayLike, claim: str, iterations: int) -> Outcome:
    monitor.iterations = int(iterations)
    claim = monitor.details.setdefault("claim", claim)  # `goes_on` may know better why it stopped
    reason = _MEANINGS.get(claim, Reason.NO_STEP)
    message = f"the peer stopped with {claim.replace('_', ' ')}"
    x, y = np.array(x, dtype=float), np.array(y, dtype=float)
    if reason is Reason.LEAST_VIOLATION and max_abs(y) > 0 and not monitor.judge.certificate(x, y):
        y /= max_abs(y)  # a restoration phase may weight the l1 violation by its own factor
    return Outcome(x, y, reason, message)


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
            if halt.reason is Reason.INTERRUPTED:  # the peer keeps its own limit on iterations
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
