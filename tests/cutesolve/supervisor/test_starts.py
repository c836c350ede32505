"""The starts that the supervisor chooses, and the rows that use them."""

import threading
from itertools import islice

import numpy as np
import pytest

import cutesolve
from cutesolve.context.contract import Outcome
from cutesolve.context.reason import Reason
from cutesolve.problem.linear_rows import LinearRows
from cutesolve.problem.sample import Sample
from cutesolve.supervisor import side_by_side, starts, table
from cutesolve.supervisor.points import central_start, drawn_starts
from support.attempts import follow, purposes, rows
from support.pairs import TRACED

INF = np.inf


def linear(matrix, cl, cu, xl=-INF, xu=INF):
    matrix = np.array(matrix, float)
    bounds = {"xl": xl, "xu": xu, "cl": cl, "cu": cu}
    x0 = np.zeros(matrix.shape[1])
    return cutesolve.from_callables(
        np.sum, x0, constraints=lambda x: matrix @ x, **bounds, **TRACED
    )


def tightened(p):
    return LinearRows(p, p.x0).tightened(p.xl, p.xu, p.cl, p.cu)


def test_bounds_pass_along_a_chain_of_rows():
    problem = linear([[2, 0, 0, 0], [1, -1, 0, 0], [0, 1, 1, 0]], [20, 0, -INF], [40, 1, 30])
    lower, upper = tightened(problem)
    assert lower.tolist() == [10, 9, -INF, -INF] and upper.tolist() == [20, 20, 21, INF]


def test_tightening_cuts_off_no_feasible_point_and_survives_a_contradiction():
    random = np.random.default_rng(0)
    for _ in range(20):
        matrix, x = (
            random.normal(size=(4, 5)) * (random.random((4, 5)) < 0.6),
            random.normal(size=5),
        )
        room = np.where(random.random((4, 5)) < 0.3, INF, random.random((4, 5)))
        c = matrix @ x
        lower, upper = tightened(
            linear(matrix, c - room[0, :4], c + room[1, :4], x - room[2], x + room[3])
        )
        assert (lower <= x).all() and (x <= upper).all()
    lower, upper = tightened(linear([[1, 1]], 5, 5, 0, 1))
    assert (lower <= upper).all()


def test_chosen_starts_lie_within_the_tightened_bounds():
    problem = linear([[1, 0, 0, 0, 0], [0, 1, 1, 1, 0]], [500, 1], [600, 1], [-INF, 0, 0, 0, -INF])
    first, sizes = Sample(problem, problem.x0), np.ones(5)
    assert central_start(first, sizes) == pytest.approx([550, 1 / 3, 1 / 3, 1 / 3, 1])
    drawn = np.array(list(islice(drawn_starts(first, sizes), 40)))
    assert 500 <= drawn[:, 0].min() < 520 and 580 < drawn[:, 0].max() <= 600
    assert drawn[:, 1:4].min() >= 0 and drawn[:, 1:4].max() <= 1


def false_well(x0, upper):
    """The violation has a strict minimum near 0. The row holds from about 4.06 on."""
    return cutesolve.from_callables(
        lambda x: 1e-3 * (x[0] - 20) ** 2,
        [x0],
        constraints=lambda x: 1 + 4 * x**2 - x**3,
        xl=-1,
        xu=upper,
        cu=0,
        **TRACED,
    )


@pytest.mark.parametrize("purpose", ["central start", "drawn starts"])
def test_a_local_certificate_gives_way_to_a_start_from_the_bounds(purpose, monkeypatch):
    def descends(problem, start, options, monitor):
        return Outcome(np.zeros(1), np.ones(1), Reason.LEAST_VIOLATION)

    def agrees(*arguments):
        return descends(*arguments)

    row = rows(purpose)
    follow(monkeypatch, descends, agrees)
    assert cutesolve.solve(false_well(0.1, 30)).status == "infeasible"
    monkeypatch.setattr(table, "AUTO", (*table.AUTO, *row))
    result = cutesolve.solve(false_well(0.1, 30))
    assert result.success and result.x == pytest.approx([20]) and purposes(result)[-1] == purpose


@pytest.mark.parametrize(("x", "status"), [(4.0, "infeasible"), (4.0605, "stalled")])
def test_a_certificate_gives_way_to_a_far_less_violated_point(x, status, monkeypatch):
    def certifies(problem, start, options, monitor):
        return Outcome(np.zeros(1), np.ones(1), Reason.LEAST_VIOLATION)

    def stalls(problem, start, options, monitor):
        return Outcome(np.array([x]), np.zeros(1), Reason.NO_STEP)

    follow(monkeypatch, certifies, stalls)
    assert cutesolve.solve(false_well(0.1, 30)).status == status


