"""Runs tasks on this machine: a thread for each job, each supervising one worker."""

import logging
import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from queue import SimpleQueue

from cutesolve.wording import counted
from cutest_runs.batch.memory import Allowance
from cutest_runs.batch.rows import Run
from cutest_runs.batch.supervisor import Descriptions, Supervisor
from cutest_runs.batch.tasks import Settings, Task
from cutest_runs.batch.variants import Variant


class LocalPool:
    def __init__(self, jobs: int) -> None:
        if jobs > (cores := _usable_cores()):
            message = "%d jobs share %s, which inflates wall times"
            logging.getLogger(__name__).warning(message, jobs, counted(cores, "core"))
        self._supervisors = [Supervisor(Allowance(jobs)) for _ in range(jobs)]
        self._threads = ThreadPoolExecutor(jobs)
        self._idle: SimpleQueue[Supervisor] = SimpleQueue()
        for supervisor in self._supervisors:
            self._idle.put(supervisor)

    def describe(self, variants: list[Variant], settings: Settings) -> list[Descriptions]:
        """Asks every worker, so that they all start at once."""
        return list(
            self._threads.map(lambda each: each.describe(variants, settings), self._supervisors)
        )

    def run(self, tasks: list[Task]) -> Iterator[Run]:
        for future in as_completed([self._threads.submit(self._run, task) for task in tasks]):
            yield future.result()

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        for supervisor in self._supervisors:
            supervisor.close()
        self._threads.shutdown()

    def _run(self, task: Task) -> Run:
        supervisor = self._idle.get()
        try:
            return supervisor.run(task)
        finally:
            self._idle.put(supervisor)


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
