"""The lock that a server holds from its start to its end. The file names its process."""

import fcntl
import os
import time
from pathlib import Path

_PATIENCE, _PAUSE = 1.0, 0.02  # seconds; a server that has just hung up may still be ending


def take(path: Path) -> int | None:
    """The descriptor that holds the lock, or None if another server has it."""
    descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o600)
    deadline = time.monotonic() + _PATIENCE
    while not _try(descriptor, fcntl.LOCK_EX):
        if time.monotonic() > deadline:
            os.close(descriptor)
            return None
        time.sleep(_PAUSE)
    os.ftruncate(descriptor, 0)
    os.write(descriptor, str(os.getpid()).encode())
    return descriptor


def holder(path: Path) -> int | None:
    """The server's process, if it is alive."""
    with path.open("rb") as file:
        if _try(file.fileno(), fcntl.LOCK_SH):
            return None
        return int(file.read() or 0) or None


def _try(descriptor: int, mode: int) -> bool:
    try:
        fcntl.flock(descriptor, mode | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
