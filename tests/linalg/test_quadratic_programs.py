"""The dense and the sparse solver of quadratic programs, against the optimality conditions."""

import numpy as np
import pytest
import scipy.sparse as sp

from cutesolve_linalg.qp.dense import DenseQp, inverse_factor
from cutesolve_linalg.qp.interior import InteriorQp, Program

N, M = 12, 7


def random_program(seed):
    """Two equalities, one of them repeated, and ranges of every other kind."""
    random = np.random.default_rng(seed)
    root, matrix = random.normal(size=(N, N)), random.uniform(-1, 1, (M, N))
    matrix[2] = matrix[1]
    inside = random.uniform(-1, 1, N)
    values = np.append(inside, matrix @ inside)
    lower, upper = (values + side * random.choice([0.2, 1, np.inf], N + M) for side in (-1, 1))
    lower[N : N + 3] = upper[N : N + 3] = values[N : N + 3]
    return root @ root.T + 0.1 * np.eye(N), 10 * random.normal(size=N), matrix, lower, upper


def sparse_solution(hessian, gradient, matrix, lower, upper, convexify=True):
    program = Program(sp.csr_array(hessian), gradient, sp.csr_array(matrix), lower, upper)
    solver = InteriorQp(len(gradient), (lower == upper)[len(gradient) :])
    return solver.solve(program, np.zeros(len(matrix)), 0.1, 1e-12, convexify)


@pytest.mark.parametrize("seed", range(6))
def test_both_solvers_find_the_minimizer(seed):
    hessian, gradient, matrix, lower, upper = program = random_program(seed)
    step, z = DenseQp(inverse_factor(hessian), gradient, matrix).solve(lower, upper)
    values = np.append(step, matrix @ step)
    assert np.abs(gradient + hessian @ step + z[:N] + z[N:] @ matrix).max() < 1e-8
    assert (lower - 1e-9 <= values).all() and (values <= upper + 1e-9).all()
    assert values[z != 0] == pytest.approx(np.where(z > 0, upper, lower)[z != 0])
    found = sparse_solution(*program)
    assert found.step == pytest.approx(step, abs=1e-6) and not found.shifted
    assert np.array_equal(found.sides[lower < upper], np.sign(z)[lower < upper])


def test_inconsistent_rows_have_no_solution():
    hessian, gradient, matrix, lower, upper = random_program(0)
    lower[N + 2] = upper[N + 2] = upper[N + 1] + 0.5
    assert DenseQp(inverse_factor(hessian), gradient, matrix).solve(lower, upper) is None
    assert sparse_solution(hessian, gradient, matrix, lower, upper) is None


def test_negative_curvature_is_shifted_or_refused():
    box = np.array([5.0, 5.0, np.inf])
    program = np.diag([1.0, -10.0]), np.ones(2), np.ones((1, 2)), -box, box
    assert inverse_factor(program[0]) is None
    assert sparse_solution(*program, convexify=False) is None
    found = sparse_solution(*program)
    assert found.shifted and found.value < 0
