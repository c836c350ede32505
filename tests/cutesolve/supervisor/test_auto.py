import numpy as np
import pytest

import cutesolve
from cutesolve.context.monitor import Progress
from cutesolve.supervisor import table
from cutesolve.supervisor.row import Origin, Row
from cutesolve.supervisor.stagnation import Stagnation
from cutesolve_linalg.compiled.decorators import compilation_seconds
from support.attempts import follow, purposes
from support.hard_cases import Formulas, quadratic, separable
from support.shared import needs_shared, sif_path

INF = np.inf


def two_wells():
    """The start lies in a well of the violation that does not reach zero. The other one does."""
    wells = separable(
        lambda x: (x**2 - 1) ** 2 + 0.3 * x,
        lambda x: 4 * x**3 - 4 * x + 0.3,
        lambda x: 12 * x**2 - 4,
    )
    return Formulas([0.96], quadratic([-2], 1), [wells], cl=-INF, cu=0)


def test_an_easy_problem_costs_what_ip_direct_costs():
    problem = cutesolve.load("HS71")
    auto, direct = cutesolve.solve(problem), cutesolve.solve(problem, "ip-direct")
    assert auto.details["answered_by"] == "ip-direct"
    assert (auto.iterations, auto.evaluations) == (direct.iterations, direct.evaluations)


def test_a_local_certificate_is_not_the_last_word_and_all_work_counts():
    first = cutesolve.solve(two_wells(), "ip-direct")
    result = cutesolve.solve(two_wells())
    attempts = result.details["attempts"]
    assert first.status == attempts[0]["status"] == "infeasible"
    assert result.success and result.x[0] < 0
    assert result.details["answered_by"] == attempts[-1]["method"]
    assert result.iterations == sum(attempt["iterations"] for attempt in attempts)
    assert result.evaluations["gradient"] > first.evaluations["gradient"]


def test_contradictory_linear_constraints_need_one_method():
    problem = cutesolve.from_callables(
        lambda x: x @ x,
        [0.0, 0.0],
        constraints=lambda x: [x.sum(), x.sum()],
        jacobian=lambda x: np.ones((2, 2)),
        cl=[2, -INF],
        cu=[INF, 1],
        linear=True,
    )
    result = cutesolve.solve(problem)
    assert result.status == "infeasible" and purposes(result) == ["few calls", "restoration"]


def test_a_failed_attempt_hands_its_point_to_a_warm_one(monkeypatch):
    short = Row("short", method="ip-direct", most_iterations=3)
    monkeypatch.setattr(table, "AUTO", (short, Row("warm", method="slcp", origin=Origin.BEST)))
    seen = []
    result = cutesolve.solve(cutesolve.load("HS71"), callback=seen.append)
    assert [each["status"] for each in result.details["attempts"]] == ["stalled", "optimal"]
    assert np.array_equal(seen[3].x, seen[4].x)


def test_limits_and_the_callback_end_all_attempts():
    assert cutesolve.solve(cutesolve.load("HS71"), max_iterations=2).iterations == 2
    assert cutesolve.solve(cutesolve.load("HS71"), time_limit=0).status == "time_limit"
    stopped = cutesolve.solve(two_wells(), callback=lambda at: at.iteration == 2)
    assert stopped.status == "user_stop" and len(stopped.details["attempts"]) == 1


@pytest.mark.parametrize(("gain", "expected"), [(0.0, True), (1.0, False)])
def test_stagnation_needs_a_run_without_gains(gain, expected):
    watch, x = Stagnation(patience=5), np.zeros(1)
    steps = (Progress(k, x, x, 100 - gain * k, 0.0, 1.0, 0.0, {}) for k in range(20))
    assert any(map(watch.has_set_in, steps)) == expected


def ripples():
    """Minima near every whole number from -3 to 3. The lowest is near -3."""
    waves = separable(
        lambda x: 0.1 * x - np.cos(2 * np.pi * x),
        lambda x: 0.1 + 2 * np.pi * np.sin(2 * np.pi * x),
        lambda x: 4 * np.pi**2 * np.cos(2 * np.pi * x),
    )
    return Formulas([2.1], waves, xl=-3.4, xu=3.4)


def test_more_starts_give_the_best_of_the_distinct_solutions():
    one, many, again = (cutesolve.solve(ripples(), starts=n) for n in (1, 40, 40))
    solutions = many.details["solutions"]
    assert many.success and many.x == pytest.approx(-3, abs=0.01) and many.objective < one.objective
    assert [round(each["x"][0]) for each in solutions] == sorted(
        {round(s["x"][0]) for s in solutions}
    )
    assert solutions[0]["objective"] == many.objective and len(solutions) >= 5
    assert sum(each["starts"] for each in solutions) == many.details["starts"] == 40
    assert np.array_equal(many.x, again.x) and many.iterations == again.iterations


def test_a_limit_keeps_the_best_solution_of_the_starts_so_far():
    result = cutesolve.solve(ripples(), starts=1000, max_iterations=50)
    assert result.success and 1 < result.details["starts"] < 1000


def test_no_start_at_all_is_refused():
    with pytest.raises(cutesolve.InputError, match="starts"):
        cutesolve.solve(ripples(), starts=0)


def test_one_local_certificate_is_no_answer_when_a_limit_stops_the_other_attempts():
    needed = cutesolve.solve(two_wells(), "ip-direct").iterations
    result = cutesolve.solve(two_wells(), max_iterations=needed + 2)
    assert result.status == "iteration_limit" and "locally infeasible" in result.message


def test_a_large_dense_hessian_is_never_formed():
    problem = cutesolve.from_callables(
        lambda x: np.sum((x - 1) ** 2) + x.sum() ** 2, np.zeros(1200), gradient="trace"
    )
    result = cutesolve.solve(problem)
    assert result.success and result.evaluations["hessian"] == 0


@pytest.mark.parametrize(
    ("violation", "gain", "steps"), [(1.0, 1.0, 150), (0.0, 0.0, 150), (0.0, 1.0, 180)]
)
def test_an_attempt_outlasts_its_share_of_time_only_while_it_descends(
    violation, gain, steps, monkeypatch
):
    now = [0.0]

    def slow(problem, start, options, monitor):
        for k in range(1000):
            now[0] += 1.0
            monitor.report(start.x, np.zeros(problem.m), 1000 - gain * k, violation, 1.0)

    monkeypatch.setattr("cutesolve.context.monitor.clock", lambda: now[0] + compilation_seconds())
    follow(monkeypatch, slow)
    result = cutesolve.solve(cutesolve.load("HS71"), time_limit=180.5)
    assert result.details["attempts"][0]["iterations"] == steps


def test_a_hessian_too_costly_for_the_time_limit_gives_way_to_bfgs(monkeypatch):
    problem, now = Formulas([12.0], separable(np.cosh, np.sinh, np.cosh)), [0.0]
    exact = problem.hessian

    def costly(*arguments):
        now[0] += 1.0
        return exact(*arguments)

    problem.hessian = costly
    monkeypatch.setattr("cutesolve.context.monitor.clock", lambda: now[0] + compilation_seconds())
    result = cutesolve.solve(problem, time_limit=10)
    assert result.success and "quasi-newton" in result.details["answered_by"]


@needs_shared
def test_newtons_method_gives_up_where_its_model_predicts_nothing():
    result = cutesolve.solve(cutesolve.load(sif_path("HS25NE")), time_limit=30)
    assert result.success and result.details["attempts"][0]["status"] != "time_limit"
