import numpy as np
import pytest
from numpy.testing import assert_allclose

import cutesolve
from cutesolve.methods.registry import FAMILIES
from cutesolve_linalg.kkt import system as kkt


def projection(target):
    """The nearest point of a simplex. Which bounds are active depends on the target."""
    return cutesolve.from_callables(
        lambda x: np.sum((x - target) ** 2),
        np.zeros(len(target.value)),
        gradient="trace",
        constraints=lambda x: np.stack([x.sum()]),
        cl=1,
        cu=1,
        xl=0,
    )


@pytest.mark.parametrize("method", FAMILIES)
def test_a_changed_bound_is_solved_warm_to_the_cold_answer(method):
    problem = cutesolve.load("HS71")
    solver = cutesolve.Solver(problem, method)
    first = solver.solve()
    problem.xl[0] = 1.01
    warm, cold = solver.solve(), cutesolve.solve(problem, method)
    assert (first.details["start"], warm.details["start"]) == ("cold", "warm")
    assert warm.success and warm.iterations <= cold.iterations
    assert_allclose(warm.x, cold.x, atol=1e-6)
    assert warm.objective > first.objective + 1e-3


def test_auto_tracks_a_change_of_the_active_set_in_a_few_steps():
    target = cutesolve.Parameter(np.array([0.8, 0.3, 0.049, -1.0]))
    solver = cutesolve.Solver(projection(target))
    assert_allclose(solver.solve().x, [0.75, 0.25, 0, 0], atol=1e-5)
    target.value = np.array([0.8, 0.3, 0.08, -1.0])
    entering = solver.solve()
    assert entering.details["answered_by"] == "tracking" and entering.iterations <= 2
    assert_allclose(entering.x, [0.74, 0.24, 0.02, 0], atol=1e-9)
    target.value = np.array([0.8, 0.3, 0.04, -1.0])
    leaving = solver.solve()
    assert leaving.details["answered_by"] == "tracking" and leaving.iterations <= 2
    assert_allclose(leaving.x, [0.75, 0.25, 0, 0], atol=1e-9)


def test_a_repeated_solve_orders_no_matrix_again(monkeypatch):
    problem = cutesolve.load("CHAIN", {"NH": 100})
    solver = cutesolve.Solver(problem)
    solver.solve()
    monkeypatch.setattr(kkt, "best_ordering", lambda *_: pytest.fail("a matrix was ordered"))
    problem.cl[-1] = problem.cu[-1] = problem.cl[-1] + 1e-3
    result = solver.solve()
    assert result.success and result.iterations > 0


def test_a_warm_start_that_fails_gives_way_to_the_first_start():
    edge = [10.0]
    problem = cutesolve.from_callables(
        lambda x: -np.log(edge[0] - x[0]) - x[0], [0.0], gradient=lambda x: 1 / (edge[0] - x) - 1
    )
    solver = cutesolve.Solver(problem)
    assert solver.solve().x == pytest.approx(9)
    edge[0] = 3.0
    result = solver.solve()
    assert result.details["start"] == "cold after warm"
    assert result.success and result.x == pytest.approx(2)


def test_a_failed_solve_does_not_spoil_the_next_start():
    problem = cutesolve.load("HS71")
    solver = cutesolve.Solver(problem)
    best, upper = solver.solve().objective, problem.xu.copy()
    problem.xu[:] = 1.5
    assert solver.solve().status == "infeasible"
    problem.xu[:] = upper
    result = solver.solve()
    assert result.iterations <= 1 and result.objective == pytest.approx(best)


def test_a_start_of_ones_own_overrides_the_last_solution():
    problem = cutesolve.from_callables(lambda x: (x[0] ** 2 - 1) ** 2, [2.0], gradient="trace")
    solver = cutesolve.Solver(problem)
    assert solver.solve().x == pytest.approx(1)
    assert solver.solve([-2.0]).x == pytest.approx(-1)
    assert solver.solve().x == pytest.approx(-1)


def test_bad_options_are_refused_when_the_solver_is_made():
    with pytest.raises(cutesolve.InputError, match="tolerance"):
        cutesolve.Solver(cutesolve.load("HS71"), tolerance=1)


