"""Algorithm 3, and its trust-region, basic and LANCELOT-style relatives."""

import numpy as np

from cutesolve.context.contract import Outcome, Start, paper_outcome, paper_word
from cutesolve.context.monitor import Monitor
from cutesolve.context.reason import Reason
from cutesolve.methods.lagrangian.merit import Merit
from cutesolve.methods.lagrangian.options import LineSearchOptions, Options
from cutesolve.methods.lagrangian.published.ranges import SplitRanges, ranged_rows
from cutesolve.methods.lagrangian.published.searches import (
    LancelotSearch,
    LineSearch,
    Search,
    TrustRegion,
)
from cutesolve.methods.lagrangian.published.targets import (
    GAMMA_MU,
    SMALLEST_PENALTY,
    LancelotTargets,
    LeastSquaresTargets,
    MatlabTargets,
    Targets,
    lagrangian_residual,
    merit_stationarity,
)
from cutesolve.methods.lagrangian.slack_form import SlackPoint, first_point
from cutesolve.methods.lagrangian.steering import is_steering, required_decrease, violation_decrease
from cutesolve.problem.base import Problem
from cutesolve.verdict import UNBOUNDED_OBJECTIVE
from cutesolve_linalg.arrays import ROUNDING, Vector, max_abs, norm

GRADIENT_CAP = 100.0  # G of Table 1
MU_0 = 1.0  # of Table 1, and for LANCELOT of section 3.2.2
NO_CAP = 1e300
STEERING_FACTOR = 0.7  # of section 3.1.1
# F_AL is zero below this times |c|: a step then gains about |F_AL|^2, which is rounding in |c|^2.
ZERO = ROUNDING**0.5
# A run that changes nothing for so many iterations would only go on to the iteration limit.
MAX_IDLE = 100

Parts = tuple[SlackPoint, Merit, Search, Targets]


def _matlab_parts(problem: Problem, start: Start, options: Options, monitor: Monitor) -> Parts:
    """Section 3.1.1."""
    y = start.y
    if len(ranged_rows(problem)):
        problem = split = SplitRanges(problem)
        y = None if y is None else split.split(y)
    point = first_point(problem, start.x, options.matrix_free, GRADIENT_CAP, 0.0)
    point, merit = _with_slacks_on_bounds(point), Merit(point.form.own_multipliers(y), MU_0)
    search = LineSearch if isinstance(options, LineSearchOptions) else TrustRegion
    targets = MatlabTargets(point, merit, options.adapts_multipliers, options.steering != "off")
    return point, merit, search(point, options, monitor), targets


def _lancelot_parts(problem: Problem, start: Start, options: Options, monitor: Monitor) -> Parts:
    """Section 3.2.1. By default LANCELOT scales nothing."""
    point = first_point(problem, start.x, options.matrix_free, NO_CAP, 1.0)
    merit = Merit(point.form.own_multipliers(start.y), MU_0)
    has_objective = _has_an_objective(point)
    targets = LancelotTargets(merit, options.tol) if has_objective else LeastSquaresTargets(merit)
    steers = has_objective and options.steering != "off"
    return point, merit, LancelotSearch(point, merit, steers, options, monitor), targets


def _has_an_objective(point: SlackPoint) -> bool:
    """A second point tells, since an objective and its gradient may vanish at the start."""
    problem = point.form.problem
    if not problem.m or point.sample.f or point.g.any():
        return True
    move = np.random.default_rng(0).uniform(-1e-3, 1e-3, problem.n) * np.maximum(1, abs(point.x))
    ends = (np.clip(point.x + sign * move, problem.xl, problem.xu) for sign in (1, -1))
    return any(problem.objective(end) != 0 for end in ends)


def _with_slacks_on_bounds(point: SlackPoint) -> SlackPoint:
    """The paper does not say where slacks start. Its counts fit slacks of zero best."""
    form = point.form
    lower, upper = form.lower[form.n :], form.upper[form.n :]
    slacks = np.where(np.isfinite(lower), lower, np.where(np.isfinite(upper), upper, 0.0))
    return point.with_slacks(slacks - form.row_scale * point.sample.c)


def run_published(problem: Problem, start: Start, options: Options, monitor: Monitor) -> Outcome:
    parts = _lancelot_parts if options.variant == "lancelot" else _matlab_parts
    with paper_outcome(monitor, True) as record:
        return record(_iterate(*parts(problem, start, options, monitor), options, monitor))


def _iterate(
    point: SlackPoint,
    merit: Merit,
    search: Search,
    targets: Targets,
    options: Options,
    monitor: Monitor,
) -> Outcome:
    idle = 0
    while not (outcome := _stopping_test(point, merit, targets, options.tol, idle, monitor)):
        penalty, y = merit.penalty, merit.y

        while _is_stationary(point, merit) and merit.penalty > SMALLEST_PENALTY:
            merit.penalty *= GAMMA_MU  # lines 11-13

        attainable = search.steering_decrease(point, merit)  # lines 14-15
        required = required_decrease(point, attainable, targets.violation)
        cauchy = search.cauchy_step(point, merit)  # lines 16-17
        while (
            search.steers
            and is_steering(options.steering, merit.penalty)
            and (violation_decrease(point, cauchy) < required or _is_stationary(point, merit))
            and merit.penalty > SMALLEST_PENALTY
        ):
            merit.penalty *= STEERING_FACTOR  # lines 19-23
            cauchy = search.cauchy_step(point, merit)

        step = search.improved_step(point, merit, cauchy)  # line 18
        exhausted = search.is_exhausted(point, merit, step)
        before, point = point, search.advance(point, merit, step)  # lines 24-25
        targets.update(point, merit, exhausted)  # lines 26-38

        same = np.array_equal(point.z, before.z) and np.array_equal(merit.y, y)
        in_vain = merit.penalty == penalty and (same or (exhausted and search.ends_in_noise))
        idle = idle + 1 if in_vain else 0
    return outcome


def _is_stationary(point: SlackPoint, merit: Merit) -> bool:
    """F_AL = 0 at a violated point, as nearly as rounding lets a method get there."""
    return merit_stationarity(point, merit) < ZERO * norm(point.c)


def _user_multipliers(point: SlackPoint, y: Vector) -> Vector:
    problem, y = point.form.problem, point.form.user_multipliers(y)
    return problem.joined(y) if isinstance(problem, SplitRanges) else y


def _stopping_test(
    point: SlackPoint, merit: Merit, targets: Targets, tol: float, idle: int, monitor: Monitor
) -> Outcome | None:
    """Lines 5-10."""
    violation, y = max_abs(point.c), targets.multipliers(point, merit)
    optimality = max_abs(lagrangian_residual(point, y))
    reason = None
    if targets.is_met(point, optimality, tol):
        reason = Reason.CONVERGED
    elif violation <= tol and point.sample.f <= UNBOUNDED_OBJECTIVE:
        reason = Reason.ENDLESS_DESCENT
    elif (
        violation > tol
        and merit.penalty <= targets.least_penalty * (1 + 1e-9)
        and max_abs(point.projected(point.transposed_times(point.c))) <= tol
    ):  # (22)
        reason = Reason.LEAST_VIOLATION
    elif idle >= MAX_IDLE:
        reason = Reason.NO_STEP

    y = _user_multipliers(point, y)
    monitor.details["penalty"] = merit.penalty
    if reason is not None:  # the report may yet end the run at a limit
        monitor.paper_outcome = paper_word(reason)
    monitor.report(point.x, y, point.sample.f, violation, optimality, penalty=merit.penalty)
    if reason is None:
        return None
    return Outcome(point.x, y, reason, "no step changes the point any more")
