"""The parts of the augmented Lagrangian methods, each against its definition."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import approx_fprime

import cutesolve
from cutesolve.methods.lagrangian import acceptance, steering
from cutesolve.methods.lagrangian.curvature import Curvature
from cutesolve.methods.lagrangian.diagonal import Diagonal
from cutesolve.methods.lagrangian.merit import Merit, QuadraticModel
from cutesolve.methods.lagrangian.options import TrustRegionOptions
from cutesolve.methods.lagrangian.published.targets import LancelotTargets, MatlabTargets
from cutesolve.methods.lagrangian.slack_form import SlackPoint, first_point
from cutesolve.methods.lagrangian.stabilized.direct import DirectSteps
from cutesolve.methods.lagrangian.stabilized.iterative import IterativeSteps
from cutesolve.methods.lagrangian.stabilized.newton import Newton
from cutesolve.methods.lagrangian.stabilized.step_choice import StepChoice
from cutesolve.problem.hiding import first_derivatives_only
from cutesolve_linalg.qp.box.operators import multiply
from cutesolve_linalg.qp.box.penalty_qp import AugmentedSystem
from support.hard_cases import INF, NORM, ROOT, SUM, Formulas, quadratic

both_forms = pytest.mark.parametrize("matrix_free", [False, True])
Y = np.array([-0.5, 0.3])


def hs71(matrix_free=False, hide=lambda problem: problem, x=(2.0, 4.0, 3.0, 1.5)):
    return first_point(hide(cutesolve.load("HS71")), np.array(x), matrix_free, 10.0, 0.0)


def model_at(point, y=Y, penalty=0.1):
    hessian = Curvature(point.form, not point.form.assembled).at(point, y)
    return QuadraticModel(point, Merit(y, penalty), hessian, lambda: None)


def dense(product, size):
    return np.array([product(unit) for unit in np.eye(size)]).T


def projection_onto_a_line():
    """Its solution is (1, 1), with the multiplier -2."""
    problem = Formulas([4, 0], NORM, [SUM], cl=2, cu=2)
    return first_point(problem, problem.x0, False, 100.0, 0.0)


def test_scaling_caps_every_gradient_and_is_undone_in_the_multipliers():
    point = hs71()
    jacobian = dense(point.times, 6)[:, :4]
    assert np.abs(point.g).max() == pytest.approx(10)
    assert_allclose(np.abs(jacobian).max(axis=1), [10, 8])  # the second needs no scaling
    user_y, sample = point.form.user_multipliers(Y), point.sample
    expected = point.form.weight * (sample.g + sample.transpose_product(user_y))
    assert_allclose((point.g + point.transposed_times(Y))[:4], expected)
    assert_allclose(point.form.own_multipliers(user_y), Y)


@both_forms
def test_the_two_products_are_the_derivative_and_its_transpose(matrix_free):
    point = hs71(matrix_free).with_slacks(1.0)
    jacobian = dense(point.times, 6)
    differences = approx_fprime(point.z, lambda z: SlackPoint(point.form, z).c)
    assert_allclose(jacobian[:, :5], differences[:, :5], atol=1e-5)  # the last slack is fixed
    assert_allclose(dense(point.transposed_times, 2), jacobian.T)


def test_slacks_absorb_what_their_bounds_allow():
    problem = Formulas([1, 2], NORM, [SUM] * 3, cl=[0, 4, -INF], cu=[9, INF, 1])
    point = first_point(problem, problem.x0, False, 100.0, 0.0)
    assert_allclose(point.c, [0, -1, 2])
    assert_allclose(point.with_slacks(2.0).c, [-2, -2, 2])


def test_a_start_with_an_infinite_gradient_moves_off_its_bound():
    problem = Formulas([0], ROOT, xl=0)
    with np.errstate(all="ignore"):
        assert 0 < first_point(problem, problem.x0, False, 10.0, 0.0).x[0] < 0.1


@both_forms
def test_the_model_matches_the_merit_function_to_second_order(matrix_free):
    point = hs71(matrix_free)
    merit = Merit(Y, 0.1)
    hessian = Curvature(point.form, matrix_free).at(point, merit.first_order_multipliers(point))
    model, direction = (
        QuadraticModel(point, merit, hessian, lambda: None),
        np.array([1, -2, 1, 3, 1, 0.0]),
    )
    errors = [
        model.decrease(t * direction)
        - merit.decrease(point, SlackPoint(point.form, point.z + t * direction))
        for t in (1e-3, 1e-4)
    ]
    assert errors[0] / errors[1] == pytest.approx(1000, rel=0.05)
    curvature = direction @ multiply(model.operator(1.0, 10.0), direction)
    assert model.decrease(direction) == pytest.approx(-model.gradient @ direction - curvature / 2)


def test_the_convexified_model_ignores_negative_curvature():
    problem = Formulas([1.0], quadratic([0], -1))
    model = model_at(first_point(problem, problem.x0, False, 10.0, 0.0), np.zeros(0))
    assert (model.decrease(np.ones(1)), model.decrease(np.ones(1), convexify=True)) == (3, 2)


def test_differenced_curvature_is_exact_curvature_even_on_a_bound():
    corner, v = (1.0, 5.0, 3.0, 1.5), np.array([-1.0, 1.0, 2.0, -1.0])
    exact = model_at(hs71(x=corner))
    differenced = model_at(hs71(hide=first_derivatives_only, x=corner))
    assert_allclose(differenced.hessian_times(v), exact.hessian_times(v), atol=1e-5)


@pytest.mark.parametrize(("matrix_free", "rtol"), [(False, 1e-12), (True, 0.6)])
def test_the_preconditioner_resembles_the_models_diagonal(matrix_free, rtol):
    model = model_at(hs71(matrix_free), np.array([0.0, 0.3]))
    matrix = dense(lambda v: multiply(model.operator(1.0, 10.0), v), 6)
    assert_allclose(Diagonal().of(model), matrix.diagonal(), rtol=rtol)


def test_the_steering_test_asks_the_lesser_of_its_two_decreases():
    point = projection_onto_a_line()  # c = 2
    assert steering.violation_decrease(point, np.array([-1.0, 0.0, 0.0])) == pytest.approx(1.5)
    assert steering.required_decrease(point, 2.0, target=0.0) == pytest.approx(2e-4)
    assert steering.required_decrease(point, 2.0, target=10.0) == pytest.approx(2 - 81 / 2)


def test_the_line_search_halves_past_poor_and_undefined_points():
    def trial_at(fraction):
        return SimpleNamespace(is_defined=fraction < 0.5), -1.0 if fraction == 1 else 0.5

    assert acceptance.line_search(None, trial_at).fraction == 0.25
    assert acceptance.trust_region(None, trial_at) == (None, 0.0, 0.0)


@pytest.mark.parametrize(("fraction", "ratio", "radius"), [(1, 0.95, 6), (1, 0.5, 4), (0, 0, 0.75)])
def test_the_published_radius_follows_the_ratio(fraction, ratio, radius):
    step, advance = acceptance.Step(None, 1.0, 3.0), acceptance.Advance(None, fraction, ratio)
    assert acceptance.next_radius(4.0, step, advance) == radius


@pytest.mark.parametrize("solver", ["direct", "iterative"])
def test_a_step_minimizes_the_model_or_ends_at_the_radius(solver):
    def step_within(radius):
        if solver == "direct":
            return DirectSteps(AugmentedSystem(2, 1)).compute(model, model.merit.y, radius)
        return IterativeSteps(model.point.form).compute(model, radius, 100)

    model = model_at(projection_onto_a_line(), np.array([-2.0]))
    whole, cut = step_within(100.0), step_within(1.0)
    assert whole.complete and not cut.complete
    assert_allclose(whole.move, [-3, 1, 0], atol=1e-6)
    assert_allclose(whole.multipliers, [-2], atol=1e-6)
    assert 0.5 < cut.length <= 1 + 1e-12 and 0 < cut.decrease < whole.decrease


def test_cg_finds_the_step_when_the_factorizations_do_not(monkeypatch):
    monkeypatch.setattr(DirectSteps, "compute", lambda *_: None)
    model = model_at(projection_onto_a_line(), np.array([-2.0]))
    steps = StepChoice(model.point.form, True, {"cg_iterations": 0})
    assert_allclose(steps.compute(model, model.merit.y, 100.0).move, [-3, 1, 0], atol=1e-6)


@pytest.mark.parametrize("adaptive", [True, False])
def test_a_solved_subproblem_updates_the_multipliers_and_tightens_the_target(adaptive):
    start, merit = projection_onto_a_line(), Merit(np.zeros(1), 1.0)
    targets = MatlabTargets(start, merit, adaptive, steered=adaptive)
    targets.update(SlackPoint(start.form, np.array([0.5, 0.5, 2.0])), merit, exhausted=False)
    assert (merit.y[0], merit.penalty, targets.violation) == (-1, 1, 10)


def test_lancelot_lowers_the_penalty_at_a_solved_subproblem_that_is_too_violated():
    start, merit = projection_onto_a_line(), Merit(np.zeros(1), 1.0)
    solved = SlackPoint(start.form, np.array([0.5, 0.5, 2.0]))
    LancelotTargets(merit, 1e-5).update(solved, merit, exhausted=False)
    assert (merit.y[0], merit.penalty) == (0, 0.1)


def test_steering_asks_no_more_than_the_bounds_allow():
    problem = Formulas([1.0], quadratic([0], 1), [quadratic([1])], xl=0, xu=1, cl=2)
    point = first_point(problem, problem.x0, False, 10.0, 0.0)
    monitor = SimpleNamespace(details={"cg_iterations": 0}, check_time=lambda: None)
    newton = Newton(point, Merit(np.zeros(1), 0.1), TrustRegionOptions(), monitor)
    assert newton.is_steered(newton.step(), target=0.0)