def pooling(inputs=4, outputs=4, x0=0.0):
    """One pool in the formulation with proportions q. Its last rows follow from the others."""
    costs, prices = np.arange(1.0, inputs + 1), np.linspace(2.0, 5.0, outputs)

    def parts(x):
        return x[:inputs], x[inputs : inputs + outputs], x[inputs + outputs :].reshape(inputs, -1)

    def constraints(x):
        q, y, flows = parts(x)
        paths = (flows - q[:, None] * y).ravel()
        return np.concatenate(([q.sum() - 1], paths, flows.sum(axis=0) - y))

    return cutesolve.from_callables(
        lambda x: costs @ parts(x)[2].sum(axis=1) - prices @ parts(x)[1],
        np.full(inputs + outputs + inputs * outputs, x0),
        constraints=constraints,
        xl=0,
        xu=np.repeat([1.0, 50.0], [inputs, outputs + inputs * outputs]),
        cl=0,
        cu=0,
        **TRACED,
    )


@pytest.mark.parametrize(("x0", "purpose"), [(0.0, "blending"), (0.1, "free residuals")])
def test_dependent_products_are_solved_with_small_multipliers(x0, purpose, monkeypatch):
    monkeypatch.setattr(table, "AUTO", rows("blending", "free residuals"))
    result = cutesolve.solve(pooling(x0=x0))
    assert result.success and purposes(result) == [purpose]
    assert result.objective == pytest.approx(-500) and np.abs(result.y).max() < 1e4


def test_free_residuals_take_a_warm_start_and_give_up_on_a_contradiction():
    problem = cutesolve.load("HS71")
    cold = cutesolve.solve(problem, "ncl")
    warm = cutesolve.solve(problem, "ncl", cold.x * 1.0001, y0=cold.y)
    assert cold.success and warm.success and 2 * warm.iterations < cold.iterations
    assert cutesolve.solve(cutesolve.load("ROSENBR"), "ncl").success
    failed = cutesolve.solve(false_well(0.1, 1), "ncl")
    assert failed.status == "stalled" and "do not converge" in failed.message


@pytest.mark.parametrize(("objective", "expected"), [(1.0, starts.SPARE_ITERATIONS), (-1.0, 150)])
def test_a_long_further_start_goes_on_only_below_the_best_solution(
    objective, expected, monkeypatch
):
    def wander(problem, start, options, monitor):
        for _ in range(151 if start.x.any() else 1):
            monitor.report(start.x, np.zeros(0), objective, 0.0, 1.0)
        return Outcome(start.x, np.zeros(0), Reason.CONVERGED)

    follow(monkeypatch, wander)
    bowl = cutesolve.from_callables(lambda x: x @ x, [0.0], gradient="trace")
    result = cutesolve.solve(bowl, starts=2)
    assert result.success and result.iterations == pytest.approx(expected, abs=1)


def ripples():
    return cutesolve.from_callables(
        lambda x: np.sum(0.1 * x - np.cos(2 * np.pi * x)), [2.1], xl=-3.4, xu=3.4, gradient="trace"
    )


def test_threads_share_the_starts_and_reach_the_same_solutions(monkeypatch):
    names, judge = set(), side_by_side.Judge

    def noting(*arguments):
        names.add(threading.current_thread().name)
        return judge(*arguments)

    monkeypatch.setattr(side_by_side, "Judge", noting)
    alone = cutesolve.solve(ripples(), starts=12)
    cutesolve.solve(ripples(), starts=12, threads=3, callback=lambda progress: None)
    cutesolve.solve(cutesolve.from_callables(lambda x: x @ x, [1.0]), starts=4, threads=3)
    assert not names
    shared = cutesolve.solve(ripples(), starts=12, threads=3)
    assert names and threading.current_thread().name not in names
    found = [
        [(s["objective"], s["starts"]) for s in r.details["solutions"]] for r in (alone, shared)
    ]
    assert found[0] == found[1] and shared.evaluations == alone.evaluations
    assert shared.iterations == sum(each["iterations"] for each in shared.details["attempts"])
    limited = cutesolve.solve(ripples(), starts=1000, threads=3, max_iterations=50)
    assert limited.success and limited.iterations <= 50


def test_every_second_start_keeps_most_of_the_best_solution():
    """With 40 variables, a draw from all the bounds is far worse than this start."""
    wells = cutesolve.from_callables(
        lambda x: np.sum(0.1 * x - np.cos(2 * np.pi * x)),
        np.full(40, -3.0),
        xl=-3.4,
        xu=3.4,
        gradient="trace",
    )
    solutions = cutesolve.solve(wells, starts=7).details["solutions"]
    assert sum(np.mean(each["x"] < -2.5) > 0.5 for each in solutions) == 4


def test_a_further_start_that_fails_goes_on_with_free_residuals(monkeypatch):
    short = table.Row("short", method="ip-direct", most_iterations=1)
    monkeypatch.setattr(table, "AUTO", (short, *rows("further residuals")))
    result = cutesolve.solve(cutesolve.load("HS71"), starts=2)
    assert result.success and purposes(result) == ["short", "short", "further residuals"]
