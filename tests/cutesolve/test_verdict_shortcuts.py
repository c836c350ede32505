"""Where the verdict needs no search for a way down, and the points that only look like that."""

import numpy as np
import pytest

import cutesolve
from cutesolve.verdict import finishing
from cutesolve.verdict.local import Local
from support.shared import SHARED, needs_shared, sif_path


def traced(objective, x0, **more):
    return cutesolve.from_callables(objective, np.array(x0, float), gradient="trace", **more)


@pytest.fixture
def no_search(monkeypatch):
    monkeypatch.setattr(finishing, "descent", lambda *_: pytest.fail("the verdict searched"))


def test_a_regular_minimizer_needs_no_search(no_search):
    assert cutesolve.solve(cutesolve.load("HS71")).success


def test_a_flat_face_of_a_convex_program_needs_no_search(no_search):
    problem = traced(
        lambda x: (x[0] - 1) ** 2 + x[1] + x[2],
        [0, 0, 0],
        constraints=lambda x: np.stack([x[1] + x[2]]),
        cl=1,
        xl=0,
    )
    assert cutesolve.solve(problem).objective == pytest.approx(1, abs=1e-12)


def test_rows_that_cannot_all_be_met_to_the_last_bit_need_no_search(no_search):
    problem = traced(
        lambda x: x[2],
        [-1.2, 1, 1],
        constraints=lambda x: np.outer([10 * (x[1] - x[0] ** 2), 1 - x[0]], [1, -1]).ravel() - x[2],
        cu=0,
    )
    assert cutesolve.solve(problem).objective == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("slope", [1e-9, 1e-10, 1e-12])
def test_a_slight_slope_with_much_room_is_no_minimum(slope):
    problem = traced(
        lambda x: 1 + np.sum((x[2:] - 1) ** 2) - slope * x[0],
        np.ones(9),
        constraints=lambda x: x[:1] - x[1:2],
        cl=0,
        cu=0,
        xl=0,
        xu=0.1 / slope,
    )
    assert not cutesolve.judge(problem, problem.x0).success
    assert cutesolve.solve(problem).objective == pytest.approx(0.9)


def test_a_large_problems_method_closes_the_gaps_itself(monkeypatch):
    monkeypatch.setattr(Local, "moved", lambda *_: pytest.fail("the verdict took a step"))
    target = np.repeat([-1.0, 0.0, 1.0], 1000)  # the gaps of the middle third close slowly
    problem = traced(lambda x: 1e-2 * np.sum(np.cosh(x - target) - 1), np.ones(3000), xl=0)
    assert cutesolve.solve(problem, "ip-direct").success


def test_a_fall_counts_though_the_lower_point_is_in_doubt(monkeypatch):
    def in_doubt(model, definite):
        return finishing.Finish(model.local, finishing.Ending.IN_DOUBT, "in doubt")

    monkeypatch.setattr(finishing, "_at_rest", in_doubt)
    problem = traced(lambda x: x[0] ** 2 - x[1] ** 2 + x[1] ** 4, [0, 0])
    assert "leads down to -0." in cutesolve.judge(problem, [0, 0]).message


JUST_PAST = 1 + 4e-16
NO_MINIMIZERS = {
    "an inflection": (lambda x: (x[0] - 1) ** 3, [JUST_PAST], {}),
    "an inflection beside a bowl": (lambda x: (x[0] - 1) ** 3 + x[1] ** 2, [JUST_PAST, 0], {}),
    "a flat maximum beside a bowl": (lambda x: x[1] ** 2 - (x[0] - 1) ** 4, [1, 0], {}),
    "a maximum on a bound": (lambda x: x[1] ** 2 - x[0] ** 2, [0, 0], {"xl": [0, -1], "xu": 1}),
    "a maximum on a row": (
        lambda x: x[1] ** 2 - x[0] ** 2,
        [0, 0],
        {"constraints": lambda x: x[:1] + x[:1] ** 3, "cl": 0, "xl": -1, "xu": 1},
    ),
    "a quadratic saddle": (lambda x: x[0] * x[1], [0, 0], {"xl": -1, "xu": 1}),
}


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
@pytest.mark.parametrize("name", NO_MINIMIZERS)
def test_a_stationary_point_that_is_not_regular_is_searched_and_refused(name, scale):
    objective, x, more = NO_MINIMIZERS[name]
    result = cutesolve.judge(traced(lambda x: scale * objective(x), x, **more), x)
    assert result.first_order and not result.success


