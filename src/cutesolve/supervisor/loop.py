"""Runs attempts, within one set of limits, until the verdict is final."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial

from cutesolve.context.contract import CommonOptions, Method, Outcome, Start
from cutesolve.context.monitor import Monitor
from cutesolve.errors import InputError
from cutesolve.problem.base import Problem
from cutesolve.supervisor import table
from cutesolve.supervisor.answer import answer
from cutesolve.supervisor.history import History
from cutesolve.supervisor.row import Row
from cutesolve.supervisor.running import run_attempt
from cutesolve.supervisor.starts import each_start


def supervise(rows: tuple[Row, ...], starts: Iterable[History]) -> list[History]:
    histories = []
    for history in starts:
        histories.append(history)
        while not history.is_settled and (row := _next_row(rows, history)):
            run_attempt(row, history)
    return histories


def _next_row(rows: tuple[Row, ...], history: History) -> Row | None:
    for row in rows:
        if history.may_use(row) and row.applies(history) and not table.would_repeat(row, history):
            return row
    return None


@dataclass(frozen=True)
class AutoOptions(CommonOptions):
    max_iterations: int = 30_000  # over all attempts
    starts: int = 1

    def __post_init__(self) -> None:
        if self.starts < 1:
            raise InputError("option starts must be at least 1")


def _auto(problem: Problem, start: Start, options: AutoOptions, monitor: Monitor) -> Outcome:
    first = History(problem, start, options, monitor)
    run = partial(supervise, table.AUTO)
    return answer(run(each_start(first, options.starts, run)), options.starts > 1)


def _named(
    name: str,
    method: Method,
    problem: Problem,
    start: Start,
    options: CommonOptions,
    monitor: Monitor,
) -> Outcome:
    history = History(problem, start, options, monitor, (name, method))
    return answer(supervise(table.NAMED, [history]))


def supervised(name: str, method: Method, options: CommonOptions) -> Method:
    """A paper's preset, a peer and a user's function get one run, whose point is not moved."""
    if method.composite or method.foreign or options.published:
        return method
    return replace(method, run=partial(_named, name, method), composite=True)


METHODS = {"auto": Method(_auto, AutoOptions, composite=True)}
