import numpy as np
import pytest
from numpy.testing import assert_allclose

import cutesolve
from cutesolve.methods.slcp.linearization import Linearization
from cutesolve.methods.slcp.point import FilterPoint, Goal
from cutesolve.methods.slcp.region import meet_unconfined
from cutesolve_linalg.polyhedron.working_set import BASIC, FREE
from support.hard_cases import CASES, NORM, SUM, Formulas
from support.shared import needs_shared, sif_path

presets = pytest.mark.parametrize("preset", ["default", "paper"])


@pytest.mark.parametrize("name", CASES)
def test_every_hard_case_gets_its_right_result(name):
    CASES[name].check(cutesolve.solve(CASES[name].problem(), "slcp"))


@presets
@pytest.mark.parametrize(
    ("name", "point"), [("UNIQUE", [0, 1]), ("ISOLATED", [0, 0]), ("NACTIVE", [0, 0])]
)
def test_infeasible_problems_end_at_their_l1_points(name, point, preset):
    result = cutesolve.solve(cutesolve.load(name), "slcp", preset=preset)
    assert result.status == "infeasible"
    assert_allclose(result.x, point, atol=1e-4)


@presets
def test_hs71_has_its_exact_active_set_without_second_derivatives(preset):
    result = cutesolve.solve(cutesolve.load("HS71"), "slcp", preset=preset)
    assert result.objective == pytest.approx(17.0140173) and result.x[0] == 1.0
    assert result.details["active_set"] == {"xl": [0], "xu": [], "cl": [0, 1], "cu": []}
    assert result.evaluations["hessian"] == result.evaluations["hessian_product"] == 0
    assert result.paper_outcome == ("solved" if preset == "paper" else None)


def test_an_active_set_warm_starts_another_solve():
    problem = cutesolve.load("CAMSHAPE", {"N": 60})
    cold = cutesolve.solve(problem, "slcp")
    warm = cutesolve.solve(problem, "slcp", cold.x, active_set=cold.details["active_set"])
    assert warm.success and warm.iterations <= 1 < cold.iterations
    assert warm.objective == pytest.approx(cold.objective)


@pytest.mark.parametrize(
    ("active_set", "cause"),
    [([0], "must be a dict"), ({"xl": [7]}, r"xl\[7\]"), ({"lx": []}, "unknown key")],
)
def test_a_bad_active_set_is_refused(active_set, cause):
    with pytest.raises(cutesolve.InputError, match=cause):
        cutesolve.solve(cutesolve.load("HS71"), "slcp", active_set=active_set)


def test_a_collocation_problem_is_solved():
    result = cutesolve.solve(cutesolve.load("GASOIL", {"NH": 40}), "slcp")
    assert result.success and result.objective == pytest.approx(0.0052366, rel=1e-4)


def test_a_box_of_no_width_still_grows_to_the_constraints():
    problem = Formulas([0, 0], SUM, [SUM], cl=1, cu=1)
    status = np.array([FREE, FREE, BASIC])
    linearization = Linearization(
        FilterPoint(problem, problem.x0), np.ones(2), status, lambda: None
    )
    assert meet_unconfined(linearization, Goal(problem.cl, problem.cu), status, 0.0)


@needs_shared
@presets
def test_pfit1_is_solved(preset):
    assert cutesolve.solve(cutesolve.load(sif_path("PFIT1")), "slcp", preset=preset).success


def test_steps_do_not_drift_off_a_sphere_and_back():
    result = cutesolve.solve(cutesolve.load("ELEC", {"NP": 70}), "slcp", max_iterations=30)
    assert result.success


@presets
def test_repeated_rows_that_differ_within_the_tolerance_do_not_stop_the_run(preset):
    sums = [1, 1 + 1e-7]
    problem = Formulas([3, -2], NORM, [SUM, SUM], cl=sums, cu=sums)
    result = cutesolve.solve(problem, "slcp", preset=preset, max_iterations=30)
    assert_allclose(result.x, 0.5, atol=1e-5)