def test_an_interior_point_is_finished_though_its_gaps_lower_the_lagrangian():
    problem = traced(
        lambda x: 0.01 * x[0] ** 2 + x[1] ** 2,
        [2, 2],
        constraints=lambda x: np.stack([x[0] * x[1], x @ x]),
        cl=25,
        xl=[2, 0],
        xu=50,
    )
    assert cutesolve.solve(problem).objective == pytest.approx(5, abs=1e-12)


@pytest.mark.parametrize(("side", "holds"), [(2e-16, True), (1e-9, False)])
def test_a_row_of_fixed_variables_may_be_off_by_the_rounding_of_its_data(side, holds):
    problem = traced(
        lambda x: (x[0] - 1) ** 2,
        [1, 0, 0],
        constraints=lambda x: np.stack([x[1] - x[2]]),
        cl=side,
        cu=side,
        xl=[-5, 0, 0],
        xu=[5, 0, 0],
    )
    assert cutesolve.judge(problem, problem.x0).success == holds


@needs_shared
def test_a_row_of_traces_is_mended_without_a_move_of_the_large_variables():
    """Far from the thermal, the glider's updraft is about 1e-42."""
    problem = cutesolve.load(sif_path("GLIDER"), {"NH": 100})
    solution = cutesolve.solve(problem)
    traces = (np.abs(solution.x) < 1e-20) & (problem.xl < 0) & (problem.xu > 0)
    assert solution.success and traces.any()
    result = cutesolve.judge(problem, solution.x + 1e-17 * traces, solution.y)
    assert result.success and result.details["distance"] < 1e-6


@pytest.mark.parametrize("gradient", [None, "trace"])
@pytest.mark.parametrize("share", [0, 1e-20, 2e-17, 1e-14, 1e-11, 1e-8])
@pytest.mark.parametrize("lead", [0, 1e-15, 2e-10, 1e-8])
def test_a_term_whose_weight_is_just_above_zero_shows_its_way_down(lead, share, gradient):
    """Two exponentials with one rate fit no better than one, which has nearly all the weight."""
    times = np.linspace(0, 10, 50)
    data = 0.7 * np.exp(-2 * times) + 0.3 * np.exp(-0.2 * times)

    def misfit(p):
        return np.sum((p[0] * np.exp(-p[1] * times) + p[2] * np.exp(-p[3] * times) - data) ** 2)

    rate = cutesolve.solve(traced(lambda v: misfit([1, v[0], 0, 0]), [1])).x[0]
    x = np.array([1 - share, rate, share, rate - lead])
    problem = cutesolve.from_callables(
        misfit,
        x,
        gradient=gradient,
        constraints=lambda p: np.stack([p[0] + p[2] - 1, p[1] - p[3]]),
        cl=0,
        cu=[0, np.inf],
        xl=0,
    )
    assert not cutesolve.judge(problem, x).success


@needs_shared
def test_finishing_goes_back_where_its_steps_have_spoilt_the_multipliers(monkeypatch):
    """A truss, most of whose bars carry no load. The starts differ, since rounding steers each."""

    def searches():
        calls = []
        monkeypatch.setattr(finishing, "descent", lambda *given: calls.append(1) or descent(*given))
        for start in np.linspace(0, 1, 30):
            assert cutesolve.solve(problem, x0=np.full(problem.n, start)).success
        return len(calls)

    problem = cutesolve.load(SHARED / "field" / "maros-meszaros" / "QSCSD1.nl.gz")
    descent = finishing.descent
    with_it = searches()
    monkeypatch.setattr(
        finishing, "_better_on_the_constraints", lambda _, end: finishing._on_the_constraints(end)
    )
    assert with_it < 0.75 * searches()
