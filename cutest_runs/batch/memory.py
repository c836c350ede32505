"""How much memory one run may take."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

# Without a limit, the runs together may take this share. The rest is for whatever starts them.
MEMORY_SHARE = 0.8
GIB = 2**30


@dataclass(frozen=True)
class Allowance:
    """Of the place where a run takes place. `own_bytes` is a Dask worker's memory limit."""

    runs_on_machine: int
    own_runs: int = 1
    own_bytes: float = math.inf

    def limit(self, asked_gib: float | None) -> float:
        """In bytes. Not even a limit that was asked for may pass the Dask worker's own."""
        if asked_gib:
            return min(asked_gib * GIB, self.own_bytes)
        shares = machine_bytes() / self.runs_on_machine, self.own_bytes / self.own_runs
        return MEMORY_SHARE * min(shares)


def machine_bytes(root: Path = Path("/")) -> int:
    """A container, or a job of a cluster, has only what its control group allows."""
    return min([psutil.virtual_memory().total, *_control_group_limits(root)])


def _control_group_limits(root: Path) -> Iterator[int]:
    try:
        memberships = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for membership in memberships:
        _, controllers, group = membership.split(":", 2)
        if not controllers:
            mount, name = root / "sys/fs/cgroup", "memory.max"
        elif "memory" in controllers.split(","):
            mount, name = root / "sys/fs/cgroup/memory", "memory.limit_in_bytes"
        else:
            continue
        own = Path(group.lstrip("/"))
        for folder in (own, *own.parents):
            with suppress(OSError, ValueError):  # "max" stands for no limit
                yield int((mount / folder / name).read_text())
