"""Notices that a run has stopped getting anywhere, and ends it if that is because of a kink."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from enum import Enum, auto

from cutesolve.context.contract import Outcome
from cutesolve.context.monitor import Halt, Monitor, Progress
from cutesolve.context.reason import Reason
from cutesolve.status import Status
from cutesolve.supervisor.stagnation import Stagnation
from cutesolve_linalg.arrays import Vector, max_abs

# Most models whose only kinks could be norms have none in their way, so they are given longer.
SLOW_AT_CORNER, SLOW_AT_NORM = 8, 15  # iterations in which the error does not halve
STUCK_AT_CORNER, STUCK_AT_NORM = 40, 80  # iterations without any gain
MOST_AT_CORNERS, MOST_AT_NORMS = 3, 6  # attempts from each start that get stuck
REMEMBERED = 8  # iterates, in which a cycle across a kink shows
CREEPING = 1e-3  # their whole move, beside the size of x or its way from the start


class Obstacle(Enum):
    NONE = auto()
    CONVEX_KINK = auto()
    OTHER_KINK = auto()
    # Long steps that turn a convex norm's argument round. Hard smooth problems take those too.
    SWINGING_NORM = auto()


class Watch:
    """A convex kink ends all attempts under `monitor`, and so do a few attempts stuck at others.

    While the first has a remedy, it is looked for as soon as a run is slow.
    """

    def __init__(
        self,
        monitor: Monitor,
        obstacle: Callable[[Sequence[Vector]], Obstacle],
        may_smooth: bool,
        starts: int,
        has_corners: bool,
    ) -> None:
        self.monitor, self._obstacle = monitor, obstacle
        self._has_corners = has_corners
        self._stuck_left = starts * (MOST_AT_CORNERS if has_corners else MOST_AT_NORMS)
        self._patience = (SLOW_AT_CORNER if has_corners else SLOW_AT_NORM) if may_smooth else None
        self.met_convex_kink = self._has_ended = self._has_failed = False
        self._attempts, self._error, self._idle, self._next_look = -1, math.inf, 0, 0
        self._points: deque[Vector] = deque(maxlen=REMEMBERED)

    def __call__(self, progress: Progress) -> None:
        if len(self.monitor.attempts) > self._attempts:
            self._begin(progress)
        p, stagnation = progress, self._stagnation
        self._points.append(p.x)
        self._idle += 1
        if (error := max(p.violation, p.optimality)) < 0.5 * self._error:
            self._error, self._idle = error, 0
        count = p.iteration - self._first.iteration
        own = Progress(count, p.x, p.y, p.objective, p.violation, p.optimality, p.seconds, p.notes)
        if stagnation.has_set_in(own) and stagnation.idle >= self._next_look:
            self._next_look = 2 * stagnation.idle
            if self._look(is_stuck=True):
                self._halt()
        elif self._idle == self._patience:
            self._idle = 0
            if self._has_corners or self._creeps():
                self._look(is_stuck=False)

    def _begin(self, progress: Progress) -> None:
        """An attempt has ended. One that stopped by itself may have done so at a kink."""
        status = self.monitor.attempts[-1]["status"] if self._points else None
        if status in (Status.STALLED, Status.INFEASIBLE):
            self._look(is_stuck=status == Status.STALLED)
            self._has_failed = True
        self._points.clear()
        self._attempts, self._first = len(self.monitor.attempts), progress
        self._stagnation = Stagnation(STUCK_AT_CORNER if self._has_corners else STUCK_AT_NORM)
        self._error, self._idle, self._next_look = math.inf, 0, 0

    def _creeps(self) -> bool:
        """As iterates do towards the zero of a norm. About a corner they may cycle instead."""
        first, last = self._points[0], self._points[-1]
        return max_abs(last - first) <= CREEPING * max(max_abs(last), max_abs(last - self._first.x))

    def _look(self, is_stuck: bool) -> bool:
        """Whether the attempt counts as stuck at a kink without a remedy."""
        obstacle = self._obstacle(self._points)
        self.met_convex_kink = obstacle is Obstacle.CONVEX_KINK or (
            obstacle is Obstacle.SWINGING_NORM and (self._has_failed or self._creeps())
        )
        is_stuck = is_stuck and obstacle is Obstacle.OTHER_KINK
        self._stuck_left -= is_stuck
        if self.met_convex_kink or self._stuck_left <= 0:
            self._has_ended, self.monitor.max_iterations = True, 0
            self._halt()
        return is_stuck

    def _halt(self) -> None:
        self._points.clear()
        raise Halt(Reason.STAGNATED, "there was no progress at a kink")

    def ending(self, outcome: Outcome) -> Outcome:
        """The supervisor has taken this watch's end for the iteration limit."""
        verdict = outcome.verdict
        if not (self._has_ended and verdict and verdict.status is Status.ITERATION_LIMIT):
            return outcome
        message = "no attempt got any further"
        return replace(outcome, verdict=replace(verdict, status=Status.STALLED, message=message))
