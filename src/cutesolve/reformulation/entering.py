"""From a start at which a function is undefined, finds one inside the domain, and goes on."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from cutesolve.context.contract import CommonOptions, Outcome, Start
from cutesolve.context.monitor import Halt, Monitor
from cutesolve.context.reason import Reason
from cutesolve.lazy import lazy
from cutesolve.methods.bounds import off_the_bounds
from cutesolve.problem.base import Problem
from cutesolve.problem.model import FunctionProblem
from cutesolve.problem.sample import UNDEFINED, Sample
from cutesolve.problem.wrapper import Wrapper
from cutesolve.reformulation.pushing import pushed
from cutesolve.reformulation.restating import monitor_for
from cutesolve.status import Status
from cutesolve_linalg.arrays import Vector

if TYPE_CHECKING:
    from cutesolve.reformulation.domains import Domains

ROW_MARGINS = (1e-2, 1e-6)  # of each row's size: a row's bound is often the edge of a domain
# Of the variables' sizes. A nudge leaves a pole or a point without slopes, the first one upwards.
# A leap leaves a place from which the domains' slopes lead nowhere.
NUDGES, LEAPS = (1e-2, 1e-2, 1e-2), (1.0, 1.0, 1.0, 10.0, 10.0, 100.0)
# Where a variable is tried: at these shares of its range, or these multiples of its size from its
# one bound. First all variables take the same step of this ladder, and then each a random one.
SHARES = np.array(
    [0.5, 0.9, 0.1, 0.99, 0.01, 0.999, 1e-3, 0.75, 0.25, 1 - 1e-5, 1e-5, 1 - 1e-8, 1e-8]
)
MULTIPLES = np.array([1.0, 10.0, 0.1, 1e2, 1e-2, 1e3, 1e4, 1e-4, 1e5, 1e6, 1e7, 1e8, 1e10])
RANDOM_TRIALS = 200

Run = Callable[[Problem, Start, CommonOptions, Monitor], Outcome]


def from_inside(
    run: Run,
    failure: Outcome,
    problem: Problem,
    start: Start,
    options: CommonOptions,
    monitor: Monitor,
) -> Outcome:
    """`failure` is how `run` has ended from `start`. It stands if the start was not at fault."""
    assert failure.verdict is not None and isinstance(problem, Wrapper)
    judged, search = monitor.user_judge.problem, _Search(problem, monitor)
    # A method may have promised where the user's functions are called.
    is_free = judged is problem.inner or problem._expressions is not None
    x = np.clip(start.x, problem.xl, problem.xu)
    if not is_free or monitor.limit_reached() or not (function := search.undefined(x)):
        return failure
    with monitor.recording("domain search", "undefined start") as record:
        try:
            inside, reason = search.inside(x), Reason.UNDEFINED
        except Halt as halt:
            inside, reason, function = None, halt.reason, f"{halt.message}; {function}"
        record |= {"reason": reason, "status": str(reason.claim)}
        if inside is not None:  # which is only a start
            record |= {"reason": Reason.CONVERGED, "status": str(Status.STALLED)}
    if inside is None:
        words = [f"{function} is not finite at the starting point", search.fault(x)]
        words.append("no point was found at which all functions are defined")
        message = "; ".join(filter(None, words))
        verdict = replace(failure.verdict, status=reason.claim, message=message)
        return replace(failure, reason=reason, verdict=verdict)
    moved, moved_judged = Wrapper(problem), Wrapper(judged)
    moved.x0 = moved_judged.x0 = inside  # sizes and scales are taken from there
    return run(moved, Start(inside), options, monitor_for(moved_judged, inside, options, monitor))


class _Search:
    def __init__(self, problem: Problem, monitor: Monitor) -> None:
        self._problem, self._monitor = problem, monitor
        self._bounded = np.isfinite(problem.cl) | np.isfinite(problem.cu)
        self._random = np.random.default_rng(0)
        self._nearest: Vector | None = None  # where the domains' own search first ended

    @lazy
    def _domains(self) -> "Domains | None":
        if self._problem._expressions is None:
            return None
        from cutesolve.reformulation.domains import Domains

        return Domains(self._problem)

    def undefined(self, x: Vector) -> str:
        try:
            return Sample(self._problem, x).undefined(not self._monitor.judge.factorize)
        except UNDEFINED:
            return "a function"

    def inside(self, x: Vector) -> Vector | None:
        for trial in self._trials(x):
            self._monitor.check_time()
            if not self.undefined(trial):
                return trial
        return None

    def fault(self, x: Vector) -> str:
        """The operation at fault. That of a user's function is known only if NumPy reports it."""
        if self._domains is not None:
            return self._domains.fault(x if self._nearest is None else self._nearest)
        log, model = _Log(), self._problem
        while isinstance(model, Wrapper):
            model = model.inner
        if isinstance(model, FunctionProblem):
            model.forget()
        with np.errstate(divide="log", over="log", invalid="log", call=log), suppress(*UNDEFINED):
            Sample(self._problem, x).undefined()
        return f"NumPy reports {log.first}" if log.first else ""

    def _trials(self, x: Vector) -> Iterator[Vector]:
        problem, domains = self._problem, self._domains
        # A graph shows the way by itself. Its linear rows choose among the parts of the domain.
        x = self._by_rows(x, self._bounded if domains is None else self._bounded & problem.linear)
        yield x
        if domains is not None:
            x = self._nearest = domains.approached(x, self._monitor)
            yield x
        sizes = np.minimum(np.maximum(np.abs(x), 1.0), problem.xu - problem.xl)
        for count, nudge in enumerate(NUDGES if domains is None else NUDGES + LEAPS):
            moves = self._random.uniform(-1.0 if count else 0.5, 1.0, len(x))
            nudged = off_the_bounds(
                x + nudge * sizes * moves, problem.xl, problem.xu, NUDGES[0] / 10
            )
            yield nudged if domains is None else domains.approached(nudged, self._monitor)
        yield from self._by_bounds(x)

    def _by_rows(self, x: Vector, wanted: np.ndarray) -> Vector:
        """Satisfies the rows that can be evaluated, and then those that this has made so."""
        problem = self._problem
        if not (wanted.any() and problem.derivatives.jacobian):
            return x
        with suppress(*UNDEFINED):
            for margin in ROW_MARGINS:
                done = 0
                while (
                    len(rows := np.flatnonzero(wanted & np.isfinite(problem.constraints(x)))) > done
                ):
                    x, done = pushed(problem, rows, x, margin, self._monitor), len(rows)
                    if not self.undefined(x):
                        return x
        return x

    def _by_bounds(self, x: Vector) -> Iterator[Vector]:
        """A trial at which fewer functions are undefined is the base of the later ones."""
        lower, upper, steps = self._problem.xl, self._problem.xu, len(SHARES)
        bound = np.where(np.isfinite(lower), lower, upper)
        is_movable = np.isfinite(bound) & (lower < upper)
        inwards = np.where(np.isfinite(lower), 1.0, -1.0) * np.maximum(np.abs(bound), 1.0)
        fewest = self._count_undefined(x)
        for count in range((steps + RANDOM_TRIALS) * is_movable.any()):
            self._monitor.check_time()
            step = count if count < steps else self._random.integers(steps * 3 // 2, size=len(x))
            trial = np.where(
                np.isfinite(upper - lower),
                lower + SHARES[step % steps] * (upper - lower),
                bound + MULTIPLES[step % steps] * inwards,
            )
            trial = np.where(is_movable & (step < steps), trial, x)
            if (undefined := self._count_undefined(trial)) < fewest:
                x = self._by_rows(trial, self._bounded) if undefined else trial
                fewest = min(undefined, self._count_undefined(x))
                yield x
            elif not undefined:
                yield trial

    def _count_undefined(self, x: Vector) -> float:
        try:
            values = np.append(
                self._problem.constraints(x)[self._bounded], self._problem.objective(x)
            )
        except UNDEFINED:
            return np.inf
        return int(np.count_nonzero(~np.isfinite(values)))


class _Log:
    """Keeps the first of NumPy's floating-point errors."""

    first = ""

    def write(self, message: str) -> None:
        self.first = self.first or re.sub(r"^Warning: |\s+$", "", message)
