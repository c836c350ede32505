"""Runs the attempt that a row describes, has its point judged, and records it."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from cutesolve.context.contract import CommonOptions, Method, Outcome, Start, halted
from cutesolve.context.monitor import Halt, Monitor
from cutesolve.context.presolve.running import Presolver
from cutesolve.context.reason import Reason
from cutesolve.context.restoration import LEAST_VIOLATION
from cutesolve.context.scaling import first_units, renewed_units, thorough_units
from cutesolve.context.units import InUnits, Units
from cutesolve.methods.options import build_options
from cutesolve.methods.registry import find_method
from cutesolve.problem.ranges import clipped
from cutesolve.problem.sample import Sample
from cutesolve.status import Status
from cutesolve.supervisor.history import Attempt, History, Series
from cutesolve.supervisor.row import CHOSEN, RESTORATION, Origin, Row
from cutesolve.supervisor.shares import limited, shared_monitor
from cutesolve_linalg.scans import equal


def run_attempt(row: Row, history: History) -> None:
    start = _origin(row, history)
    if row.opens:
        history.series.append(_opened(row, history, start))
        history.uses[row] += 1
    else:
        start = _followed_up(row, history, start)
    series, label = history.current, _label(row, history)
    with history.monitor.recording(label, row.purpose) as record:
        outcomes, reduced = _run(row, series, start)
        for outcome in outcomes:
            verdict = history.monitor.verdict(outcome, move=True)
            history.points.append(Attempt(row, label, outcome, verdict, reduced))
            if verdict.status is Status.OPTIMAL:
                break
        series.attempts.append(history.points[-1])
        record |= {"reason": outcomes[-1].reason, "status": str(verdict.status)}
    if "presolve" in series.monitor.details:
        history.monitor.details["presolve"] = series.monitor.details["presolve"]


def _origin(row: Row, history: History) -> Start:
    start = history.start
    if row.origin is Origin.START:  # its multipliers serve only until a general method has failed
        return start if all(each.row.brief for each in history.series) else Start(start.x)
    if row.origin in CHOSEN:
        from cutesolve.supervisor.points import chosen_start

        return chosen_start(row.origin, history)
    if row.origin is Origin.BEST:
        x = history.best.verdict.x
        return Start(x if np.isfinite(x).all() else start.x)
    last = history.last.verdict
    if row.origin is Origin.BETTER and last.better is not None:
        return Start(last.better, last.y if last.feasible else None)
    certified = history.last.outcome.reason is Reason.LEAST_VIOLATION
    if row.origin is Origin.LAST or (certified and not row.presolved):
        return Start(last.x)
    return Start(history.current.start.x) if row.setback else history.current.start


def _opened(row: Row, history: History, start: Start) -> Series:
    problem, monitor, options = history.problem, history.monitor, history.options
    if history.named:
        name, method = history.named
    else:
        name, method = row.method, find_method(row.method)
        options = _options_of(row, options.tol, options.presolve)
        monitor.judge.form_hessian = name != "ip-cg"
        monitor = shared_monitor(row, history, options.max_iterations)
    if row.differenced_hessian and history.traits.first_order:
        from cutesolve.supervisor.differenced import DifferencedHessian

        problem = DifferencedHessian(problem, history.traits.few_variables)
    units = monitor.units
    if options.may_scale and not problem.minimax_rows:
        units = (thorough_units if row.rescaled else first_units)(
            monitor, _sample_at(monitor, start)
        )
    return Series(row, name, method, options, problem, monitor, start, units, row.presolved)


@lru_cache(maxsize=256)
def _options_of(row: Row, tol: float, presolve: bool) -> CommonOptions:
    shared = {"tol": tol, "presolve": presolve}
    return build_options(find_method(row.method), "default", shared | dict(row.options))


def _followed_up(row: Row, history: History, start: Start) -> Start:
    series = history.current
    series.uses[row] += 1
    series.presolved &= row.presolved
    if row.rescaled:
        certified = history.last.outcome.reason is Reason.LEAST_VIOLATION
        series.units = renewed_units(
            series.monitor, _sample_at(series.monitor, start), series.units, certified
        )
    setbacks = series.start.setbacks + row.setback
    series.start = replace(start if row.setback else series.start, setbacks=setbacks)
    return replace(start, setbacks=setbacks)


def _sample_at(monitor: Monitor, start: Start) -> Sample:
    judge = monitor.judge
    x = clipped(start.x, judge.problem.xl, judge.problem.xu)
    return judge.start if equal(x, judge.start.x) else Sample(judge.problem, x)


def _label(row: Row, history: History) -> str:
    if row.method == RESTORATION:
        return RESTORATION
    row, name = history.current.row, history.current.name
    notes = [f"{option}={value}" for option, value in row.options.items()]
    notes += ["warm"] * (row.origin is Origin.BEST)
    notes += ["perturbed start"] * (row.origin is Origin.PERTURBED)
    notes += ["differenced Hessian"] * (row.differenced_hessian and history.traits.first_order)
    notes += ["rescaled"] * row.rescaled
    return f"{name} ({', '.join(notes)})" if notes else name


def _run(row: Row, series: Series, start: Start) -> tuple[list[Outcome], bool]:
    """The outcome, after any earlier iterate that was stationary, and whether presolve reduced."""
    monitor = limited(series.monitor, row.most_iterations)
    if row.method == RESTORATION:
        return _in_units(LEAST_VIOLATION, series, start, monitor, monitor.units), False
    presolver = Presolver(series.method, series.presolved)
    method = Method(presolver.run, series.method.options)
    return _in_units(method, series, start, monitor, series.units), presolver.reduced


def _in_units(
    method: Method, series: Series, start: Start, monitor: Monitor, units: Units
) -> list[Outcome]:
    own, problem = monitor.in_units(units), series.problem
    if not units.plain:
        problem, start = InUnits(problem, units), _scaled(start, units)
    try:
        with own.watching():
            outcome = method.run(problem, start, series.options, own)
    except Halt as halt:
        if halt.reason is Reason.INTERRUPTED:
            raise
        outcome = halted(problem, start, own, halt)
    outcomes = [outcome]
    if own.best is not None and outcome.claim not in (Status.OPTIMAL, Status.UNBOUNDED):
        # A run that has been feasible and stationary has no certificate to offer.
        outcomes = [own.best] if outcome.claim is Status.INFEASIBLE else [own.best, outcome]
    return [_unscaled(each, units) for each in outcomes]


def _scaled(start: Start, units: Units) -> Start:
    y = None if start.y is None else start.y * units.objective / units.rows
    z = None if start.z is None else start.z * units.objective * units.variables
    return replace(start, x=start.x / units.variables, y=y, z=z)


def _unscaled(outcome: Outcome, units: Units) -> Outcome:
    y = units.user_y(outcome.y)
    if outcome.claim is Status.INFEASIBLE:  # these multipliers are of the violation alone
        y = outcome.y * units.rows / units.rows.max(initial=1e-300)
    return replace(outcome, x=units.user_x(outcome.x), y=y)
