import numpy as np
import pytest
from numpy.testing import assert_allclose

import cutesolve
from cutesolve.problem.hiding import first_derivatives_only
from support.hard_cases import CASES, INF, NORM, SUM, Formulas, quadratic
from support.shared import needs_shared, sif_path

both = pytest.mark.parametrize("method", ["ip-direct", "ip-cg"])
PAPER_ITERATIONS = {
    "ip-direct": {"UNIQUE": 29, "ISOLATED": 20, "NACTIVE": 13},
    "ip-cg": {"UNIQUE": 12, "ISOLATED": 14, "NACTIVE": 16},
}


@both
@pytest.mark.parametrize("name", CASES)
def test_every_hard_case_gets_its_right_result(name, method):
    CASES[name].check(cutesolve.solve(CASES[name].problem(), method))


@both
@pytest.mark.parametrize("preset", ["default", "paper"])
@pytest.mark.parametrize("name", ["UNIQUE", "ISOLATED", "NACTIVE"])
def test_the_papers_examples_are_certified_in_a_like_number_of_iterations(name, preset, method):
    result = cutesolve.solve(cutesolve.load(name), method, preset=preset)
    assert result.status == "infeasible" and result.details["switches"] >= 1
    factor = 2 if preset == "paper" else 3  # the default waits longer before it switches
    assert result.iterations <= factor * PAPER_ITERATIONS[method][name]
    assert result.certificate.stationarity <= 1e-5
    assert result.certificate.most_violated[0][0] in result.message
    assert result.paper_outcome == ("infeasible" if preset == "paper" else None)


@both
def test_without_the_feasibility_mode_nothing_is_certified(method):
    problem = cutesolve.load("ISOLATED")
    result = cutesolve.solve(problem, method, feasibility_mode=False, max_iterations=100)
    assert result.status in ("iteration_limit", "stalled") and not result.details["switches"]


@both
@pytest.mark.parametrize("hide", [lambda problem: problem, first_derivatives_only])
@pytest.mark.parametrize("preset", ["default", "paper"])
def test_hs71(method, hide, preset):
    result = cutesolve.solve(hide(cutesolve.load("HS71")), method, preset=preset)
    assert result.success or result.paper_outcome == "solved"
    assert result.objective == pytest.approx(17.0140173, rel=1e-5)


@pytest.mark.parametrize(
    "options",
    [
        {"linear_solver": "pivoting"},
        {"linear_solver": "qdldl"},
        {"linear_solver": "cholmod"},
        {"barrier": "monotone"},
        {"scaling": False},
    ],
    ids=str,
)
def test_every_setting_solves_a_sparse_problem_with_one_analysis(options):
    if options.get("linear_solver") == "cholmod":
        pytest.importorskip("sksparse", reason="the cholmod extra is not installed")
    if options.get("linear_solver") == "qdldl":
        pytest.importorskip("qdldl", reason="the qdldl extra is not installed")
    result = cutesolve.solve(cutesolve.load("GASOIL", {"NH": 40}), "ip-direct", **options)
    assert result.success and result.objective == pytest.approx(0.0052366, rel=1e-4)
    assert result.details["linear_algebra"]["analyses"] == 1


@pytest.mark.parametrize("name", CASES)
def test_trust_region_steps_alone_get_every_hard_case_right(name):
    CASES[name].check(cutesolve.solve(CASES[name].problem(), "ip-cg", step="trust-region"))


def test_the_preconditioner_spares_ip_cg_the_barriers_ill_conditioning():
    curvatures = np.logspace(-4, 4, 300)
    problem = cutesolve.from_callables(
        lambda x: curvatures @ (x - np.cos(np.arange(300))) ** 2 / 2,
        np.ones(300),
        gradient="trace",
        constraints=lambda x: x[1:] + x[:-1],
        cl=0.1,
    )
    result = cutesolve.solve(problem, "ip-cg")
    assert result.success and result.iterations < 30
    assert result.evaluations["hessian_product"] <= 5 * result.iterations


