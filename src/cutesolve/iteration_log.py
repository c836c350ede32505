"""The iteration log that `verbose=True` prints."""

from typing import Any

from cutesolve.context.monitor import Progress

HEADER_EVERY = 25


class IterationLog:
    def __init__(self) -> None:
        self._columns: tuple[str, ...] = ()
        self._rows = 0

    def __call__(self, progress: Progress) -> None:
        if tuple(progress.notes) != self._columns or self._rows % HEADER_EVERY == 0:
            self._columns, self._rows = tuple(progress.notes), 0
            notes = "".join(f" {name:>10}" for name in self._columns)
            print(f"{'iter':>5} {'objective':>16} {'violation':>10} {'optimality':>10}{notes}")
        self._rows += 1
        notes = "".join(
            f" {value:10.2e}" if isinstance(value, float) else f" {value:>10}"
            for value in progress.notes.values()
        )
        print(
            f"{progress.iteration:5d} {progress.objective:16.8e} {progress.violation:10.2e} "
            f"{progress.optimality:10.2e}{notes}",
            flush=True,
        )


def log_attempt(number: int, record: dict[str, Any]) -> None:
    what = f"attempt {number}, {record['method']} ({record['purpose']})"
    print(f"{what}: stopped as {record['reason']}; the point is {record['status']}", flush=True)
