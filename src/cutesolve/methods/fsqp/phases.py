"""A whole run: the linear constraints, then the nonlinear inequalities, then optimality."""

from dataclasses import replace
from itertools import chain

import numpy as np

from cutesolve.context.contract import Outcome, Start, paper_outcome, paper_word
from cutesolve.context.monitor import Monitor
from cutesolve.context.reason import Reason
from cutesolve.context.restoration import LEAST_VIOLATION
from cutesolve.errors import InputError
from cutesolve.methods.fsqp.differences import points_inside
from cutesolve.methods.fsqp.ending import ENDINGS, Ending
from cutesolve.methods.fsqp.iteration import SHORT_STEP, iterates
from cutesolve.methods.fsqp.model import Minimax, Values
from cutesolve.methods.fsqp.options import FsqpOptions, Rules
from cutesolve.methods.fsqp.point import Undefined
from cutesolve.methods.fsqp.start import feasible_start
from cutesolve.methods.fsqp.variants import Variant
from cutesolve.problem.base import Problem
from cutesolve_linalg.arrays import Vector

# Beyond these sizes one dense iteration takes seconds.
MOST_VARIABLES, MOST_ENTRIES = 500, 2_000_000
PATIENT_AFTER = 4  # setbacks; the next run leaves the equalities to the penalties, however slow


def run(
    variant: type[Variant],
    problem: Problem,
    start: Start,
    options: FsqpOptions,
    monitor: Monitor,
) -> Outcome:
    x = np.clip(start.x, problem.xl, problem.xu)[: problem.n - (problem.minimax_rows > 0)]
    model = Minimax(problem, x)
    ending = ENDINGS[options.stop](model, options, monitor)
    rules = options.rules
    if options.published or start.setbacks >= PATIENT_AFTER:
        rules = replace(rules, crawl=np.inf)
    try:
        with paper_outcome(monitor, options.published) as record:
            return record(_solve(variant(), model, options, rules, ending))
    except Undefined as error:
        return ending.end(x, Reason.UNDEFINED, f"{error} at the point returned")
    finally:
        counts = {**model.calls, "feasibility_iterations": ending.feasibility_iterations}
        monitor.details.update({key: monitor.details.get(key, 0) + n for key, n in counts.items()})


def _solve(
    variant: Variant, model: Minimax, options: FsqpOptions, rules: Rules, ending: Ending
) -> Outcome:
    sample, feasible = feasible_start(model, model.origin.x, rules, ending)
    if feasible:
        end = _optimize(variant, model, _defined_near(model, sample), rules, ending)
        if isinstance(end, Outcome):
            return end
        sample = end

    # The guide gives up here. Its measures of violation are none that the verdict certifies.
    monitor = ending.monitor
    if options.published:  # inform = 1 or 2 if no feasible point was found
        monitor.paper_outcome = paper_word(Reason.NO_STEP if feasible else Reason.LEAST_VIOLATION)
    start = Start(ending.complete(sample.x))
    least = LEAST_VIOLATION.run(model.problem, start, options, monitor.unreported())
    certificate = monitor.judge.certificate(least.x)
    if options.published:
        message = "the guide's method found no point that satisfies the constraints"
        return least if certificate else ending.end(sample.x, Reason.NO_STEP, message)
    x = monitor.judge.escape(certificate) if certificate else least.x
    return least if x is None else _stop_inside(model, x[: model.n], rules, ending)


def _stop_inside(model: Minimax, x: Vector, rules: Rules, ending: Ending) -> Outcome:
    """The point may become the result, or the next run's start, so the inequalities must hold."""
    sample, feasible = feasible_start(model, x, rules, ending)
    if not feasible:
        message = "found no point that satisfies the constraints, nor evidence that there is none"
        return ending.end(sample.x, Reason.NO_STEP, message)
    message = "the constraints stayed violated until least squares took over"
    return Outcome(ending.complete(sample.x), np.zeros(model.problem.m), Reason.RESTORED, message)


def _defined_near(model: Minimax, sample: Values) -> Values:
    """The search for feasibility ends on the boundary, where a logarithm is undefined."""
    objectives = model.optimality_goal(sample).objectives
    candidates = chain([sample], points_inside(model, sample))
    return next((each for each in candidates if np.isfinite(each.values(objectives)).all()), sample)


def _optimize(
    variant: Variant, model: Minimax, start: Values, rules: Rules, ending: Ending
) -> Outcome | Values:
    """The outcome, or the point at which the penalties failed to make the equalities hold."""
    goal, point, crawled = model.optimality_goal(start), None, 0
    for current in iterates(model, goal, start, variant, rules, ending.monitor):
        if outcome := ending.report(goal, current):
            return outcome
        point = current.point
        slow = current.t < SHORT_STEP and not ending.feasible
        crawled = crawled + 1 if slow else max(crawled - 1, 0)
        if crawled >= rules.crawl:
            break
    if point is None:
        return start
    reason = "no feasible step lowers the objective; are the gradients right and smooth?"
    return ending.end(point.x, Reason.NO_STEP, reason) if ending.feasible else point.sample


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
