"""`judge` on points from anywhere, and the verdict's rarer branches."""

import numpy as np
import pytest
import scipy.sparse as sp

import cutesolve


def traced(objective, x0, **more):
    return cutesolve.from_callables(objective, np.array(x0, float), gradient="trace", **more)


def test_a_solution_is_optimal_with_or_without_its_multipliers_and_is_not_moved():
    problem = cutesolve.load("HS71")
    solved = cutesolve.solve(problem)
    for y in (solved.y, None):
        result = cutesolve.judge(problem, solved.x, y)
        assert result.success and np.array_equal(result.x, solved.x)
        assert result.y == pytest.approx(solved.y, abs=1e-6) and result.details["distance"] < 1e-8
    assert not cutesolve.judge(problem, solved.x + 0.01).first_order


def test_a_small_residual_far_from_the_root_is_refused_with_its_distance():
    problem = traced(lambda x: 0 * x[0], [1], constraints=lambda x: x**2, cl=1e-10, cu=1e-10)
    result = cutesolve.judge(problem, [6.2e-5])
    assert result.first_order and not result.success and result.details["distance"] > 1
    assert cutesolve.judge(problem, [1e-5]).success


@pytest.mark.parametrize(("x", "y"), [([1.0], None), ([np.nan] * 4, None), ([1.0] * 4, [0.0])])
def test_a_malformed_point_is_refused(x, y):
    with pytest.raises(cutesolve.InputError):
        cutesolve.judge(cutesolve.load("HS71"), x, y)


def test_a_point_outside_the_domain_is_an_evaluation_error():
    problem = traced(lambda x: x[0] - np.log(x[0]), [2])
    assert cutesolve.judge(problem, [-1.0]).status == "evaluation_error"


def test_a_function_that_is_undefined_beside_its_minimizer_does_not_stop_the_verdict():
    def objective(x):
        return np.nan if x[0] > 1 + 1e-9 else (x[0] - 1) ** 2 + (x[1] - 2) ** 2

    problem = cutesolve.from_callables(objective, [0.0, 0.0], gradient=lambda x: 2 * (x - [1, 2]))
    assert cutesolve.judge(problem, [1.0, 2.0]).success
    assert not cutesolve.judge(problem, [1.0, 1.9]).success


def test_a_minimizer_without_multipliers_is_unconfirmed_and_not_refuted():
    cusp = {"constraints": lambda x: (1 - x[:1]) ** 3 - x[1:], "cl": 0, "xl": 0}
    problem, gap = traced(lambda x: (x[0] - 2) ** 2 + x[1] ** 2, [0, 0], **cusp), 2.0**-27
    result = cutesolve.judge(problem, [1 - gap, 0], [-2 * (1 + gap) / (3 * gap**2)])
    assert result.first_order and result.status == "stalled"
    assert result.details["unconfirmed"] in result.message


def test_a_curved_way_down_is_unbounded_without_a_ray():
    parabola = {"constraints": lambda x: x[1:] - x[:1] ** 2, "cl": 0, "cu": 0}
    result = cutesolve.solve(traced(lambda x: -x[0], [1, 1], **parabola))
    assert result.status == "unbounded" and result.ray is None


def test_a_long_chain_of_linear_rows_is_infeasible_by_a_proof():
    """Each variable exceeds the one before, around a circle. It is too large for dense algebra."""
    n = 600
    steps = sp.csr_array(sp.eye(n, k=1) + sp.eye(n, k=1 - n) - sp.eye(n))
    problem = cutesolve.from_callables(
        lambda x: x @ x,
        np.zeros(n),
        gradient=lambda x: 2 * x,
        constraints=lambda x: steps @ x,
        jacobian=lambda x: steps,
        cl=1,
        linear=True,
    )
    result = cutesolve.solve(problem, presolve=False)
    assert result.status == "infeasible" and result.certificate.proof


def test_a_tolerance_of_zero_asks_for_what_can_be_had():
    problem = cutesolve.from_callables(lambda x: (x[0] - 1) ** 2 + x[1] ** 2, [3.0, 1.0])
    assert cutesolve.solve(problem, tol=0).x == pytest.approx([1, 0], abs=1e-6)


@pytest.mark.parametrize(("origin", "degree"), [(1990.0, 3), (45e3, 2), (2e5, 2)])
def test_differences_do_not_confirm_a_point_on_the_floor_of_a_narrow_valley(origin, degree):
    """A polynomial in years or day numbers."""
    t, y = origin + np.arange(40.0), np.sin(np.linspace(0, 5, 40))
    columns = np.vander(t, degree + 1)
    least = np.sum((np.polynomial.Polynomial.fit(t, y, degree)(t) - y) ** 2)
    problem = cutesolve.from_callables(lambda x: np.sum((columns @ x - y) ** 2), 0 * columns[0])
    result = cutesolve.solve(problem, max_iterations=80)
    assert not result.success or result.objective <= 1.001 * least
