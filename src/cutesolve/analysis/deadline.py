"""A time limit for work that is not one solve."""

import time

from cutesolve_linalg.compiled.decorators import compilation_seconds


class OutOfTime(Exception):
    """The deadline has passed."""


class Deadline:
    """As in a solve, compilation does not count."""

    def __init__(self, seconds: float) -> None:
        self._end = self._now() + seconds

    @staticmethod
    def _now() -> float:
        return time.perf_counter() - compilation_seconds()

    def seconds_left(self) -> float:
        return max(self._end - self._now(), 0.0)

    def check(self) -> None:
        if not self.seconds_left():
            raise OutOfTime
