"""The box-constrained QP solvers, against bounded least squares on the dense matrix."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.optimize import lsq_linear

from cutesolve_linalg.qp.box.active_set import QpSolution, solve_by_active_sets
from cutesolve_linalg.qp.box.cauchy import backtracked_cauchy, generalized_cauchy
from cutesolve_linalg.qp.box.extension import extended
from cutesolve_linalg.qp.box.operators import Assembled, multiply
from cutesolve_linalg.qp.box.path_following import solve_by_path_following
from cutesolve_linalg.qp.box.penalty_qp import HELD, AugmentedSystem, PenaltyQp
from cutesolve_linalg.qp.box.preconditioner import precondition, secant_on_face
from cutesolve_linalg.qp.box.projected_cg import BoxQp, ProjectedCg
from cutesolve_linalg.qp.box.rows import empty_rows, rows_of
from cutesolve_linalg.qp.box.working_set import working_set_cg

N, M = 12, 5
SEEDS = pytest.mark.parametrize("seed", range(6))
BOTH_WAYS = pytest.mark.parametrize("compiled", [True, False])


class Example:
    """The first two rows are equalities; a variable and a slack have no bounds."""

    def __init__(self, seed, penalty=0.1, shift=0.1):
        random = np.random.default_rng(seed)
        root, jacobian = random.normal(size=(N, N)), random.normal(size=(M, N))
        self.hessian = root @ root.T / N + shift * np.eye(N)
        self.a = np.hstack((jacobian, -np.eye(M)))
        self.lower, self.upper = -random.uniform(0, 1, N + M), random.uniform(0, 1, N + M)
        self.lower[N : N + 2] = self.upper[N : N + 2] = 0.0
        self.lower[[0, -1]], self.upper[[0, -1]] = -np.inf, np.inf
        g = np.concatenate((random.normal(size=N), np.zeros(M)))
        c, y = random.normal(size=(2, M))
        h, j = rows_of(sp.csr_array(self.hessian)), rows_of(sp.csr_array(jacobian))
        self.qp = PenaltyQp(g, h, j, c, y, penalty, self.lower, self.upper)
        self.gradient = g + self.a.T @ (y + c / penalty)
        self.dense = self.a.T @ self.a / penalty
        self.dense[:N, :N] += self.hessian
        self.assembled = Assembled(h, j, 1.0, 1.0 / penalty)
        self.system = AugmentedSystem(N, M)
        self.system.load(h, j)

    def operator(self, compiled):
        return self.assembled if compiled else lambda v: self.dense @ v

    def value(self, s):
        return self.gradient @ s + 0.5 * s @ self.dense @ s

    def solution(self):
        free, s = self.lower < self.upper, np.zeros(N + M)
        factor = np.linalg.cholesky(self.dense[np.ix_(free, free)])
        target = -np.linalg.solve(factor, self.gradient[free])
        bounds = self.lower[free], self.upper[free]
        s[free] = lsq_linear(factor.T, target, bounds, method="bvls", tol=1e-14).x
        return s

    def holds(self, s):
        return bool(((self.lower - 1e-14 <= s) & (s <= self.upper + 1e-14)).all())


def no_limit():
    pass


def test_the_assembled_product_and_the_decrease_are_those_of_the_dense_model():
    example, s = Example(0), np.linspace(-1, 1, N + M)
    assert_allclose(multiply(example.assembled, s), example.dense @ s, atol=1e-12)
    assert_allclose(example.qp.decrease(s), -example.value(s))


@SEEDS
@BOTH_WAYS
def test_the_backtracked_cauchy_step_meets_its_conditions(seed, compiled):
    e = Example(seed, shift=-1.0)
    step, decrease, refused, stretch = backtracked_cauchy(
        e.operator(compiled), e.gradient, e.lower, e.upper, 0.3, 0.25, False
    )
    assert e.holds(step) and np.abs(step).max() <= 0.3
    assert_allclose(decrease, -e.value(step))
    assert decrease >= -0.25 * e.gradient @ step > 0
    assert 0 <= refused < 0.25 and 1 < stretch <= 2


def test_the_convexified_model_takes_no_credit_for_negative_curvature():
    arguments = (lambda v: -v, np.array([-1.0]), np.array([-9.0]), np.array([9.0]), 1.0, 0.1)
    assert backtracked_cauchy(*arguments, False)[1] == 1.5
    assert backtracked_cauchy(*arguments, True)[1] == 1.0


@SEEDS
def test_the_generalized_cauchy_point_descends_within_its_reach(seed):
    e = Example(seed, shift=-3.0)
    step, image = generalized_cauchy(e.assembled, e.gradient, -e.gradient, e.lower, e.upper, 0.1)
    assert e.holds(step) and np.linalg.norm(step) <= 0.1 + 1e-12 and e.value(step) < 0
    assert_allclose(image, e.dense @ step, atol=1e-12)


@SEEDS
@BOTH_WAYS
def test_working_set_cg_finds_the_solution(seed, compiled):
    e = Example(seed)
    step, _ = working_set_cg(
        e.operator(compiled), e.gradient, e.lower, e.upper, np.zeros(N + M), 1e-10, 5000, False
    )
    assert_allclose(step, e.solution(), atol=1e-7)


@pytest.mark.parametrize(("follow", "end"), [(False, 0.1), (True, 2.0)])
def test_working_set_cg_at_negative_curvature(follow, end):
    one = np.ones(1)
    step, _ = working_set_cg(lambda v: -v, -one, -2 * one, 2 * one, 0.1 * one, 1e-10, 50, follow)
    assert step == end


@SEEDS
@BOTH_WAYS
@pytest.mark.parametrize("memory", [0, 4])
def test_projected_cg_finds_the_solution(seed, compiled, memory):
    e = Example(seed)
    step = ProjectedCg(N, N + M, memory).solve(
        BoxQp(e.operator(compiled), e.gradient, e.lower, e.upper, 1e3, np.diag(e.dense)), 1e-8, 5000
    )
    assert_allclose(step, e.solution(), atol=1e-5)


@SEEDS
def test_projected_cg_keeps_to_the_box_and_the_ball_of_an_indefinite_model(seed):
    e = Example(seed, shift=-3.0)
    step = ProjectedCg(N, N + M).solve(
        BoxQp(e.assembled, e.gradient, e.lower, e.upper, 0.5, np.ones(N + M)), 0.01, 500
    )
    cauchy, _ = generalized_cauchy(e.assembled, e.gradient, -e.gradient, e.lower, e.upper, 0.5)
    assert e.holds(step) and np.linalg.norm(step[:N]) <= 0.5 + 1e-12
    assert e.value(step) <= e.value(cauchy) < 0


def test_remembered_pairs_shorten_the_next_run_of_cg():
    size, counts = 60, {}
    spectrum = np.concatenate((np.linspace(1, 2, size - 4), [1e2, 1e3, 1e4, 1e5]))
    for memory in (0, 16):
        cg, box = ProjectedCg(size, size, memory), np.full(size, np.inf)
        for gradient in np.random.default_rng(0).normal(size=(2, size)):
            before = cg.iterations
            cg.solve(
                BoxQp(lambda v: spectrum * v, gradient, -box, box, 1e6, np.ones(size)), 1e-3, 999
            )
        counts[memory] = cg.iterations - before
    assert counts[16] < 0.7 * counts[0]


def test_the_secant_preconditioner_inverts_its_last_pair_on_the_face():
    random, free = np.random.default_rng(0), np.arange(6) > 1
    steps = random.normal(size=(3, 6))
    images = steps * np.arange(1.0, 7.0)
    secant = secant_on_face(np.ones(6), steps, images, free)
    assert_allclose(precondition(secant, images[-1] * free), steps[-1] * free, atol=1e-12)


@pytest.mark.parametrize("penalty", [1.0, 1e-3, 1e-10])
def test_the_augmented_system_solves_with_free_held_and_weighted_slacks(penalty):
    e, random = Example(0), np.random.default_rng(1)
    diagonal = np.concatenate(([HELD, 5.0], np.zeros(N - 2), [HELD, 0.0, 0.3, 40.0, 1e-9]))
    top, bottom = random.normal(size=N + M), random.normal(size=M)
    assert e.system.factorize(diagonal, penalty) and e.system.shift == 0
    ds, dw = e.system.solve(top, bottom)
    free = diagonal < HELD
    image = np.concatenate((e.hessian @ ds[:N], np.zeros(M))) + diagonal * ds + e.a.T @ dw
    assert not ds[~free].any()
    assert_allclose(image[free], top[free], atol=1e-8)
    assert_allclose(e.a @ ds - penalty * dw, bottom, atol=1e-8)


@SEEDS
@pytest.mark.parametrize("penalty", [0.1, 1e-6])
def test_path_following_finds_the_face_on_which_the_active_set_method_finishes(seed, penalty):
    e = Example(seed, penalty)
    rough = solve_by_path_following(e.qp, e.system, np.zeros(M), 1e6, no_limit)
    assert_allclose(e.value(rough.step), e.value(e.solution()), rtol=1e-5)
    exact = solve_by_active_sets(e.qp, e.system, rough, no_limit)
    assert_allclose(exact.step, e.solution(), atol=1e-6)
    residual = e.qp.c + e.a @ exact.step
    assert_allclose(penalty * (exact.multipliers - e.qp.y), residual, atol=1e-9)


def test_extension_undoes_the_harm_of_a_large_shift():
    """The first variable needs a shift above 1000, but its bound is near."""
    hessian, jacobian = rows_of(sp.diags_array([-1e3, 1.0])), empty_rows(0)
    box, none = np.array([1.0, 10.0]), np.zeros(0)
    qp = PenaltyQp(np.array([-1e-6, -1.0]), hessian, jacobian, none, none, 1.0, -box, box)
    system, off = AugmentedSystem(2, 0), np.zeros(2, dtype=bool)
    system.load(hessian, jacobian)
    shifted = solve_by_active_sets(qp, system, QpSolution(box, none, off, off), no_limit)
    assert system.shift > 1e3 and qp.decrease(shifted.step) < 1e-3
    longer, converged = extended(qp, system, shifted, 5.0)
    assert qp.decrease(longer.step) > 0.49 and not converged
    assert (np.abs(longer.step) <= box).all()
