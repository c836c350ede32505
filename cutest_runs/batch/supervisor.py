"""Keeps one warm worker, holds it to the limits, and turns any end of a run into a row."""

import logging
import threading
import time
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from functools import cache
from typing import Any

from cutesolve.errors import InputError
from cutest_runs.batch.memory import GIB, Allowance
from cutest_runs.batch.process import WorkerProcess
from cutest_runs.batch.rows import CRASHED, MEMORY_LIMIT, Run
from cutest_runs.batch.tasks import PREPARATION_SECONDS, STARVATION, Settings, Task
from cutest_runs.batch.variants import Variant

POLL_SECONDS = 0.02
# A kill of the whole batch may reach a worker first. That run is to be repeated, not recorded.
AFTERMATH_SECONDS = 0.5
STARTS_TRIED = 3
MIB = 2**20

Descriptions = dict[str, dict[str, Any]]  # by label: the options in force, code and versions


class Closed(Exception):
    """The batch was stopped during a run, which leaves no row."""


@dataclass
class _Watch:
    """The progress of one request. Times are on the batch's clock, unless named wall."""

    phase: str = "preparing"
    entered: float = 0.0
    allowed: float = PREPARATION_SECONDS
    entered_wall: float = field(default_factory=time.monotonic)
    peak: int = 0
    facts: dict[str, Any] = field(default_factory=dict)


class Supervisor:
    def __init__(self, allowance: Allowance) -> None:
        self.allowance = allowance
        self._worker: WorkerProcess | None = None
        self._closed = threading.Event()
        self._lock = threading.Lock()

    def describe(self, variants: list[Variant], settings: Settings) -> Descriptions:
        """Raises InputError for a method or option that this machine cannot run."""
        watch = self._ask({"variants": [asdict(each) for each in variants]}, settings)
        return watch.facts["described"]

    def run(self, task: Task) -> Run:
        request: dict[str, Any] = {"variants": [asdict(task.variant)]}
        request |= {"instance": asdict(task.instance), "solution_header": task.solution_header}
        request["history"] = task.keeps_history
        watch = self._ask(request, task.settings)
        return row(task, peak_memory_mib=round(watch.peak / MIB, 1) or None, **watch.facts)

    def close(self) -> None:
        """From any thread."""
        with self._lock:
            self._closed.set()
            if self._worker is not None:
                self._worker.kill()

    def _ask(self, request: dict[str, Any], settings: Settings) -> _Watch:
        """A worker that fails before it touches the problem says nothing about the run."""
        for _ in range(STARTS_TRIED):
            worker, watch = self._live_worker(), _Watch()
            worker.send(request | {"settings": asdict(settings)})
            self._follow(worker, watch, settings)
            if watch.phase != "preparing" or "status" not in watch.facts:
                return watch
        raise OSError(f"a worker cannot start: {watch.facts['message']}")

    def _live_worker(self) -> WorkerProcess:
        with self._lock:
            if self._closed.is_set():
                raise Closed
            if self._worker is None or not self._worker.alive:
                self._worker = WorkerProcess()
            return self._worker

    def _follow(self, worker: WorkerProcess, watch: _Watch, settings: Settings) -> None:
        memory_limit = self.allowance.limit(settings.memory_limit)
        while True:
            message = worker.receive(POLL_SECONDS)
            resident, cpu = worker.usage()
            now = cpu if settings.clock == "cpu" else time.monotonic()
            watch.facts |= message.get("facts", {})
            if "note" in message:
                _pass_on(message["note"])
            if "phase" in message or not watch.entered:
                watch.phase = message.get("phase", watch.phase)
                watch.allowed = message.get("allowed", watch.allowed)
                watch.entered, watch.entered_wall = now, time.monotonic()
            if watch.phase in ("loading", "solving"):
                watch.peak = max(watch.peak, resident)
            watch.peak = max(watch.peak, message.get("peak", 0))
            spent = max(now - watch.entered, (time.monotonic() - watch.entered_wall) / STARVATION)

            if "fatal" in message:
                raise InputError(message["fatal"])
            if "ended" in message:
                status, cause = CRASHED, f"the worker {worker.cause_of_death()}"
                if self._closed.wait(AFTERMATH_SECONDS):
                    raise Closed
            elif watch.peak > memory_limit:
                status = MEMORY_LIMIT
                cause = f"memory use passed the limit of {memory_limit / GIB:.3g} GiB"
                if memory_limit == self.allowance.own_bytes:
                    cause += ", which is the Dask worker's own"
            elif "done" in message:
                if message.get("spent"):
                    worker.kill()
                return
            elif spent > watch.allowed and not message:
                status, cause = "time_limit", f"killed after {spent:.1f} s without a result"
            else:
                continue
            worker.kill()
            if watch.phase in ("loading", "solving"):
                watch.facts["seconds" if watch.phase == "solving" else "load_seconds"] = spent
            during = "" if watch.phase == "tidying" else f"while {watch.phase}, "
            watch.facts |= {"status": status, "message": during + cause}
            return


@cache
def _pass_on(note: str) -> None:
    """Once, however many workers say it."""
    logging.getLogger("cutesolve.compiling").warning(note)


def row(task: Task, **facts: Any) -> Run:
    return Run(
        problem=task.instance.name,
        parameters=task.instance.parameters,
        problem_digest=task.instance.digest,
        method=task.variant.label,
        solver=task.variant.solver,
        method_digest=task.variant.digest,
        group=task.variant.group,
        seed=int(task.variant.options["start_seed"]) if task.variant.group else 0,
        preset=task.variant.preset,
        finished=datetime.now(UTC).isoformat(timespec="seconds"),
        **facts,
    )
