import numpy as np
import pytest

import cutesolve
from support.hard_cases import CASES


@pytest.fixture
def problem():
    return CASES["nearly_flat"].problem()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "ip-direkt"}, "Did you mean 'ip-direct'"),
        ({"max_iteration": 3}, "Did you mean 'max_iterations'"),
        ({"options": {"max_iterations": 2.5}}, "whole number"),
        ({"tol": -1}, "option tol"),
        ({"tol": "small"}, "option tol"),
        ({"method": "ip-direct", "barrier": "fast"}, "adaptive, monotone"),
        ({"method": "ip-direct", "scaling": 3}, "true or false"),
        ({"preset": "papers"}, "Did you mean 'paper'"),
        ({"time_limit": float("nan")}, "time_limit"),
        ({"x0": [1.0]}, r"x0 has shape \(1,\), expected \(2,\)"),
        ({"y0": [np.inf]}, r"y0\[0\] is inf"),
    ],
)
def test_bad_arguments_are_named(problem, arguments, message):
    with pytest.raises(cutesolve.InputError, match=message):
        cutesolve.solve(problem, **arguments)


def test_options_may_be_text(problem):
    result = cutesolve.solve(problem, "ip-direct", max_iterations="2", scaling="off")
    assert (result.status, result.iterations, result.success) == ("iteration_limit", 2, False)


def test_a_time_limit_of_zero_returns_the_start(problem):
    result = cutesolve.solve(problem, time_limit=0)
    assert result.status == "time_limit"
    assert result.x == pytest.approx(problem.x0)


def interrupt():
    raise KeyboardInterrupt


@pytest.mark.parametrize("stop", [lambda: True, lambda: next(iter(())), interrupt])
def test_a_stopped_run_returns_the_point_reached(problem, stop):
    seen = []

    def callback(progress):
        seen.append(progress.x.copy())
        progress.x[:] = np.nan
        return progress.iteration == 2 and stop()

    result = cutesolve.solve(problem, callback=callback)
    assert (result.status, result.iterations, len(seen)) == ("user_stop", 2, 3)
    assert np.array_equal(result.x, seen[-1])


def test_nothing_is_printed_unless_asked(problem, capsys):
    result = cutesolve.solve(problem)
    assert capsys.readouterr() == ("", "")
    cutesolve.solve(problem, verbose=True)
    lines = capsys.readouterr().out.splitlines()
    assert lines[0].split()[:2] == ["iter", "objective"]
    assert lines[-2].split()[0] == str(result.iterations)
    assert lines[-1].startswith("attempt 1, ip-direct") and "converged" in lines[-1]


def test_a_maximizing_problem_reports_its_own_objective():
    problem, seen = cutesolve.load("HS71"), []
    problem.maximize = True
    result = cutesolve.solve(problem, callback=lambda progress: seen.append(progress.objective))
    assert result.objective == -problem.objective(result.x) == pytest.approx(-17.0140173)
    assert seen[-1] == pytest.approx(result.objective)


def test_ctrl_c_during_the_verdict_on_a_presets_point_keeps_that_point(monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("cutesolve.verdict.judge.finished", interrupted)
    result = cutesolve.solve(cutesolve.load("HS71"), "ip-direct", preset="paper")
    assert result.status == "user_stop" and result.objective == pytest.approx(17.014, abs=1e-3)
