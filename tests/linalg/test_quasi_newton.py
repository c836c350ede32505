import numpy as np
import pytest
from numpy.testing import assert_allclose

from cutesolve_linalg.quasi_newton import DampedBfgs, LimitedBfgs
from cutesolve_linalg.secants import InverseBfgs, Secants, curved_pairs, two_loops


def dense(matrix):
    return matrix.sigma * np.eye(matrix.n) + matrix.U @ np.diag(matrix.signs) @ matrix.U.T


def trained(hessian, steps, memory=10):
    matrix = LimitedBfgs(len(hessian), memory)
    taken = np.random.default_rng(0).standard_normal((steps, len(hessian)))
    for s in taken:
        matrix.update(s, hessian @ s)
    return matrix, taken


def test_product_and_diagonal_agree_with_the_compact_form():
    matrix, _ = trained(np.diag(np.arange(1.0, 9.0)), 7, memory=3)
    v = np.arange(8.0)
    assert matrix.U.shape[1] <= 6
    assert_allclose(matrix.product(v), dense(matrix) @ v)
    assert_allclose(matrix.diagonal(), np.diag(dense(matrix)))


def test_bfgs_equals_the_textbook_recursion_over_the_remembered_steps():
    hessian = np.diag(np.linspace(1.0, 3.0, 6))
    matrix, steps = trained(hessian, 9, memory=4)
    expected = matrix.sigma * np.eye(6)
    for s in steps[-4:]:
        y, image = hessian @ s, expected @ s
        expected += np.outer(y, y) / (s @ y) - np.outer(image, image) / (s @ image)
    assert_allclose(dense(matrix), expected, atol=1e-12)


def test_bfgs_stays_definite_under_negative_curvature():
    matrix, _ = trained(np.diag([-5.0, -1.0, 0.0, 2.0]), 30)
    assert np.linalg.eigvalsh(dense(matrix)).min() > 0


@pytest.mark.parametrize(("s", "y"), [(0.0, 1.0), (1.0, np.nan), (np.inf, 1.0), (1.0, np.inf)])
def test_a_useless_pair_changes_nothing(s, y):
    matrix = LimitedBfgs(2, sigma=3.0)
    assert not matrix.update(np.full(2, s), np.full(2, y))
    assert_allclose(dense(matrix), 3 * np.eye(2))


def test_secant_pairs_survive_a_change_of_units_and_of_the_free_set():
    curvatures, secants = np.array([1.0, 4.0, 9.0]), Secants(memory=5)
    secants.rescale(np.ones(3))
    secants.restrict(np.ones(3, bool))
    for step in np.eye(3):
        secants.record(step, curvatures * step)
    assert_allclose(secants.direction(curvatures), -1)
    secants.rescale(np.array([2.0, 1.0, 1.0]))
    secants.restrict(np.array([True, False, True]))
    assert len(secants) == 2
    assert_allclose(secants.direction(np.array([4.0, 9.0])), -1)


def test_the_inverse_form_inverts_the_direct_one():
    hessian = np.diag(np.linspace(1.0, 3.0, 6))
    matrix, steps = trained(hessian, 4)
    inverse = InverseBfgs(np.full(6, 1 / matrix.sigma), *curved_pairs(steps, steps @ hessian))
    assert_allclose(two_loops(inverse, matrix.product(np.arange(6.0))), np.arange(6), atol=1e-12)


def test_pairs_without_positive_curvature_are_dropped():
    steps, images = curved_pairs(np.eye(3), np.diag([4.0, 0.0, -1.0]))
    assert_allclose([steps, images], [[[0.5, 0, 0]], [[2, 0, 0]]])


@pytest.mark.parametrize("seed", range(10))
def test_the_dense_factor_follows_powells_formula(seed):
    estimate, expected = DampedBfgs(4), np.eye(4)
    for s, y in np.random.default_rng(seed).normal(size=(5, 2, 4)):
        image = expected @ s
        share = 1 if s @ y >= 0.2 * s @ image else 0.8 * s @ image / (s @ image - s @ y)
        damped = share * y + (1 - share) * image
        expected += np.outer(damped, damped) / (s @ damped) - np.outer(image, image) / (s @ image)
        assert estimate.update(s, y)
    assert_allclose(estimate.matrix(), expected, atol=1e-7 * expected.max())
    assert_allclose(estimate.inverse_factor @ estimate.factor, np.eye(4), atol=1e-9)