@pytest.mark.parametrize("step", ["auto", "trust-region"])
def test_ip_cg_never_forms_the_hessian(step):
    result = cutesolve.solve(cutesolve.load("CHAIN", {"NH": 50}), "ip-cg", step=step)
    assert result.success
    assert result.evaluations["hessian"] == 0 < result.evaluations["hessian_product"]


@both
def test_a_warm_start_saves_iterations(method):
    problem = cutesolve.load("ROCKET", {"NH": 30})
    cold = cutesolve.solve(problem, method)
    warm = cutesolve.solve(problem, method, cold.x, y0=cold.y, z0=cold.z)
    assert warm.success and warm.iterations <= cold.iterations / 2
    assert warm.objective == pytest.approx(cold.objective, rel=1e-6)


@both
def test_no_iterate_leaves_the_bounds(method):
    problem, seen = cutesolve.load("HS71"), []
    cutesolve.solve(problem, method, x0=[0, 9, 9, 0], callback=seen.append)
    assert all(((problem.xl <= each.x) & (each.x <= problem.xu)).all() for each in seen)
    assert len(seen) > 3


@both
def test_constraints_that_leave_no_freedom(method):
    rows = [quadratic([1, 2]), quadratic([2, 1])]
    problem = Formulas([0, 0], quadratic([1, 0]), rows, xl=[0, -INF], cl=2, cu=2)
    result = cutesolve.solve(problem, method)
    assert result.success
    assert_allclose(result.x, 2 / 3)


def test_bounds_that_leave_no_interior_and_no_multipliers():
    """The circle touches x0 >= 1 in one point."""
    problem = Formulas([2, 1], quadratic([0, 1], 1), [NORM], xl=[1, -INF], cl=1, cu=1)
    result = cutesolve.solve(problem, "ip-direct")
    assert result.success and result.iterations < 100
    assert_allclose(result.x, [1, 0], atol=1e-3)


@both
def test_a_maximum_of_the_violation_is_left(method):
    result = cutesolve.solve(Formulas([0, 0], SUM, [NORM], cl=2, cu=2), method)
    assert result.success
    assert_allclose(np.abs(result.x), 1, atol=1e-6)


@needs_shared
@pytest.mark.parametrize(
    "name", ["ALLINITC", "BIGBANK", "DALLASM", "EIGMAXC", "ORTHRDS2", "CHEMRCTA"]
)
def test_degenerate_problems_of_the_collection(name):
    result = cutesolve.solve(cutesolve.load(sif_path(name)), "ip-direct", max_iterations=500)
    assert result.success


@both
def test_a_certificate_on_nonlinear_equalities_gets_a_second_opinion(method):
    """The example of Wächter and Biegler, whose l1 violation has a local minimizer at x0 = -1."""
    rows = [quadratic([0, -1, 0], [1, 0, 0], -1), quadratic([1, 0, -1], 0, -0.5)]
    problem = Formulas([-2, 1, 1], quadratic([1, 0, 0]), rows, xl=[-INF, 0, 0], cl=0, cu=0)
    result = cutesolve.solve(problem, method)
    assert result.success and result.objective == pytest.approx(1, abs=1e-6)


@needs_shared
def test_a_run_does_not_end_on_a_plateau():
    result = cutesolve.solve(cutesolve.load(sif_path("ROSZMAN1LS")), "ip-direct", max_iterations=60)
    assert result.objective < 0.1 or not result.success


@needs_shared
def test_rounding_noise_in_the_objective_does_not_hold_the_steps_back():
    result = cutesolve.solve(cutesolve.load(sif_path("WALL10")), "ip-direct", max_iterations=150)
    assert result.success


@pytest.mark.parametrize("bound", [0.0, 1.0, -72.0])
def test_the_widening_of_an_inequality_is_gone_at_the_end(bound):
    problem = Formulas([3 + bound], quadratic([100]), [quadratic([1])], cl=bound)
    result = cutesolve.solve(problem, "ip-direct")
    assert result.success and result.violation <= 1e-11
