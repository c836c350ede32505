"""Solves a model that may have kinks: as it is written, as its smooth equivalent, or both in turn."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from cutesolve.context.contract import CommonOptions, Method, Outcome, Start
from cutesolve.context.monitor import Halt, Monitor, Progress
from cutesolve.context.reason import Reason
from cutesolve.errors import InputError
from cutesolve.lazy import lazy
from cutesolve.problem.base import Problem
from cutesolve.problem.counted import counted_with
from cutesolve.status import Status
from cutesolve.verdict import Verdict
from cutesolve_linalg.arrays import Mask, Vector

if TYPE_CHECKING:
    from cutesolve.reformulation.kinks import Kinks
    from cutesolve.reformulation.smooth import Smooth

# Iterations in which the error does not halve, after which a run is asked if it is at a kink.
PATIENCE, WARM_PATIENCE = 20, 5
GAIN = 1e-4  # a run whose objective or violation falls by this share in that time is not stuck
MOST_STUCK = 4  # attempts from each start that end at kinks without a smooth equivalent
MOST_TIGHTENINGS = 3
_LIMITS = (Status.ITERATION_LIMIT, Status.TIME_LIMIT)


class KinkedSolve:
    """The model is analysed only when that is needed, as most square roots are no kinks."""

    def __init__(
        self, method: Method, problem: Problem, start: Start, options: CommonOptions, monitor: Monitor
    ) -> None:
        self._method, self._problem, self._start = method, problem, start
        self._options, self._monitor = options, monitor
        self.patience = PATIENCE if start.y is None else WARM_PATIENCE
        self.most_stuck = MOST_STUCK * getattr(options, "starts", 1)
        self.may_smooth = True  # the smooth equivalent has not had its turn

    @lazy
    def kinks(self) -> "Kinks":
        from cutesolve.reformulation.kinks import Kinks

        return Kinks(self._problem)

    def kinks_at(self, x: Vector) -> Mask:
        return self.kinks.at(x[: self._problem.n], self._monitor.typical_sizes)

    def run(self) -> Outcome:
        # Multipliers are of the problem as written, and mostly lead to its solution in a step.
        is_cold = self._start.y is None and self._problem._expressions._may_have_corners
        turns = [self._as_written, self._smoothed]
        ends: list[Outcome] = []
        for turn in turns[::-1] if is_cold and self.kinks.call_for_smoothing else turns:
            if (outcome := turn()) is not None:
                ends.append(outcome)
                verdict = _verdict(outcome)
                is_certified = verdict.certificate and (
                    verdict.certificate.proof or not self.may_smooth
                )
                if verdict.status in (Status.OPTIMAL, Status.UNBOUNDED) or is_certified:
                    return outcome
                if self._monitor.limit_reached():
                    break
        return self._failure(ends)

    def _failure(self, ends: list[Outcome]) -> Outcome:
        best = min(ends[::-1], key=lambda each: _verdict(each).rank)
        verdict, last = _verdict(best), _verdict(ends[-1])
        if last.status in _LIMITS and not verdict.certificate:
            verdict = replace(verdict, status=last.status, message=last.message)
        if verdict.status is Status.EVALUATION_ERROR or not len(self.kinks.nodes):
            return replace(best, verdict=verdict)
        here = self.kinks_at(verdict.x)
        if (others := here & ~self.kinks.convex).any():
            term = self.kinks.described(self.kinks.nodes[others.argmax()])
            more = f", and at {others.sum() - 1:,} more" * bool(others.sum() > 1)
            words = f"the point is at a kink of {term}, which does not appear convexly{more}"
            verdict = replace(verdict, message=f"{verdict.message}; {words}")
        elif here.any():
            term = self.kinks.described(self.kinks.nodes[here.argmax()])
            verdict = replace(verdict, message=f"{verdict.message}; the point is at a kink of {term}")
        return replace(best, verdict=verdict)

    def _as_written(self) -> Outcome:
        watch = _Watch(self, self._monitor.sub_run())
        own = watch.monitor.sub_run(watch=watch)
        return watch.ending(self._method.run(self._problem, self._start, self._options, own))

    def _smoothed(self) -> Outcome | None:
        """None if there is no smooth equivalent that this method can start on."""
        self.may_smooth = False
        if not self.kinks.convex.any():
            return None
        from cutesolve.methods.bounds import off_the_bounds
        from cutesolve.reformulation.smooth import OFF_ZERO, Smooth
        from cutesolve.reformulation.smooth_verdict import in_users_terms

        user, smooth = self._problem, Smooth(self.kinks, self._monitor.typical_sizes)
        x = smooth.lifted(self._start.x, OFF_ZERO)
        if not np.isfinite(x).all():
            x = smooth.lifted(off_the_bounds(self._start.x, user.xl, user.xu), OFF_ZERO)
        if not np.isfinite(x).all():
            return None
        smooth.x0 = smooth.x0 if np.isfinite(smooth.x0).all() else x
        try:
            self._method.check(smooth, Start(x))
        except InputError:
            return None
        records, earlier = self._monitor.attempts, len(self._monitor.attempts)
        try:
            outcome = self._solved_tightly(smooth, x)
        finally:
            for record in records[earlier:]:
                record["form"] = "smooth equivalent"
        for each in self._monitor.details.get("solutions", ()):
            each["x"], each["y"] = each["x"][: user.n], each["y"][: user.m]
        verdict = in_users_terms(_verdict(outcome), self._monitor.judge.problem)
        return replace(outcome, x=verdict.x, y=verdict.y, verdict=verdict)

    def _solved_tightly(self, smooth: "Smooth", x: Vector) -> Outcome:
        """Where the model is flat in a kink, a loose stand-in can hide a way down.

        So a solution counts only if it is one with each stand-in at its kink's value.
        """
        from cutesolve.reformulation.restating import monitor_for

        counted, judged = counted_with(self._problem, smooth), self._method.judged(smooth)
        for _ in range(MOST_TIGHTENINGS):
            watch = _Watch(self, self._monitor.unreported())
            own = monitor_for(judged, x, self._options, watch.monitor, self._shown_to(watch))
            outcome = watch.ending(self._method.run(counted, Start(x), self._options, own))
            verdict = _verdict(outcome)
            if verdict.status is not Status.OPTIMAL or (x := smooth.tightened(verdict.x)) is verdict.x:
                return outcome
            tight = own.verdict(Outcome(x, verdict.y, Reason.CONVERGED))
            outcome = replace(outcome, x=x, verdict=tight)
            if tight.status is Status.OPTIMAL or self._monitor.limit_reached():
                break
        return outcome

    def _shown_to(self, watch: "_Watch") -> Callable[[Progress], None]:
        monitor, user = self._monitor, self._monitor.judge.problem

        def show(progress: Progress) -> None:
            p, x = progress, progress.x[: user.n]
            objective = user.objective(x) if monitor.observed else p.objective
            monitor.report(x, p.y[: user.m], objective, p.violation, p.optimality, **p.notes)
            watch(progress)

        return show


class _Watch:
    """Halts an attempt that is stuck at a kink, and ends the attempts of its monitor if need be."""

    def __init__(self, solve: KinkedSolve, monitor: Monitor) -> None:
        self._solve, self.monitor = solve, monitor
        self._attempts, self._stuck, self._has_ended = len(monitor.attempts), 0, False
        self._mark: Progress | None = None  # where the error last halved, or was looked into
        self._last: Progress | None = None
        self._error = math.inf

    def __call__(self, progress: Progress) -> None:
        records, last, mark = self.monitor.attempts, self._last, self._mark
        self._last, error = progress, max(progress.violation, progress.optimality)
        if len(records) > self._attempts:
            self._attempts, self._mark, self._error = len(records), progress, error
            if last is not None and records[-1]["status"] == Status.STALLED:
                self._look_at(last.x, is_stuck=True, is_running=False)
        elif mark is None or error < 0.5 * self._error:
            self._mark, self._error = progress, error
        elif progress.iteration - mark.iteration >= self._solve.patience:
            self._mark = progress
            gains = (
                progress.objective < mark.objective - GAIN * abs(mark.objective)
                or progress.violation < (1 - GAIN) * mark.violation
            )
            self._look_at(progress.x, is_stuck=not gains, is_running=True)

    def _look_at(self, x: Vector, is_stuck: bool, is_running: bool) -> None:
        solve = self._solve
        if not len(solve.kinks.nodes):
            return
        here, convex = solve.kinks_at(x), solve.kinks.convex
        is_stuck = is_stuck and bool((here & ~convex).any())
        self._stuck += is_stuck
        if (solve.may_smooth and (here & convex).any()) or self._stuck >= solve.most_stuck:
            self._has_ended, self.monitor.max_iterations = True, 0
        if self._has_ended or (is_stuck and is_running):
            self._last = None
            raise Halt(Reason.STAGNATED, "there was no progress at a kink")

    def ending(self, outcome: Outcome) -> Outcome:
        """The supervisor has taken this watch's end for a limit."""
        verdict = _verdict(outcome)
        if self._has_ended and verdict.status is Status.ITERATION_LIMIT:
            verdict = replace(verdict, status=Status.STALLED, message="no attempt got any further")
        return replace(outcome, verdict=verdict)


def _verdict(outcome: Outcome) -> Verdict:
    assert outcome.verdict is not None  # the supervisor has judged it
    return outcome.verdict
