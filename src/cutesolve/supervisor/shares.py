"""How much of the limits one series of `auto` may take, so that the later ones get their turn."""

from typing import Any

import numpy as np

from cutesolve.context.monitor import Halt, Monitor, Progress
from cutesolve.context.reason import Reason
from cutesolve.supervisor.history import History
from cutesolve.supervisor.row import Row
from cutesolve.supervisor.stagnation import Stagnation
from cutesolve.supervisor.traits import FEW_VARIABLES
from cutesolve_linalg.slotted import Slotted

PATIENCE = 200  # iterations without a gain
# Of the time that is left, what the first series may take, and what a later one may. One goes on
# beyond that while it descends through feasible points, or is so slow that no other could finish.
FIRST_SHARE, LATER_SHARE, FAIR_TRY = 0.35, 0.5, 150
# Even then it leaves time for so many iterations at the pace of an earlier attempt of this length.
RESERVE, TELLING_ITERATIONS = 300, 20
MOST_DESCENT_STEPS = 12_000  # without constraints every step gains, so long valleys are worth it
# In a small problem, a step that takes this share of the time limit is spent on the Hessian.
SLOW_STEP = 0.05


def shared_monitor(row: Row, history: History, max_iterations: int) -> Monitor:
    most = max_iterations if history.problem.m else MOST_DESCENT_STEPS
    own = history.monitor.sub_run(most, watch=_Turn(row, history).watch)
    own.details = {}
    return own


class _Turn(Slotted):
    """One attempt's share of the time limit, and the rules that end the attempt early."""

    def __init__(self, row: Row, history: History) -> None:
        problem, monitor = history.problem, history.monitor
        first = all(each.row.brief for each in history.series)
        few = problem.n + problem.m <= FEW_VARIABLES and problem.derivatives.hessian
        self._may_drop_hessian = first and few and row.method == "ip-direct" and not row.options
        self._stagnation, began, limit = Stagnation(PATIENCE), monitor.seconds, monitor.time_limit
        self._slow_from = began + SLOW_STEP * limit
        self._ends = began + (limit - began) * (FIRST_SHARE if first else LATER_SHARE)
        self._last_call = limit - RESERVE * _quickest_pace(monitor.attempts)

    def watch(self, progress: Progress) -> None:
        stagnation, seconds = self._stagnation, progress.seconds
        if stagnation.has_set_in(progress):
            raise Halt(Reason.STAGNATED, f"there was no progress in {stagnation.idle} iterations")
        if seconds > self._slow_from and self._may_drop_hessian and progress.iteration == 1:
            raise Halt(Reason.SLOW_HESSIAN, "the Hessian is too costly for the time limit")
        if seconds < self._ends:
            return
        had_its_turn = progress.iteration >= FAIR_TRY and not stagnation.is_descending
        if had_its_turn or self._ends <= self._last_call <= seconds:
            raise Halt(Reason.SHARE_USED, "its share of the time was used up")


def limited(monitor: Monitor, iterations: int | None) -> Monitor:
    def watch(progress: Progress) -> None:
        if progress.iteration == iterations:
            raise Halt(Reason.SHARE_USED, f"its {iterations} iterations were used up")

    return monitor if iterations is None else monitor.sub_run(watch=watch)


def _quickest_pace(records: list[dict[str, Any]]) -> float:
    """Seconds for an iteration, among the attempts so far that took enough of them to tell."""
    telling = (each for each in records if each["iterations"] >= TELLING_ITERATIONS)
    return min((each["seconds"] / each["iterations"] for each in telling), default=np.inf)
