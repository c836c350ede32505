"""The parts of an interior iteration, each against its formula."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cutesolve
from cutesolve.methods.interior.acceptance import Filter
from cutesolve.methods.interior.barrier import LONGEST_HOLD, SHORT_HOLD, Barrier
from cutesolve.methods.interior.curvature import Exact
from cutesolve.methods.interior.form import Form
from cutesolve.methods.interior.kernels import measures, steps
from cutesolve.methods.interior.newton import Newton
from cutesolve.methods.interior.point import BarrierPoint, Iterate
from cutesolve.methods.interior.projection import Projector
from cutesolve.methods.interior.rules import Rules
from cutesolve.methods.interior.scaled import Scaled
from cutesolve_linalg.kkt.system import KktSystem

MU = 0.1


def hs71_point(w=(1.5, 4.5, 3.5, 1.5, 3.0), widening=0.0):
    """Four variables and the slack of one inequality."""
    return BarrierPoint(Form(Scaled(cutesolve.load("HS71")), widening), np.array(w))


def dense_jacobian(point):
    return np.array([point.jacobian_times(unit) for unit in np.eye(len(point.w))]).T


def test_a_step_reaches_as_far_as_the_first_gap_that_it_closes():
    gaps = np.array([1.0, 2.0, 1e-3])
    assert steps.reach(gaps, np.array([5.0, -1.0, 0.0])) == 2
    assert steps.reach(gaps, np.array([-2.0, -8.0, 1.0])) == 0.25
    assert steps.reach(gaps, gaps) == pytest.approx(steps.FAR)


def test_the_barrier_is_the_sum_of_logarithms_however_small_the_gaps():
    w = 10.0 ** np.random.default_rng(0).uniform(-30, 5, 500)
    ones, damping = np.ones(500), np.full(500, 1e-5)
    gaps, each = np.empty(500), np.arange(500, dtype=np.uint32)
    total = measures.barrier_gaps(w, each, ones, 0 * ones, 1e-40 * ones, damping, gaps)
    assert_allclose(gaps, w)
    assert total == pytest.approx(damping @ w - np.log(w).sum())


def test_a_slack_follows_its_constraint_only_away_from_its_bound():
    w, rows = np.array([1.0, 5.0]), np.array([0, 1], np.uint32)
    c, target, signs, sides = np.array([3.0, 3.0]), np.zeros(2), -np.ones(2), np.ones(2)
    residual = np.empty(2)
    total, largest = measures.constraint_residual(w, c, target, rows, signs, sides, residual)
    assert (list(w), list(residual), total, largest) == ([3, 5], [0, -2], 2, 2)


def test_the_merit_gradient_is_the_barrier_objectives():
    point, step = hs71_point(), 1e-6 * np.array([1.0, -2.0, 0.5, 1.0, -1.0])
    change = hs71_point(point.w + step).merit(MU) - hs71_point(point.w - step).merit(MU)
    assert change == pytest.approx(2 * point.merit_gradient(MU) @ step, rel=1e-6)
    gaps = point.gaps, point.form.gap_changes(step)
    slope = steps.merit_slope(point.gradient, MU, point.damping, step, *gaps)
    assert change == pytest.approx(2 * slope, rel=1e-6)


def test_the_direction_solves_the_full_primal_dual_equations():
    point = hs71_point()
    form, iterate = point.form, Iterate(point, np.array([0.2, -0.5])[::-1].copy(), MU / point.gaps)
    curvature, newton = Exact(), Newton(KktSystem(4, 2), Rules(), lambda: None)
    curvature.move_to(iterate)
    step = newton.prepare(iterate, curvature.parts(), MU, MU)
    jacobian, shift = dense_jacobian(point), newton.shift / np.maximum(1, np.abs(point.w))
    bent = np.append(curvature.times(step.w[:4]), 0) + shift * step.w
    pushed = form.per_variable(form.bound_signs * (iterate.z + step.z))
    stationarity = point.gradient + MU * point.damping + bent + jacobian.T @ (iterate.y + step.y)
    assert_allclose(stationarity, pushed, atol=1e-8)
    assert_allclose(jacobian @ step.w, -point.residual, atol=1e-9)
    assert_allclose(iterate.z * (point.gaps + step.gaps) + step.z * point.gaps, MU, atol=1e-10)


def test_the_projector_gives_the_null_space_and_the_least_norm_step():
    point, weights = hs71_point(), np.array([1.0, 4.0, 0.25, 9.0, 2.0])
    projector = Projector(KktSystem(4, 2), point, weights)
    scaled, u = dense_jacobian(point) * projector.scale, np.arange(1.0, 6.0)
    inverse = np.linalg.pinv(scaled)
    assert_allclose(projector.project(u), u - inverse @ scaled @ u, atol=1e-9)
    assert_allclose(projector.least_norm(point.residual), -inverse @ point.residual, atol=1e-9)


def test_narrowing_keeps_the_gap_of_a_slack_that_is_at_its_bound():
    point = hs71_point((1.5, 4.5, 3.5, 1.5, -0.9e-8), widening=1e-8)
    form, gaps = point.form, point.gaps.copy()
    narrowed = BarrierPoint(form, form.narrow(1e-12, point.w))
    assert form.lower[4] == pytest.approx(-1e-12)
    assert_allclose(narrowed.gaps, gaps, rtol=1e-6)


def test_the_filter_refuses_what_an_entry_dominates():
    middle, worse = hs71_point(), hs71_point((2.0, 4.9, 4.0, 2.0, 3.0))
    filter_ = Filter(middle)
    assert filter_.allows(worse, MU)
    filter_.forbid(middle, MU)
    assert not filter_.allows(worse, MU) and not filter_.allows(middle, MU)
    assert filter_.allows(hs71_point((1.2, 4.5, 3.5, 1.5, 3.0)), MU)


@pytest.mark.parametrize(("mu", "hold"), [(1.0, SHORT_HOLD), (1e-3, LONGEST_HOLD)])
def test_a_barrier_problem_is_not_held_for_ever(mu, hold):
    point = hs71_point()
    iterate = Iterate(point, np.full(2, 1e4), np.ones(len(point.gaps)) * 1e3)
    barrier = Barrier(mu, 1e-9, True, iterate)
    barrier.free, values = False, []
    for _ in range(hold + 1):
        barrier.update(iterate, stuck=False)
        values.append(barrier.mu)
    assert values[:-1] == [mu] * hold and values[-1] < mu
