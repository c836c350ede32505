"""No method calls a wrong point optimal, in any units or from any start. `auto` is right."""

import numpy as np
import pytest

import cutesolve
from cutesolve.methods.registry import FAMILIES
from support.shared import needs_shared, sif_path
from support.unit_cases import UNIT_CASES, rosenbrock, tanks

TRUE_FAILURES = ("stalled", "iteration_limit", "evaluation_error")
WITH_DERIVATIVES = [
    (name, each) for name, state in UNIT_CASES.items() for each in state().derivatives
]


@pytest.mark.parametrize(("name", "derivatives"), WITH_DERIVATIVES)
def test_auto_gives_the_right_result(name, derivatives):
    case = UNIT_CASES[name]()
    limit = 300 if case.status == "diverges" else 3000
    case.check(cutesolve.solve(case.problem(derivatives), max_iterations=limit))


@pytest.mark.parametrize("method", [name for name in FAMILIES if name != "auto"])
@pytest.mark.parametrize("name", UNIT_CASES)
def test_a_method_is_right_or_admits_its_failure(name, method):
    case = UNIT_CASES[name]()
    result = cutesolve.solve(case.problem(), method, max_iterations=80)
    if result.status not in TRUE_FAILURES:
        case.check(result)


@pytest.mark.parametrize("limit", range(60, 130, 13))
@pytest.mark.parametrize("start", [(-120, 100), (200, -50)])
def test_a_run_cut_short_meets_the_same_test(start, limit):
    problem = cutesolve.from_callables(rosenbrock, start, gradient="trace")
    result = cutesolve.solve(problem, "ip-direct", max_iterations=limit, hessian="quasi-newton")
    assert result.status == "iteration_limit" or np.allclose(result.x, 1, atol=1e-4)


@pytest.mark.parametrize("size", [5000, 300])
def test_a_steep_sum_of_fourth_powers_is_followed_to_its_minimum(size):
    targets = np.arange(1.0, size + 1)
    problem = cutesolve.from_callables(
        lambda x: np.sum((x - targets) ** 4), np.full(size, 2.0), gradient="trace"
    )
    result = cutesolve.solve(problem)
    assert result.success and result.objective < 1e-3


@pytest.mark.parametrize("name", [name for name in UNIT_CASES if name.startswith("entropy")])
def test_feasible_sqp_does_not_move_onto_a_bound_where_the_objective_is_undefined(name):
    case = UNIT_CASES[name]()
    case.check(cutesolve.solve(case.problem(), "fsqp-al"))


@pytest.mark.parametrize(
    ("count", "feed", "first"), [(10, 2000, 1209.772), (30, 2000, 1209.772), (25, 2300, 1300)]
)
def test_equations_get_newtons_method(count, feed, first):
    result = cutesolve.solve(tanks(count, feed))
    assert result.success and result.iterations <= 30
    assert result.x[0] == pytest.approx(first, rel=1e-6 if feed == 2000 else 1e-3)


@pytest.mark.parametrize(("size", "expected"), [(4000, -4.273143), (800, -4.274274)])
def test_the_answer_is_to_the_inequalities_as_stated(size, expected):
    result = cutesolve.solve(cutesolve.load("CAMSHAPE", {"N": size}))
    assert result.success and result.objective == pytest.approx(expected, abs=1e-5)


@needs_shared
def test_a_convex_program_with_huge_multipliers_gets_its_own_minimum():
    result = cutesolve.solve(cutesolve.load(sif_path("LISWET1")))
    assert result.success and result.objective == pytest.approx(7.222, abs=2e-4)
