"""Algorithm 3, and its trust-region, basic and LANCELOT-style relatives."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cutesolve.context.contract import Outcome, Start, paper_outcome, paper_word
from cutesolve.context.monitor import Monitor
from cutesolve.methods.lagrangian.merit import Merit
from cutesolve.methods.lagrangian.options import LineSearchOptions, Options, TrustRegionOptions
from cutesolve.methods.lagrangian.published.searches import (
    LancelotSearch,
    LineSearch,
    Search,
    TrustRegion,
)
from cutesolve.methods.lagrangian.published.targets import (
    GAMMA_MU,
    SMALLEST_PENALTY,
    AdaptiveTargets,
    LancelotTargets,
    Targets,
    merit_stationarity,
)
from cutesolve.methods.lagrangian.slack_form import Point, first_point
from cutesolve.methods.lagrangian.steering import is_steering, required_decrease, violation_decrease
from cutesolve.problem.base import Problem
from cutesolve.status import Status
from cutesolve.verdict.judge import UNBOUNDED_OBJECTIVE
from cutesolve_linalg.arrays import max_abs

GRADIENT_CAP, MU_0, MU_MIN = 100.0, 1.0, 1e-8  # of Table 1, where the first is G
STEERING_FACTOR = 0.7  # of section 3.1.1
ZERO = 1e-12  # of the violation; F_AL gets no nearer to zero in floating point
# A run that changes nothing for so many iterations would only go on to the iteration limit.
MAX_IDLE = 100


class Parts(NamedTuple):
    slacks: Callable[[Point], Point]
    search: type[Search]
    targets: type[Targets]


def _with_slacks_on_bounds(point: Point) -> Point:
    """The paper does not say where slacks start. Its counts fit slacks of zero best."""
    form = point.form
    lower, upper = form.lower[form.n :], form.upper[form.n :]
    slacks = np.where(np.isfinite(lower), lower, np.where(np.isfinite(upper), upper, 0.0))
    return point.with_slacks(slacks - form.row_scale * point.sample.c)


PARTS = {
    (LineSearchOptions, "paper"): Parts(_with_slacks_on_bounds, LineSearch, AdaptiveTargets),
    (TrustRegionOptions, "paper"): Parts(_with_slacks_on_bounds, TrustRegion, AdaptiveTargets),
    (TrustRegionOptions, "lancelot"): Parts(Point.with_slacks, LancelotSearch, LancelotTargets),
}


def run_published(problem: Problem, start: Start, options: Options, monitor: Monitor) -> Outcome:
    parts = PARTS[type(options), options.variant]
    with paper_outcome(monitor, True) as record:
        point = parts.slacks(first_point(problem, start.x, options.matrix_free, GRADIENT_CAP, 0.0))
        merit = Merit(point.form.own_multipliers(start.y), MU_0)
        search = parts.search(point, options, monitor)
        targets = parts.targets(point, merit, options.steering)
        return record(_iterate(point, merit, search, targets, options, monitor))


def _iterate(
    point: Point, merit: Merit, search: Search, targets: Targets, options: Options, monitor: Monitor
) -> Outcome:
    idle = 0
    while True:
        if outcome := _stopping_test(point, merit, options.tol, idle, monitor):  # lines 5-10
            return outcome
        penalty, y = merit.penalty, merit.y

        while _is_stationary(point, merit) and merit.penalty > SMALLEST_PENALTY:
            merit.penalty *= GAMMA_MU  # lines 11-13

        attainable = search.steering_decrease(point, merit)  # lines 14-15
        required = required_decrease(point, attainable, targets.violation)
        cauchy = search.cauchy_step(point, merit)  # lines 16-17
        while (
            is_steering(options.steering, merit.penalty)
            and violation_decrease(point, cauchy) < required
            and merit.penalty > SMALLEST_PENALTY
        ):
            merit.penalty *= STEERING_FACTOR  # lines 19-23
            cauchy = search.cauchy_step(point, merit)

        step = search.improved_step(point, merit, cauchy)  # line 18
        before, point = point, search.advance(point, merit, step)  # lines 24-25
        targets.update(point, merit)  # lines 26-38

        changed = merit.penalty != penalty or not (
            np.array_equal(point.z, before.z) and np.array_equal(merit.y, y)
        )
        idle = 0 if changed else idle + 1


def _is_stationary(point: Point, merit: Merit) -> bool:
    """F_AL = 0 at a violated point, as nearly as rounding lets a method get there."""
    return merit_stationarity(point, merit) < ZERO * max_abs(point.c)


def _stopping_test(
    point: Point, merit: Merit, tol: float, idle: int, monitor: Monitor
) -> Outcome | None:
    violation = max_abs(point.c)
    optimality = max_abs(point.projected(point.g + point.transposed_times(merit.y)))
    claim = None
    if violation <= tol and optimality <= tol:  # (21)
        claim = Status.OPTIMAL
    elif violation <= tol and point.sample.f <= UNBOUNDED_OBJECTIVE:
        claim = Status.UNBOUNDED
    elif (
        violation > tol
        and merit.penalty <= MU_MIN * (1 + 1e-9)
        and max_abs(point.projected(point.transposed_times(point.c))) <= tol
    ):  # (22)
        claim = Status.INFEASIBLE
    elif idle >= MAX_IDLE:
        claim = Status.STALLED

    y = point.form.user_multipliers(merit.y)
    monitor.details["penalty"] = merit.penalty
    if claim is not None:  # the report may yet end the run at a limit
        monitor.paper_outcome = paper_word(claim)
    monitor.report(point.x, y, point.sample.f, violation, optimality, penalty=merit.penalty)
    if claim is None:
        return None
    return Outcome(point.x, y, claim, "no step changes the point any more")
