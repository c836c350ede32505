"""Static-pivot LDL^T on dense panels, for heavy fill, on one thread or several."""

import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from cutesolve_linalg import interrupts
from cutesolve_linalg.arrays import Vector
from cutesolve_linalg.symmetric import supernodal_kernels as kernels
from cutesolve_linalg.symmetric.amalgamation import WIDEST
from cutesolve_linalg.symmetric.budget import require_room, require_time
from cutesolve_linalg.symmetric.contract import Factorization, Inertia, inertia_of
from cutesolve_linalg.symmetric.ordering import Ordering
from cutesolve_linalg.symmetric.panels import Panels
from cutesolve_linalg.symmetric.schedule import Schedule, schedule
from cutesolve_linalg.symmetric.static_pivot import ordered_floors
from cutesolve_linalg.threads import thread_count

CACHE_LINE = 64  # bytes


class Supernodal(Factorization):
    name = "supernodal"

    def __init__(self, ordering: Ordering) -> None:
        self.flops, self.entries = ordering.flops, ordering.entries
        panels = self._panels = ordering.derived(Panels)
        require_room(float(panels.layout.offsets[-1]), self.flops)
        self._factor = _aligned(int(panels.layout.offsets[-1])), np.empty(len(panels.order))
        self._threads = 0

    def refactorize(self, data: Vector, floor: Vector | None = None) -> Inertia:
        require_time(self.flops)
        panels = self._panels
        if self._threads != thread_count():
            self._schedule = schedule(panels.parent, panels.work_before, thread_count())
            self._workspaces = [self._workspace() for _ in range(self._schedule.threads)]
            self._threads = thread_count()
        floors, most_negative = ordered_floors(floor, panels.order)
        plan = *panels.layout, *panels.contributions
        arguments = [(data, floors, *self._factor, *own, *plan) for own in self._workspaces]
        if _Crew(self._schedule, most_negative).factorize(arguments):
            return inertia_of(self._factor[1])
        # How far it had come depends on the threads, and must not show.
        return Inertia(0, 0, 1) if floor is None else Inertia(0, most_negative + 1, 0)

    def _workspace(self) -> tuple[Any, ...]:
        n, tallest = len(self._panels.order), self._panels.tallest
        indices = np.empty(n, np.int64), np.empty(tallest, np.int64)
        return *indices, _aligned(WIDEST * WIDEST)

    def solve(self, rhs: Vector) -> Vector:
        return kernels.solve(rhs, self._panels.order, *self._factor, *self._panels.layout)


def _aligned(length: int) -> Vector:
    spare = np.empty(length + CACHE_LINE // 8)
    skipped = -spare.ctypes.data % CACHE_LINE // 8
    return spare[skipped : skipped + length]


class _Crew:
    """The threads of one factorization. Each takes the next task, and waits where it must."""

    def __init__(self, plan: Schedule, most_negative: int) -> None:
        self._plan, self._untaken = plan, iter(plan.sequence)
        self._done = np.zeros(len(plan.sequence), bool)
        self._negatives_left, self._stopped = most_negative, False
        self._change = threading.Condition()
        self._errors: list[BaseException] = []

    def factorize(self, arguments: list[tuple[Any, ...]]) -> bool:
        """False if it broke off. There is one tuple of the kernel's arrays for each thread."""
        others = [
            threading.Thread(target=self._guarded_work, args=(each, lambda: None), daemon=True)
            for each in arguments[1:]
        ]
        for thread in others:
            thread.start()
        self._guarded_work(arguments[0], interrupts.check)
        for thread in others:
            thread.join()
        if self._errors:
            raise self._errors[0]
        return not self._stopped

    def _guarded_work(self, arguments: tuple[Any, ...], check: Callable[[], None]) -> None:
        try:
            while not self._stopped and (task := next(self._untaken, None)) is not None:
                check()
                self._complete(task, arguments)
        except BaseException as error:
            with self._change:
                self._errors.append(error)
                self._stopped = True
                self._change.notify_all()

    def _complete(self, task: int, arguments: tuple[Any, ...]) -> None:
        plan, needed = self._plan, None
        progress, end = np.array([plan.bounds[task], -1, 0]), plan.bounds[task + 1]
        while needed is None or needed >= 0:
            with self._change:
                while not (needed is None or self._done[needed] or self._stopped):
                    self._change.wait()
                if self._stopped:
                    return
                ready, allowed = self._done.copy(), self._negatives_left
            ready[task] = True
            needed = kernels.factorize_range(
                progress, end, allowed, plan.task_of, ready, *arguments
            )
        with self._change:
            self._negatives_left -= int(progress[2])
            self._done[task] = True
            self._stopped |= needed == kernels.BROKEN_OFF or self._negatives_left < 0
            self._change.notify_all()
