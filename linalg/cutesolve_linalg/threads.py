"""How many threads the work of one solve may use."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager


class _Setting(threading.local):
    count = 1


_setting = _Setting()


@contextmanager
def using_threads(count: int) -> Iterator[None]:
    outer, _setting.count = _setting.count, count
    try:
        yield
    finally:
        _setting.count = outer


def thread_count() -> int:
    return _setting.count
