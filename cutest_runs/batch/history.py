"""Records a run's objective and violation against its iterations, evaluations and time."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from cutesolve.context.monitor import Progress
from cutesolve.problem.base import Problem
from cutesolve.problem.ranges import relative_violation
from cutesolve.problem.wrapper import Wrapper
from cutesolve.result import Result
from cutesolve_linalg.arrays import Vector

# Kept records lie at least this factor apart in their numbers. So the first 50 are all kept, and
# a run of a million steps keeps about 550.
SPACING = 1.02


class Record(NamedTuple):
    iterations: int
    evaluations: int  # of the objective
    gradients: int
    seconds: float
    objective: float  # as it is minimized
    violation: float


class _Records:
    """They thin out as they go on, and always end with the latest."""

    def __init__(self) -> None:
        self.kept: list[Record] = []
        self._count, self._next, self._provisional = 0, 0.0, False

    def add(self, record: Record) -> None:
        if not math.isfinite(record.objective + record.violation):
            return
        if self._provisional:
            self.kept.pop()
        self.kept.append(record)
        self._count += 1
        self._provisional = self._count < self._next
        if not self._provisional:
            self._next = SPACING * self._count


class Recorded(Wrapper):
    """It lies next to the true problem, beneath any noise, and sees every call for a value.

    The history is of the iterates, if the method shows them to `observe`. Otherwise it is of the
    evaluated points that improve on the last one kept, in the objective or in the violation.
    """

    def __init__(self, inner: Problem, x0: Vector, clock: Callable[[], float]) -> None:
        super().__init__(inner)
        self._evaluations = self._gradients = 0
        self._iterates, self._improvements = _Records(), _Records()
        self._shows_iterates = False
        self._clock, self._began = clock, clock()
        start = np.clip(x0, inner.xl, inner.xu)
        with np.errstate(all="ignore"):
            first = self._record(0, start, inner.objective(start))._replace(seconds=0.0)
        self._iterates.add(first)
        self._improvements.add(first)
        self._began = clock()

    @property
    def _expressions(self) -> Any:  # type: ignore[override]
        return self.inner._expressions

    def objective(self, x: Vector) -> float:
        self._evaluations += 1
        value = self.inner.objective(x)
        if not self._shows_iterates:
            new, kept = self._record(0, x, value), self._improvements.kept
            if not kept or new.objective < kept[-1].objective or new.violation < kept[-1].violation:
                self._improvements.add(new)
        return value

    def gradient(self, x: Vector) -> Vector:
        self._gradients += 1
        return self.inner.gradient(x)

    def observe(self, progress: Progress) -> None:
        if progress.iteration:
            self._shows_iterates, x = True, progress.x
            self._iterates.add(self._record(progress.iteration, x, self.inner.objective(x)))

    def history(self, result: Result) -> dict[str, list[float]]:
        """By column. It ends with the result's point and counts, which leave out the verdict's."""
        counts = result.evaluations["objective"], result.evaluations["gradient"]
        objective = -result.objective if self.maximize else result.objective
        gradients = min(counts[1], self._gradients)  # none are asked for under differences
        totals = result.iterations, counts[0], gradients, result.seconds
        last = Record(*totals, objective, result.violation)
        if self._shows_iterates:
            records = [
                Record._make((*map(min, each, totals), *each[4:])) for each in self._iterates.kept
            ]
        else:
            records = [each for each in self._improvements.kept if each.evaluations <= counts[0]]
        if math.isfinite(last.objective + last.violation):
            records.append(last)
        columns = zip(Record._fields, zip(*records, strict=True), strict=False)
        return {name: np.array(values).tolist() for name, values in columns}

    def _record(self, iteration: int, x: Vector, objective: float) -> Record:
        inner = self.inner
        rows = relative_violation(inner.constraints(x), inner.cl, inner.cu)
        violation = float(np.maximum(rows, relative_violation(x, inner.xl, inner.xu)))
        seconds = round(self._clock() - self._began, 6)
        return Record(iteration, self._evaluations, self._gradients, seconds, objective, violation)
