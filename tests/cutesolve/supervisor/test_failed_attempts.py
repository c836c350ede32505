"""What `auto` does after an attempt has failed, and which point it then returns."""

import numpy as np
import pytest

import cutesolve
from cutesolve.context.stopping import Stopping
from cutesolve.problem.sample import Sample
from cutesolve_linalg.compiled.decorators import compilation_seconds
from support.attempts import follow


@pytest.mark.parametrize(("last", "returned"), [(2.0, 40.0), (-1.0, -1.0)])
def test_a_stationary_iterate_gives_way_only_to_a_lower_point(last, returned, monkeypatch):
    """Far out there is only an asymptote, so the status stays that of the limit."""
    problem = cutesolve.from_callables(
        lambda x: x @ np.exp(-x), [0.5], gradient=lambda x: (1 - x) * np.exp(-x)
    )

    def wandering(problem, start, options, monitor):
        stopping, y = Stopping(monitor, options.tol), np.zeros(0)
        for x in (0.5, 40.0, last):
            sample = Sample(problem, np.array([x]))
            monitor.report(sample.x, y, sample.f, 0.0, abs(sample.g[0]))
            stopping.check(sample, y, 0.0, abs(sample.g[0]))

    follow(monkeypatch, wandering)
    result = cutesolve.solve(problem, max_iterations=2)
    assert result.status == "iteration_limit"
    assert result.x == [returned] and result.first_order == (returned == 40)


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
