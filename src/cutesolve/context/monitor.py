"""Limits, callback and progress: a method's only line to the outside."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from cutesolve.context.checkpoint import Checkpoint
from cutesolve.context.reason import Reason
from cutesolve.context.sizes import typical_sizes
from cutesolve.context.units import InUnits, Units
from cutesolve.problem.sample import Sample
from cutesolve.status import Status
from cutesolve.verdict import Judge, Residuals, Verdict
from cutesolve.wording import counted
from cutesolve_linalg import interrupts
from cutesolve_linalg.arrays import Vector
from cutesolve_linalg.compiled.decorators import compilation_seconds

if TYPE_CHECKING:
    from cutesolve.context.contract import Outcome

clock = time.perf_counter
VERDICT_GRACE = 1.0  # seconds
RESIDUALS_GRACE = 0.5  # further seconds, for the residuals alone


@dataclass(frozen=True)
class Progress:
    """One iterate, in the user's variables. The two residuals are the method's own measures."""

    iteration: int
    x: Vector
    y: Vector
    objective: float
    violation: float
    optimality: float
    seconds: float
    notes: dict[str, float | str]


class Halt(Exception):
    """Ends a method from outside its main loop. The result is the last point reported."""

    def __init__(self, reason: Reason, message: str) -> None:
        super().__init__(message)
        self.reason, self.message = reason, message


class Monitor:
    """`judge` is for the problem as the method sees it, in `units`; `user_judge` has the say."""

    def __init__(
        self,
        judge: Judge,
        max_iterations: int,
        time_limit: float,
        callback: Callable[[Progress], object] | None = None,
        log: Callable[[int, dict[str, Any]], None] | None = None,
    ) -> None:
        """`log` sees the number and the record of each attempt, once it has ended."""
        self._root, self._log = self, log
        self.attempts: list[dict[str, Any]] = []
        self.judge = self.user_judge = judge
        self.units = Units.of_user(judge.problem)
        self.best: Outcome | None = None  # what to fall back on if the run ends badly
        self.first_objective = np.nan
        self.observed = callback is not None  # by the user
        # For a run on a reduced problem: from its x and y to those of the whole, still in `units`.
        self.postsolve: Callable[[Vector, Vector], tuple[Sample, Vector]] | None = None
        self._parent: Monitor | None = None
        self._forwards = False  # whether the parent counts these iterates as they are
        self._sizes: dict[Judge, Vector] = {}
        self.iterations = 0
        self.latest: Progress | None = None
        # A method fills these as it goes, so that they survive a Halt.
        self.details: dict[str, Any] = {}
        self.paper_outcome: str | None = None
        self.checkpoint = Checkpoint()
        self.max_iterations, self.time_limit = max_iterations, time_limit
        self._callback, self._whole_time_limit = callback, time_limit
        self._began = clock() - compilation_seconds()

    @property
    def typical_sizes(self) -> Vector:
        """Of the variables near zero, as the problem's own start shows them."""
        if (judge := self.judge) not in self._sizes:
            self._sizes[judge] = typical_sizes(judge.origin, judge.jacobian(judge.origin))
        return self._sizes[judge]

    def sub_run(
        self,
        max_iterations: int = sys.maxsize,
        share: float = 1.0,
        watch: Callable[[Progress], None] | None = None,
    ) -> "Monitor":
        """For a run with tighter limits: `share` is of the time that is left.

        Its iterates count here too. `watch` sees each, and may raise Halt.
        """
        own = self._copy()
        own._parent, own._callback, own.max_iterations = self, watch, max_iterations
        own._forwards = True
        own.iterations, own.latest, own.best = 0, None, None
        if share < 1:
            own.time_limit = self.seconds + share * (self.time_limit - self.seconds)
        return own

    @contextmanager
    def recording(self, method: str, purpose: str) -> Iterator[dict[str, Any]]:
        """For one attempt. The caller fills in its reason and status, unless it is interrupted."""
        root, began = self._root, self.seconds
        before = sum(each["iterations"] for each in self.attempts)
        record: dict[str, Any] = {"method": method, "purpose": purpose}
        record |= {"reason": Reason.INTERRUPTED, "status": str(Status.USER_STOP)}
        try:
            yield record
        finally:
            record |= {"iterations": root.iterations - before, "seconds": self.seconds - began}
            self.attempts.append(record)
        if self._log:
            self._log(len(self.attempts), record)

    def _copy(self) -> "Monitor":
        other = object.__new__(type(self))
        other.__dict__ = self.__dict__.copy()
        return other

    def unreported(self) -> "Monitor":
        """For a search whose iterates are none of the run's. Only the time limit holds in it."""
        own = self.sub_run()
        own._forwards = False
        return own

    def in_units(self, units: Units) -> "Monitor":
        """For a run on the problem in these units. Its iterates arrive here in the user's."""
        own, judge = self.sub_run(), self.judge
        if units.plain:
            return own

        def forward(progress: Progress) -> None:
            p = progress
            x, y, f = units.user_x(p.x), units.user_y(p.y), p.objective / units.objective
            self._accept(x, y, f, p.violation, p.optimality, p.seconds, p.notes)

        problem, start = InUnits(judge.problem, units), judge.start.x / units.variables
        own.judge = Judge(problem, start, judge.form_hessian, judge.factorize)
        own.units, own._callback, own._forwards = units, forward, False
        return own

    def reduced(
        self,
        judge: Judge,
        postsolve: Callable[[Vector, Vector], tuple[Sample, Vector]],
        shown: Callable[[Progress], tuple[Vector, Vector]],
    ) -> "Monitor":
        """For a run on the judge's smaller problem. `shown` gives an iterate's whole x and y."""

        def forward(progress: Progress) -> None:
            p = progress
            self._accept(*shown(p), p.objective, p.violation, p.optimality, p.seconds, p.notes)

        own = self.sub_run()
        own.judge, own.postsolve, own._callback, own._forwards = judge, postsolve, forward, False
        return own

    def verdict(self, outcome: "Outcome", move: bool = False) -> Verdict:
        """On an outcome in the user's units. It may run a little past the whole time limit.

        If it cannot end even then, or in the memory that there is, nothing is granted.
        """
        last, judge, x = self._copy(), self.user_judge, outcome.x
        last.time_limit = max(self._whole_time_limit, self.seconds) + VERDICT_GRACE
        try:
            with last.watching():
                return judge.verdict(
                    x, outcome.y, outcome.claim, outcome.message, outcome.definite, move
                )
        except Halt as halt:
            status = halt.reason.claim
            reason = f"the point could not be judged: {halt.message}"
        if status is Status.TIME_LIMIT and outcome.claim is Status.USER_STOP:
            status, reason = outcome.claim, outcome.message
        elif status is Status.TIME_LIMIT:
            reason = f"the time limit of {self._whole_time_limit:g} s was reached"
        last.time_limit = self.seconds + RESIDUALS_GRACE
        with suppress(Halt), last.watching():
            return judge.unfinished(x, outcome.y, status, reason)
        # One evaluation takes too long, as in a SIF routine that never ends.
        known = self.latest if self.latest and np.array_equal(self.latest.x, x) else None
        objective = known.objective if known and self.units.plain else np.nan
        unknown = Residuals(np.nan, np.nan, np.full(len(x), np.nan))
        return Verdict(status, reason, x, outcome.y, objective, unknown, feasible=False)

    def hurry(self) -> None:
        """After Ctrl-C, the verdict has no more time than after a time limit."""
        self._whole_time_limit = 0.0

    @property
    def seconds(self) -> float:
        """Compilation does not count, or the first solve after installing would run out of time."""
        return max(clock() - compilation_seconds() - self._began, 0.0)

    def check_time(self) -> None:
        """Call this inside long inner loops."""
        # The clock alone is quicker to read, and is ahead by what compilation has taken.
        if clock() - self._began >= self.time_limit and self.seconds >= self.time_limit:
            raise self._out_of_time()

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Holds long linear algebra and differenced matrices to the time limit, by a Halt."""
        try:
            with interrupts.checking(self.check_time, lambda: self.time_limit - self.seconds):
                yield
        except interrupts.TooSlow as error:
            raise Halt(Reason.TIME_LIMIT, str(error)) from None
        except interrupts.TooLarge as error:
            raise Halt(Reason.NO_STEP, str(error)) from None

    def _out_of_time(self) -> Halt:
        return Halt(Reason.TIME_LIMIT, f"the time limit of {self.time_limit:g} s was reached")

    def _out_of_iterations(self) -> Halt:
        reason = f"the limit of {counted(self.max_iterations, 'iteration')} was reached"
        return Halt(Reason.ITERATION_LIMIT, reason)

    def limit_reached(self) -> Halt | None:
        if halt := self._parent and self._parent.limit_reached():
            return halt
        if self.iterations >= self.max_iterations:
            return self._out_of_iterations()
        return self._out_of_time() if self.seconds >= self.time_limit else None

    def report(
        self,
        x: Vector,
        y: Vector,
        objective: float,
        violation: float,
        optimality: float,
        **notes: float | str,
    ) -> None:
        """Report the start, then each iterate. x and y are kept, so do not modify them later.

        Raises Halt at a limit, or if the callback returns True or raises StopIteration.
        """
        self._accept(x, y, objective, violation, optimality, self.seconds, notes)

    def _accept(
        self,
        x: Vector,
        y: Vector,
        objective: float,
        violation: float,
        optimality: float,
        seconds: float,
        notes: dict[str, float | str],
    ) -> None:
        count = self.iterations + (self.latest is not None)
        self._record(Progress(count, x, y, objective, violation, optimality, seconds, notes))

    def _take_over(self, p: Progress) -> None:
        if p.iteration == self.iterations + (self.latest is not None):
            self._record(p)
        else:
            self._accept(p.x, p.y, p.objective, p.violation, p.optimality, p.seconds, p.notes)

    def _record(self, progress: Progress) -> None:
        if self.latest is None:
            self.first_objective = progress.objective
        self.latest, self.iterations, seconds = progress, progress.iteration, progress.seconds
        if self._forwards and self._parent:
            self._parent._take_over(progress)
        if self._callback is not None:
            try:
                stop = self._callback(progress)
            except StopIteration:
                stop = True
            if stop:
                raise Halt(Reason.INTERRUPTED, "the callback stopped the run")
            if self._parent is None:  # the user's callback may have taken long
                seconds = self.seconds
        if self.iterations >= self.max_iterations:
            raise self._out_of_iterations()
        if seconds >= self.time_limit:
            raise self._out_of_time()
