"""Refuses, before it is begun, a factorization that cannot fit in memory or in the time left."""

from contextlib import suppress
from pathlib import Path

from cutesolve_linalg import interrupts
from cutesolve_linalg.threads import thread_count

# Above what any one core does, so that nothing is refused that could have ended in time.
PEAK_FLOPS_PER_SECOND = 2e11
SURELY_FREE_BYTES = 2**27  # so little is not worth asking the system about
BRIEF_SECONDS = 0.1  # so short a job may as well run into the limit
_CONTAINER_LIMITS = "/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"


def require_room(entries: float, flops: float) -> None:
    needed = 8 * entries
    if needed > SURELY_FREE_BYTES and needed > (free := free_bytes()):
        raise interrupts.TooLarge(
            f"a factorization needs {needed / 2**30:.3g} GiB of memory, "
            f"and only {free / 2**30:.3g} GiB are free"
        )
    require_time(flops)


def require_time(flops: float) -> None:
    least = flops / (PEAK_FLOPS_PER_SECOND * thread_count())
    if least > BRIEF_SECONDS and least > interrupts.seconds_left():
        raise interrupts.TooSlow(
            f"one factorization would take at least {least:.3g} s, more than the time limit leaves"
        )


def free_bytes() -> float:
    import psutil

    free = float(psutil.virtual_memory().available)
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):  # no such file, or the word "max"
            free = min(free, int(Path(path).read_text()) - psutil.Process().memory_info().rss)
    return max(free, 0.0)
