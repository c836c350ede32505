"""What `auto` does after an attempt has failed, and which point it then returns."""

import numpy as np
import pytest

import cutesolve
from cutesolve.context.contract import CommonOptions, Method, Outcome
from cutesolve.context.stopping import Stopping
from cutesolve.methods.auto import portfolio
from cutesolve.methods.auto.plan import Attempt, plan
from cutesolve.problem.sample import Sample
from cutesolve.status import Status
from cutesolve_linalg.compiled.decorators import compilation_seconds
from support.shared import needs_shared, sif_path


def follow(monkeypatch, *runs):
    """Makes these functions the whole plan."""
    for run in runs:
        monkeypatch.setitem(portfolio.OWN_METHODS, run.__name__, Method(run, CommonOptions))
    monkeypatch.setattr(portfolio, "plan", lambda *_, **__: [Attempt(r.__name__) for r in runs])


@pytest.mark.parametrize(("last", "returned"), [(3.0, 0.0), (1.2, 1.2)])
def test_a_stationary_iterate_gives_way_only_to_a_lower_point(last, returned, monkeypatch):
    """The origin is a local maximum, so the status stays that of the limit."""
    problem = cutesolve.from_callables(
        lambda x: np.sum((x**2 - 1) ** 2), [0.5], gradient=lambda x: 4 * x * (x**2 - 1)
    )

    def wandering(problem, start, options, monitor):
        stopping, y = Stopping(monitor, options.tol), np.zeros(0)
        for x in (0.5, 0.0, last):
            sample = Sample(problem, np.array([x]))
            monitor.report(sample.x, y, sample.f, 0.0, abs(sample.g[0]))
            stopping.check(sample, y, 0.0, abs(sample.g[0]))

    follow(monkeypatch, wandering)
    result = cutesolve.solve(problem, max_iterations=2)
    assert result.status == "iteration_limit"
    assert result.x == [returned] and result.first_order == (returned == 0)


@pytest.mark.parametrize(("size", "steps"), [(1e10, 200), (1e30, 30)])
def test_exploded_multipliers_shorten_the_patience(size, steps, monkeypatch):
    def stuck(problem, start, options, monitor):
        while True:
            monitor.report(start.x, np.full(problem.m, size), 1.0, 1.0, 1.0)

    follow(monkeypatch, stuck)
    assert cutesolve.solve(cutesolve.load("HS71")).iterations == steps


def test_a_slow_attempt_leaves_time_for_a_quick_one(monkeypatch):
    now = [0.0]

    def quick(problem, start, options, monitor):
        while True:
            now[0] += 1.0
            monitor.report(start.x, np.zeros(problem.m), 1.0, 1.0, 1.0)

    def slow(problem, start, options, monitor):
        while True:
            now[0] += 20.0
            monitor.report(start.x, np.zeros(problem.m), -now[0], 0.0, 1.0)

    monkeypatch.setattr("cutesolve.context.monitor.clock", lambda: now[0] + compilation_seconds())
    follow(monkeypatch, quick, slow, quick)
    attempts = cutesolve.solve(cutesolve.load("HS71"), time_limit=2000).details["attempts"]
    assert len(attempts) == 3 and attempts[2]["iterations"] >= 150


@needs_shared
def test_widened_equalities_give_a_stationary_point_where_no_multipliers_exist(monkeypatch):
    attempts = [Attempt("al-tr", {"max_iterations": 40})]
    problem = cutesolve.load(sif_path("LUKVLE17"), params={"N": 37})
    attempts += [each for each in plan(Sample(problem, problem.x0), False) if each.widened]
    monkeypatch.setattr(portfolio, "plan", lambda *_, **__: attempts)
    result = cutesolve.solve(problem)
    assert "widened" in result.details["answered_by"] and result.first_order
    assert not result.success  # the objective owes too much to the violation


@pytest.mark.parametrize(("x", "runs"), [(1e-4, 2), (1.0, 1)])
def test_a_warm_attempt_that_nearly_finishes_is_repeated_once(x, runs, monkeypatch):
    def short(problem, start, options, monitor):
        return Outcome(np.array([x]), np.zeros(0), Status.ITERATION_LIMIT)

    follow(monkeypatch, short)
    monkeypatch.setattr(portfolio, "plan", lambda *_, **__: [Attempt("short", warm=True)])
    problem = cutesolve.from_callables(lambda x: x @ x, [3.0], gradient=lambda x: 2 * x)
    assert len(cutesolve.solve(problem).details["attempts"]) == runs


@needs_shared
def test_a_low_barrier_solves_from_a_start_near_the_bounds(monkeypatch):
    problem = cutesolve.load(sif_path("BRAINPC5"))
    attempts = [each for each in plan(Sample(problem, problem.x0), False) if each.options]
    monkeypatch.setattr(portfolio, "plan", lambda *_, **__: attempts[:1])
    result = cutesolve.solve(problem, max_iterations=400)
    assert result.first_order and "initial_barrier" in result.details["answered_by"]
