"""What has run from one start, which is all that the table's rows go by."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cutesolve.context.contract import CommonOptions, Method, Outcome, Start
from cutesolve.context.monitor import Monitor
from cutesolve.context.units import Units
from cutesolve.lazy import lazy
from cutesolve.problem.base import Problem
from cutesolve.status import Status
from cutesolve.supervisor.row import Row
from cutesolve.supervisor.traits import Traits
from cutesolve.verdict import Verdict
from cutesolve_linalg.arrays import Vector

OUTDONE = 100.0  # more than the choice of a norm for the violation could explain


class Attempt(NamedTuple):
    """One run of one method."""

    row: Row
    label: str
    outcome: Outcome
    verdict: Verdict
    reduced: bool = False  # by presolve


@dataclass
class Series:
    """The attempts of one method that go on from each other, and share their limits."""

    row: Row
    name: str
    method: Method
    options: CommonOptions
    problem: Problem
    monitor: Monitor
    start: Start
    units: Units
    presolved: bool
    attempts: list[Attempt] = field(default_factory=list)
    uses: Counter[Row] = field(default_factory=Counter)

    @property
    def is_certified(self) -> bool:
        return any(each.verdict.certificate for each in self.attempts)


@dataclass
class History:
    problem: Problem
    start: Start
    options: CommonOptions
    monitor: Monitor
    named: tuple[str, Method] | None = None  # the method, unless `auto` chooses
    most_series: int | None = None
    first: "History | None" = None  # that of the user's start, if this is a further one
    series: list[Series] = field(default_factory=list)
    # Every judged point. A run that ends badly may add an earlier iterate that was stationary.
    points: list[Attempt] = field(default_factory=list)
    uses: Counter[Row] = field(default_factory=Counter)

    @property
    def given(self) -> Vector:
        """The user's start, also where these attempts are from a further one."""
        return (self.first or self).start.x

    @lazy
    def traits(self) -> Traits:
        return Traits(self.monitor.judge.start, self.given)

    @property
    def current(self) -> Series:
        return self.series[-1]

    @property
    def last(self) -> Attempt:
        return self.current.attempts[-1]

    @property
    def best(self) -> Attempt:
        return min(self.candidates, key=lambda each: each.verdict.rank)

    @property
    def is_certified(self) -> bool:
        return any(each.is_certified for each in self.series)

    @property
    def candidates(self) -> list[Attempt]:
        """The points, without any local certificate that a far less violated point has outdone."""
        least = np.fmin.reduce([each.verdict.residuals.violation for each in self.points])
        return [
            each
            for each in self.points
            if not (each.verdict.certificate and each.verdict.residuals.violation > OUTDONE * least)
        ]

    @property
    def is_settled(self) -> bool:
        """Whether no further attempt from this start could change the answer."""
        if not self.series:
            return False
        return self.last.verdict.status is Status.OPTIMAL or is_final(self.last.verdict)

    def may_use(self, row: Row) -> bool:
        if not self.series:
            return row.opens
        if not row.opens:
            return self.current.uses[row] < row.most and not self.current.monitor.limit_reached()
        undefined = self.series[0].attempts[-1].verdict.status is Status.EVALUATION_ERROR
        spent = len(self.series) == self.most_series or self.monitor.limit_reached()
        return self.uses[row] < row.most and not (undefined or spent)


def is_final(verdict: Verdict) -> bool:
    """Whether no other start could change the answer."""
    proved = verdict.certificate is not None and verdict.certificate.proof
    return proved or verdict.status is Status.UNBOUNDED
