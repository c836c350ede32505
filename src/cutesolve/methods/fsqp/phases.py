"""A whole run: the linear constraints, then the nonlinear inequalities, then optimality."""

import numpy as np

from cutesolve.context.contract import Outcome, Start, paper_outcome
from cutesolve.context.monitor import Monitor
from cutesolve.errors import InputError
from cutesolve.methods.bounds import off_the_bounds
from cutesolve.methods.fsqp.iteration import SHORT_STEP, iterates
from cutesolve.methods.fsqp.least_violation import least_violation
from cutesolve.methods.fsqp.model import Model, Sample
from cutesolve.methods.fsqp.options import FsqpOptions
from cutesolve.methods.fsqp.point import Undefined
from cutesolve.methods.fsqp.start import feasible_start
from cutesolve.methods.fsqp.stopping import Watch
from cutesolve.methods.fsqp.variants import Variant
from cutesolve.problem.base import Problem
from cutesolve.status import Status

MOST_VARIABLES = 500
MOST_ENTRIES = 2_000_000  # of the dense Jacobian
ATTEMPTS = 5
CRAWL = 10  # short steps with violated equalities, after which those are solved directly
OFF_BOUND = 1e-6


def run(
    variant: type[Variant],
    problem: Problem,
    start: Start,
    options: FsqpOptions,
    monitor: Monitor,
) -> Outcome:
    x = np.clip(start.x, problem.xl, problem.xu)[: problem.n - (problem.minimax_rows > 0)]
    model = Model(problem, x)
    watch = Watch(model, options, monitor)
    try:
        with paper_outcome(monitor, options.stop != "verdict") as record:
            return record(_solve(variant, model, options, watch, monitor))
    finally:
        monitor.details.update(model.calls, feasibility_iterations=watch.feasibility_iterations)


def _solve(
    variant: type[Variant], model: Model, options: FsqpOptions, watch: Watch, monitor: Monitor
) -> Outcome:
    x, judge = model.origin.x, monitor.judge
    for attempt in range(ATTEMPTS):
        try:
            sample, feasible = feasible_start(model, x, options.safeguards, watch, monitor)
            if feasible:
                impatient = options.safeguards and attempt < ATTEMPTS - 1
                end = _optimize(
                    variant(options.safeguards), model, sample, impatient, watch, monitor
                )
                if isinstance(end, Outcome):
                    return end
                sample = end
        except Undefined as error:
            inside = off_the_bounds(x, model.polytope.xl, model.polytope.xu, OFF_BOUND)
            if attempt or not error.of_gradient or np.array_equal(inside, x):
                return watch.end(x, Status.EVALUATION_ERROR, f"{error} at the point returned")
            x = inside
            continue

        x = least_violation(model, sample.x, monitor)
        if certificate := judge.certificate(watch.complete(x)):
            elsewhere = judge.escape(certificate)
            if elsewhere is None:
                return Outcome(certificate.x, certificate.multipliers, Status.INFEASIBLE)
            x = elsewhere[: model.n]
    reason = "found no point that satisfies the constraints, nor evidence that there is none"
    return watch.end(x, Status.STALLED, reason)


def _optimize(
    variant: Variant, model: Model, start: Sample, impatient: bool, watch: Watch, monitor: Monitor
) -> Outcome | Sample:
    """The outcome, or the point at which the penalties failed to make the equalities hold."""
    goal, point, crawled = model.optimality_goal(start), None, 0
    for current in iterates(model, goal, start, variant, monitor):
        if outcome := watch.report_optimizing(goal, current):
            return outcome
        point = current.point
        slow = current.t < SHORT_STEP and not watch.feasible
        crawled = crawled + 1 if slow else max(crawled - 1, 0)
        if impatient and crawled >= CRAWL:
            break
    if point is None:
        return start
    return watch.end_if_feasible(goal, point) or point.sample


def refuse_unsuitable(problem: Problem) -> None:
    if (
        problem.n > MOST_VARIABLES + (problem.minimax_rows > 0)
        or problem.n * problem.m > MOST_ENTRIES
    ):
        raise InputError(
            f"feasible SQP works with dense matrices and takes at most {MOST_VARIABLES} variables "
            f"and {MOST_ENTRIES:,} Jacobian entries; {problem.name} has n = {problem.n} and "
            f"m = {problem.m}. Use method 'ip-direct' or 'auto'"
        )
    if problem.m and not problem.derivatives.jacobian:
        raise InputError(
            "feasible SQP needs the Jacobian as a matrix; 'al-ls' and 'al-tr' need only products"
        )
