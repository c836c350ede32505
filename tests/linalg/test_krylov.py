"""The iterative KKT solver and its preconditioners, against dense algebra."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

from cutesolve_linalg import threads
from cutesolve_linalg.krylov import incomplete, multigrid, state_block
from cutesolve_linalg.krylov.assembly import assembled, equilibrating
from cutesolve_linalg.krylov.conjugate import ConjugateDirections
from cutesolve_linalg.krylov.incomplete import IncompleteLdl
from cutesolve_linalg.krylov.kkt import IterativeKkt, Unsolved
from cutesolve_linalg.krylov.probing import row_norms
from cutesolve_linalg.krylov.smoothed_cg import Goal, smoothed_cg
from cutesolve_linalg.krylov.state_block import StateBlock
from cutesolve_linalg.qp.box.operators import Assembled, multiply
from cutesolve_linalg.qp.box.rows import empty_rows, rows_of
from cutesolve_linalg.qp.box.threaded import on_threads

needs_pyamg = pytest.mark.skipif(not multigrid.is_available(), reason="pyamg is not installed")


def laplacian(points, dimensions, wind=0.0):
    line = sp.diags_array([-1.0 - wind, 2.0 + wind, -1.0], offsets=[-1, 0, 1], shape=(points,) * 2)
    matrix = line
    for _ in range(dimensions - 1):
        matrix = sp.kronsum(matrix, line)
    return sp.csr_array(matrix)


def random_blocks(seed, n=300, m=120):
    root = sp.random_array((n, n), density=3 / n, rng=seed, data_sampler=sampler(seed))
    jacobian = sp.random_array((m, n), density=5 / n, rng=seed + 99, data_sampler=sampler(seed))
    return sp.csr_array(root @ root.T), sp.csr_array(jacobian)


def sampler(seed):
    return np.random.default_rng(seed).standard_normal


def dense(hessian, jacobian, primal, dual):
    blocks = [[hessian + sp.diags_array(primal), jacobian.T], [jacobian, sp.diags_array(-dual)]]
    return sp.block_array(blocks).toarray()


def with_diagonal(hessian, jacobian, primal, dual):
    matrix = assembled(rows_of(hessian), rows_of(jacobian))
    matrix.data[matrix.indptr[:-1]] += np.concatenate((primal, -dual))
    return matrix


def control(points, dimensions=2, cost=1e-5, wind=0.0, sign=1.0):
    """A system for the control of an elliptic equation, with a third of the controls held."""
    m = points**dimensions
    state = sign * laplacian(points, dimensions, wind)
    jacobian = sp.hstack((-(points**-2.0) * sp.eye_array(m), state), format="csr")
    primal = np.concatenate((np.where(np.arange(m) < m / 3, 1e40, cost), np.ones(m)))
    kkt = IterativeKkt(2 * m, m)
    kkt.load(None, rows_of(jacobian))
    kkt.factorize(primal, np.full(m, 1e-6))
    return kkt, np.random.default_rng(0).standard_normal(3 * m)


def test_the_assembled_matrix_is_the_kkt_matrix():
    (hessian, jacobian), diagonals = random_blocks(0), (np.full(300, 2.0), np.full(120, 3.0))
    matrix = with_diagonal(hessian, jacobian, *diagonals)
    assert_allclose(sp.csr_array(matrix[::-1]).toarray(), dense(hessian, jacobian, *diagonals))
    assert_array_equal(matrix.indices[matrix.indptr[:-1]], np.arange(420))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("room", [0, 1, 2])
def test_dropping_keeps_to_the_room_and_keeps_the_inertia(seed, room, monkeypatch):
    monkeypatch.setattr(incomplete, "ROOM", room)
    matrix = with_diagonal(*random_blocks(seed), np.full(300, 1e-3), np.full(120, 1e-3))
    inverse = IncompleteLdl(300)
    assert inverse.prepare(matrix, equilibrating(matrix)) and inverse.dropped
    factor = inverse.factor
    assert factor.starts[-1] <= len(factor.values) == room * (len(matrix.data) + 420) // 2
    assert_array_equal(factor.pivots > 0, factor.order < 300)


def test_a_grid_in_three_dimensions_gets_no_complete_factor():
    grid = laplacian(14, 3)
    matrix, inverse = assembled(rows_of(grid), empty_rows(0)), IncompleteLdl(grid.shape[0])
    scale = equilibrating(matrix)
    assert inverse.prepare(matrix, scale) and inverse.dropped > grid.nnz
    assert len(inverse.factor.values) == 4 * sp.tril(grid).nnz
    solved = smoothed_cg(matrix, inverse, np.ones(len(scale)), scale, Goal(1e-8, 1e-8, 100))
    plain = smoothed_cg(matrix, np.copy, np.ones(len(scale)), scale, Goal(1e-8, 1e-8, 100))
    assert_allclose(grid @ solved.solution, 1.0, atol=1e-6)
    assert solved.steps < 0.6 * plain.steps


@pytest.mark.parametrize(("curvature", "definite"), [(-0.5, True), (-1.5, False)])
def test_only_curvature_along_the_constraints_counts(curvature, definite):
    kkt = IterativeKkt(2, 1)
    kkt.load(None, rows_of(sp.csr_array([[1.0, 1.0]])))
    inertia = kkt.factorize(np.array([1.0, curvature]), np.array([1e-6]))
    assert (inertia == (2, 1, 0)) == definite


@pytest.mark.parametrize("seed", range(4))
def test_solutions_match_dense_ones_as_the_pattern_changes(seed):
    kkt, random = IterativeKkt(300, 120), np.random.default_rng(seed)
    for hessian, jacobian in (random_blocks(seed), random_blocks(seed + 10)):
        primal = np.where(random.random(300) < 0.1, 1e40, 0.1)
        dual = np.where(random.random(120) < 0.1, 1e40, 1e-4)
        kkt.load(rows_of(hessian), rows_of(jacobian))
        assert kkt.factorize(primal, dual) == (300, 120, 0)
        rhs = random.standard_normal(420)
        exact = np.linalg.solve(dense(hessian, jacobian, primal, dual), rhs)
        assert_allclose(kkt.solve(rhs)[0], exact, atol=1e-3 * abs(exact).max())
        assert not kkt.solve(np.zeros(420))[0].any()


def test_an_inconsistent_system_is_not_passed_off_as_solved():
    kkt = IterativeKkt(2, 1)
    kkt.load(None, rows_of(sp.csr_array([[1.0, 0.0]])))
    kkt.factorize(np.zeros(2), np.ones(1))
    with pytest.raises(Unsolved):
        kkt.solve(np.ones(3))


@needs_pyamg
@pytest.mark.parametrize("count", [1, 2])
def test_the_transposed_cycle_is_the_transpose(count, monkeypatch):
    monkeypatch.setattr(threads, "LEAST_WORK", 100)
    random, grids = np.random.default_rng(0), multigrid.Multigrid(laplacian(20, 2, wind=0.5))
    grids.shift(random.random(400))
    u, v = random.standard_normal((2, 400))
    with threads.using_threads(count):
        assert_allclose(u @ grids.cycle(v, False), v @ grids.cycle(u, True), rtol=1e-10)


@needs_pyamg
@pytest.mark.parametrize(
    "options",
    [
        {"points": 50},
        {"points": 100},
        {"points": 50, "cost": 1e-8, "sign": -1.0},
        {"points": 50, "wind": 0.3},
        {"points": 14, "dimensions": 3},
    ],
    ids=str,
)
def test_multigrid_solves_elliptic_control_in_few_steps(options):
    kkt, rhs = control(**options)
    assert kkt.solve(rhs)[1] < 1e-5
    assert kkt.counts["cg_iterations"] <= 70 and not kkt.counts["incomplete_factorizations"]


@needs_pyamg
def test_two_threads_repeat_themselves_and_agree_with_one(monkeypatch):
    monkeypatch.setattr(threads, "LEAST_WORK", 1000)
    kkt, rhs = control(50)
    alone = kkt.solve(rhs)[0]
    with threads.using_threads(2):
        first, second = kkt.solve(rhs)[0], kkt.solve(rhs)[0]
    assert_array_equal(first, second)
    assert not np.array_equal(first, alone)
    assert_allclose(first, alone, atol=1e-3 * abs(alone).max())


def test_the_model_on_threads_is_the_same_operator(monkeypatch):
    monkeypatch.setattr(threads, "LEAST_WORK", 100)
    matrix = Assembled(*map(rows_of, random_blocks(0)), 2.0, 3.0)
    v = np.random.default_rng(0).standard_normal(420)
    assert on_threads(matrix) is matrix
    with threads.using_threads(2):
        assert_allclose(on_threads(matrix)(v), multiply(matrix, v), atol=1e-10)


def test_chains_and_random_rows_have_no_state_block():
    scattered = sp.random_array((3000, 6000), density=1e-3, rng=0, format="csr")
    assert StateBlock.find(rows_of(scattered), 6000) is None
    assert StateBlock.find(rows_of(laplacian(3000, 1)), 3000) is None


def test_without_pyamg_an_incomplete_factor_stands_in(monkeypatch):
    monkeypatch.setattr(state_block, "is_available", lambda: False)
    kkt, rhs = control(45, cost=1e-8)
    assert kkt.solve(rhs)[1] < 1e-2 and kkt.counts["incomplete_factorizations"]


@needs_pyamg
def test_an_incomplete_factor_takes_over_when_multigrid_fails(monkeypatch):
    monkeypatch.setattr(StateBlock, "__call__", lambda self, rhs: 0 * rhs)
    kkt, rhs = control(45, cost=1e-8)
    assert kkt.solve(rhs)[1] < 1e-2
    assert kkt.counts["incomplete_factorizations"] >= kkt.counts["multigrid_preconditioners"] == 1


def constrained_cg(hessian, jacobian, primal, dual):
    """CG, the solve with its preconditioner, and the matrix."""
    likeness = row_norms(hessian.dot, len(primal))
    inverse = np.linalg.inv(dense(0 * hessian, jacobian, primal + likeness, dual))
    weights = np.concatenate((primal + likeness, dual))
    cg = ConjugateDirections(inverse.dot, hessian.dot, likeness, weights)
    return cg, inverse.dot, dense(hessian, jacobian, primal, dual)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("dual", [0.0, 1e-8, 1.0])
def test_constrained_cg_finds_steps_and_multipliers_and_remembers(seed, dual):
    random = np.random.default_rng(seed)
    root = random.standard_normal((30, 30)) * np.logspace(0, -3, 30)
    blocks = sp.csr_array(root @ root.T), sp.csr_array(random.standard_normal((8, 30)))
    primal = np.where(np.arange(30) < 4, 1e12, 0.0)
    cg, solve, matrix = constrained_cg(*blocks, primal, np.full(8, dual))
    for rhs in random.standard_normal((3, 38)):
        solution, exact = solve(rhs), np.linalg.solve(matrix, rhs)
        cg.improve(solution, 1e-6)
        for part in slice(30), slice(30, None):
            assert_allclose(solution[part], exact[part], atol=1e-3 * abs(exact[part]).max())
    assert cg.steps <= 30 and not cg.curved_down


@pytest.mark.parametrize(("coupling", "curved_down"), [(-2.0, False), (2.0, True)])
def test_constrained_cg_sees_negative_curvature_along_the_constraints(coupling, curved_down):
    hessian = sp.csr_array([[1.0, coupling, 0.0], [coupling, 1.0, 0.0], [0.0, 0.0, 1.0]])
    cg, solve, _ = constrained_cg(hessian, sp.csr_array([[1.0, 1, 0]]), np.zeros(3), np.zeros(1))
    cg.improve(solve(np.array([1.0, 2.0, 3.0, 4.0])), 1e-6)
    assert cg.curved_down == curved_down


def test_row_norms_are_exact_for_a_diagonal_and_near_for_a_stencil():
    diagonal, products = np.logspace(-8, 8, 50) * np.resize([1, -1], 50), []
    found = row_norms(lambda v: products.append(v) or diagonal * v, 50)
    assert_allclose(found, np.abs(diagonal))
    assert len(products) == 2
    ratios = row_norms(laplacian(1000, 1).dot, 1000) / 6**0.5
    assert ratios.min() > 0.02 and ratios.max() < 3


@needs_pyamg
def test_the_coarse_levels_follow_a_jacobian_that_changes():
    kkt, rhs = control(50)
    jacobian = sp.hstack((-4e-4 * sp.eye_array(2500), 0.1 * laplacian(50, 2, 1.0)), format="csr")
    kkt.load(None, rows_of(jacobian))
    kkt.factorize(np.repeat([1e-5, 1.0], 2500), np.full(2500, 1e-6))
    assert kkt.solve(rhs)[1] < 1e-4 and not kkt.counts["incomplete_factorizations"]
