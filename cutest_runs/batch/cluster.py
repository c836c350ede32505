"""Runs tasks on Dask. Each thread of a Dask worker supervises one worker process of ours.

A task carries its problem's files and returns its row, so only the client needs them and the store.
"""

import logging
import math
import tempfile
import threading
import uuid
from collections import deque
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from distributed import Client, Future, KilledWorker, as_completed, get_worker
from distributed.comm import CommClosedError, get_address_host
from distributed.utils import sync

from cutesolve.errors import InputError
from cutesolve.sources.formats import files_of
from cutest_runs.batch.memory import Allowance
from cutest_runs.batch.rows import CRASHED, Run
from cutest_runs.batch.supervisor import Descriptions, Supervisor, row
from cutest_runs.batch.tasks import Settings, Task
from cutest_runs.batch.variants import Variant

CONNECT_SECONDS = 10
# Tasks submitted ahead, beyond two for each thread. It bounds the files that the scheduler holds.
TASKS_AHEAD = 64
_DISCONNECTED = (CancelledError, CommClosedError)

# On a Dask worker: by thread, the batch that it last served and its supervisor.
_supervisors: dict[int, tuple[str, Supervisor]] = {}


class ClusterPool:
    def __init__(self, address: str) -> None:
        try:
            self._client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
        self._address, self._batch = address, uuid.uuid4().hex

    def describe(self, variants: list[Variant], settings: Settings) -> list[Descriptions]:
        """Asks each worker that is there now, after waiting for the first."""
        with self._connected():
            while not (workers := self._threads_by_worker()):
                logging.getLogger(__name__).warning("waiting for a worker at %s", self._address)
                self._client.wait_for_workers(1)
            ask = partial(self._client.submit, _describe, self._batch, variants, settings)
            futures = [ask(workers=[w], allow_other_workers=True, pure=False) for w in workers]
            try:
                return self._client.gather(futures)
            except (KilledWorker, ImportError) as error:
                raise InputError(f"every Dask worker needs cutesolve installed: {error}") from None

    def run(self, tasks: list[Task]) -> Iterator[Run]:
        """Dask repeats the run of a worker that dies, and gives up on one that keeps killing."""
        waiting, running = deque(tasks), dict[Future, Task]()
        finished = as_completed(loop=self._client.loop)
        with self._connected():
            while waiting or running:
                wanted = TASKS_AHEAD + 2 * sum(self._threads_by_worker().values())
                while waiting and len(running) < wanted:
                    future = self._submit(waiting[0])
                    running[future] = waiting.popleft()
                    finished.add(future)
                for future in finished.next_batch():
                    yield _row(future, running.pop(future))

    def close(self) -> None:
        if self._client.status == "running":
            with suppress(OSError):
                self._client.run(_close, self._batch, on_error="ignore")
        self._client.close()

    def _submit(self, task: Task) -> Future:
        paths = files_of(Path(task.instance.path)) if task.instance.path else []
        files = [(path.name, path.read_bytes()) for path in paths]
        return self._client.submit(_run, self._batch, task, files, pure=False)

    def _threads_by_worker(self) -> dict[str, int]:
        try:
            return self._client.nthreads()
        except OSError as error:
            raise CommClosedError from error

    @contextmanager
    def _connected(self) -> Iterator[None]:
        """Dask reports a lost scheduler in many ways, by what the client was doing."""
        try:
            yield
        except Exception as error:
            if self._client.status == "running" and not isinstance(error, _DISCONNECTED):
                raise
            raise OSError(
                f"lost the Dask scheduler at {self._address}. The finished runs are safe, "
                "and the same command resumes the batch"
            ) from error


def _row(future: Future, task: Task) -> Run:
    try:
        return future.result()
    except KilledWorker:
        return row(task, status=CRASHED, message="each Dask worker that took this run died")


def _supervisor(batch: str) -> Supervisor:
    thread = threading.get_ident()
    if thread in _supervisors and _supervisors[thread][0] != batch:
        _supervisors.pop(thread)[1].close()
    allowance = _allowance()
    if thread not in _supervisors:
        _supervisors[thread] = (batch, Supervisor(allowance))
    _supervisors[thread][1].allowance = allowance
    return _supervisors[thread][1]


def _allowance() -> Allowance:
    """Asked before each run, since workers come and go."""
    worker = get_worker()
    threads = sync(worker.loop, worker.scheduler.ncores) | {worker.address: worker.state.nthreads}
    host = get_address_host(worker.address)
    beside = sum(count for address, count in threads.items() if get_address_host(address) == host)
    return Allowance(beside, worker.state.nthreads, worker.memory_manager.memory_limit or math.inf)


def _describe(batch: str, variants: list[Variant], settings: Settings) -> Descriptions:
    return _supervisor(batch).describe(variants, settings)


def _run(batch: str, task: Task, files: list[tuple[str, bytes]]) -> Run:
    if not files:
        return _supervisor(batch).run(task)
    with tempfile.TemporaryDirectory(prefix="cutesolve-") as folder:
        for name, content in files:
            Path(folder, name).write_bytes(content)
        here = replace(task.instance, path=str(Path(folder, files[0][0])))
        return _supervisor(batch).run(replace(task, instance=here))


def _close(batch: str) -> None:
    """The closed supervisors stay, to turn away any task of the batch that is still queued."""
    for served, supervisor in list(_supervisors.values()):
        if served == batch:
            supervisor.close()