def capped_solves(solver, most):
    results = [solver.solve()]
    while results[-1].status == "iteration_limit" and len(results) < most:
        results.append(solver.solve())
    return results


def test_hard_case_42_a_capped_solver_goes_on_where_it_stopped():
    results = capped_solves(cutesolve.Solver(cutesolve.load("HS71"), max_iterations=4), 4)
    assert results[-1].success
    assert [each.details["start"] for each in results[:2]] == ["cold", "resumed"]


@pytest.mark.parametrize("options", [{}, {"hessian": "quasi-newton"}, {"barrier": "monotone"}])
def test_one_iteration_at_a_time_gives_the_iterates_of_one_run(options):
    problem, whole, pieces = cutesolve.load("HS71"), [], []
    cutesolve.solve(problem, "ip-direct", callback=whole.append, **options)
    solver = cutesolve.Solver(
        problem, "ip-direct", callback=pieces.append, max_iterations=1, **options
    )
    assert capped_solves(solver, 30)[-1].success
    for one, other in zip(whole[1:6], pieces[1::2], strict=False):
        assert_allclose(other.x, one.x, rtol=1e-8)
        assert other.notes["barrier"] == pytest.approx(one.notes["barrier"])


@pytest.mark.parametrize("method", ["auto", "ip-direct", "ip-cg", "slcp", "al-tr"])
@pytest.mark.parametrize("change", ["data", "a bound", "the kinds of bound"])
def test_a_capped_solver_answers_for_the_problem_as_it_is_now(method, change):
    target = cutesolve.Parameter(np.array([0.8, 0.3, 0.2, -1.0]))
    problem = projection(target)
    solver = cutesolve.Solver(problem, method, max_iterations=1)
    solver.solve()
    if change == "data":
        target.value = np.array([-1.0, 0.3, 0.2, 0.8])
    else:
        (problem.xl if change == "a bound" else problem.xu)[1] = 0.9 if change == "a bound" else 0.1
    result = capped_solves(solver, 60)[-1]
    assert result.success
    assert_allclose(result.x, cutesolve.solve(problem).x, atol=1e-6)


def test_a_start_that_is_given_ends_the_resuming():
    problem = cutesolve.load("HS71")
    solver = cutesolve.Solver(problem, max_iterations=2)
    first, again = solver.solve(), solver.solve(problem.x0)
    assert again.details["start"] == "cold"
    assert_allclose(again.x, first.x)


def test_a_bound_with_a_small_multiplier_is_tracked_when_it_moves():
    problem = cutesolve.from_callables(
        lambda x: 1e3 * x[0] - x[1] - x[2], np.zeros(3), gradient="trace", xl=0, xu=1
    )
    solver = cutesolve.Solver(problem)
    solver.solve()
    problem.xu[1:] = 1.1
    result = solver.solve()
    assert result.details["answered_by"] == "tracking" and result.iterations == 1


def test_a_solution_near_the_origin_is_tracked():
    target = cutesolve.Parameter(np.full(3, 1e-6))
    problem = cutesolve.from_callables(
        lambda x: np.sum(np.cosh(x - target)) - 3, np.full(3, 1e-6), gradient="trace"
    )
    solver = cutesolve.Solver(problem)
    solver.solve()
    target.value = np.full(3, 1e-3)
    attempts = solver.solve().details["attempts"]
    assert [(each["method"], each["reason"]) for each in attempts] == [("tracking", "converged")]


def test_capped_tracking_that_cycles_gives_way_to_the_interior_method():
    """Newton's step on |x|**1.5 leads from x to -x."""
    target = cutesolve.Parameter(np.zeros(1))
    problem = cutesolve.from_callables(
        lambda x: np.sum(((x - target) ** 2 + 1e-8) ** 0.75), np.zeros(1), gradient="trace"
    )
    solver = cutesolve.Solver(problem, max_iterations=1)
    assert solver.solve().success
    target.value = np.full(1, 0.1)
    methods = [each.details["attempts"][-1]["method"] for each in capped_solves(solver, 15)]
    assert (methods[0], methods[-1]) == ("tracking", "ip-direct")
