"""Solves a model that may have kinks: as it is written, and if need be as its smooth equivalent."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from cutesolve.context.contract import CommonOptions, Method, Outcome, Start
from cutesolve.context.monitor import Monitor, Progress
from cutesolve.context.reason import Reason
from cutesolve.errors import InputError
from cutesolve.lazy import lazy
from cutesolve.problem.base import Problem
from cutesolve.problem.counted import counted_with
from cutesolve.problem.culprits import runaways
from cutesolve.reformulation.remedies import SMOOTH_FORM
from cutesolve.reformulation.watch import Obstacle, Watch
from cutesolve.status import Status
from cutesolve.supervisor.history import is_final
from cutesolve.verdict import Verdict
from cutesolve_linalg.arrays import Mask, Vector

if TYPE_CHECKING:
    from cutesolve.reformulation.kinks import Kinks
    from cutesolve.reformulation.smooth import Smooth

MOST_TIGHTENINGS = 3  # runs from a solution whose loose stand-ins hid a way down
_LIMITS = (Status.ITERATION_LIMIT, Status.TIME_LIMIT)


class KinkedSolve:
    """The model is analysed only when that is needed, as most square roots are no kinks."""

    def __init__(
        self,
        method: Method,
        problem: Problem,
        start: Start,
        options: CommonOptions,
        monitor: Monitor,
    ) -> None:
        self._method, self._problem, self._start = method, problem, start
        self._options, self._monitor = options, monitor
        self._may_smooth = True  # the smooth equivalent has not had its turn
        self._met: Mask | None = None  # the kinks at which an attempt was last stuck

    @lazy
    def kinks(self) -> "Kinks":
        from cutesolve.reformulation.kinks import Kinks

        return Kinks(self._problem)

    def run(self) -> Outcome:
        """Where no kink is in the way, the model as written is the quicker to solve.

        If its turn is cut short for a smooth equivalent that then fails, it gets a whole one.
        """
        first, was_cut_short = self._as_written()
        is_solved = _is_solved(first) and not was_cut_short  # one of many starts may have been
        if is_solved or is_final(_verdict(first)) or self._monitor.limit_reached():
            return first if _is_solved(first) else self._failure([first])
        ends = [first]
        if (smoothed := self._smoothed(_verdict(first))) is not None:
            ends.append(smoothed)
        is_open = not (smoothed and (_is_solved(smoothed) or _verdict(smoothed).certificate))
        if was_cut_short and is_open and not self._monitor.limit_reached():
            ends.append(self._as_written()[0])
        return next(filter(_is_solved, ends[::-1]), None) or self._failure(ends)

    def _failure(self, ends: list[Outcome]) -> Outcome:
        best = min(ends[::-1], key=lambda each: _verdict(each).rank)
        verdict, last = _verdict(best), _verdict(ends[-1])
        if verdict.certificate:
            return best
        if last.status in _LIMITS:
            verdict = replace(verdict, status=last.status, message=last.message)
        if verdict.status is not Status.EVALUATION_ERROR and (words := self._blame(verdict.x)):
            verdict = replace(verdict, message=f"{verdict.message}; {words}")
        return replace(best, verdict=verdict)

    def _blame(self, x: Vector) -> str:
        kinks = self.kinks
        if not len(kinks.nodes):
            return ""
        here, words = kinks.at(x), "the point is at"
        if self._met is not None and not here.any():
            here, words = self._met, "the iterates have met"
        others = here & ~kinks.convex
        if not (count := int((named := others if others.any() else here).sum())):
            return ""
        words += f" a kink of {kinks.described(kinks.nodes[named.argmax()])}"
        words += ", for which no smooth equivalent is known" * bool(others.any())
        return words + f" ({count:,} such kinks in all)" * (count > 1)

    def _watch(self, monitor: Monitor) -> Watch:
        starts = getattr(self._options, "starts", 1)
        corners = self._problem._expressions._may_have_corners
        return Watch(monitor, self._obstacle, self._may_smooth, starts, corners)

    def _obstacle(self, points: Sequence[Vector]) -> Obstacle:
        """What a run has met whose last iterates these are."""
        kinks, n = self.kinks, self._problem.n
        if not len(kinks.nodes):
            return Obstacle.NONE
        at = kinks.at(points[-1][:n])
        here = at | kinks.straddled(x[:n] for x in points)
        if self._may_smooth and (convex := here & kinks.convex).any():
            is_clear = (at | ~kinks.is_norm)[convex].any()
            return Obstacle.CONVEX_KINK if is_clear else Obstacle.SWINGING_NORM
        if not (here & ~kinks.convex).any():
            return Obstacle.NONE
        self._met = here
        return Obstacle.OTHER_KINK

    def _as_written(self) -> tuple[Outcome, bool]:
        """With whether it has stopped at a convex kink."""
        watch = self._watch(self._monitor.sub_run())
        own = watch.monitor.sub_run(watch=watch)
        outcome = self._method.run(self._problem, self._start, self._options, own)
        return watch.ending(outcome), watch.met_convex_kink

    def _smoothed(self, reached: Verdict) -> Outcome | None:
        """None if there is no smooth equivalent that this method can start on."""
        self._may_smooth = False
        if not (np.isfinite(reached.objective) and self.kinks.convex.any()):
            return None
        from cutesolve.reformulation.smooth import OFF_ZERO, Smooth
        from cutesolve.reformulation.smooth_verdict import in_users_terms

        user, smooth = self._problem, Smooth(self.kinks)
        is_useful = reached.feasible and not len(runaways(user, reached.x, None))
        points = [reached.x] * is_useful + [self._start.x, reached.x]
        lifted = (smooth.lifted(each, OFF_ZERO) for each in points)
        if (x := next((each for each in lifted if np.isfinite(each).all()), None)) is None:
            return None
        smooth.x0 = smooth.x0 if np.isfinite(smooth.x0).all() else x
        try:
            self._method.check(smooth, Start(x))
            judged = self._method.judged(smooth)
        except InputError:
            return None
        # A method that promises feasible iterates cannot promise that of a norm's equalities.
        if judged is not smooth and smooth.has_norms and not user.linear.all():
            return None
        records, earlier = self._monitor.attempts, len(self._monitor.attempts)
        try:
            outcome = self._solved_tightly(smooth, judged, x)
        finally:
            for record in records[earlier:]:
                record["form"] = SMOOTH_FORM
        for each in self._monitor.details.get("solutions", ()):
            each["x"], each["y"] = each["x"][: user.n], each["y"][: user.m]
        verdict = in_users_terms(_verdict(outcome), user)
        return replace(outcome, x=verdict.x, y=verdict.y, verdict=verdict)

    def _solved_tightly(self, smooth: "Smooth", judged: Problem, x: Vector) -> Outcome:
        """Where the model is flat in a kink, a loose stand-in can hide a way down.

        So a solution counts only if it is one with each stand-in at its kink's value.
        """
        from cutesolve.reformulation.restating import monitor_for

        counted = counted_with(self._problem, smooth)
        for _ in range(MOST_TIGHTENINGS):
            watch = self._watch(self._monitor.unreported())
            own = monitor_for(judged, x, self._options, watch.monitor, self._shown_to(watch))
            outcome = watch.ending(self._method.run(counted, Start(x), self._options, own))
            verdict = _verdict(outcome)
            if (
                verdict.status is not Status.OPTIMAL
                or (x := smooth.tightened(verdict.x)) is verdict.x
            ):
                return outcome
            tight = own.verdict(Outcome(x, verdict.y, Reason.CONVERGED))
            outcome = replace(outcome, x=x, verdict=tight)
            if tight.status is Status.OPTIMAL or self._monitor.limit_reached():
                break
        return outcome

    def _shown_to(self, watch: Watch) -> Callable[[Progress], None]:
        monitor, user = self._monitor, self._problem

        def show(progress: Progress) -> None:
            p, x = progress, progress.x[: user.n]
            objective = user._expressions.objective(x) if monitor.observed else p.objective
            monitor.report(x, p.y[: user.m], objective, p.violation, p.optimality, **p.notes)
            watch(progress)

        return show


def _verdict(outcome: Outcome) -> Verdict:
    assert outcome.verdict is not None  # the supervisor has judged it
    return outcome.verdict


def _is_solved(outcome: Outcome) -> bool:
    return _verdict(outcome).status in (Status.OPTIMAL, Status.UNBOUNDED)
