"""The reduced problem and the maps back from it, on seeded random programs."""

import numpy as np
import pytest

import cutesolve
from cutesolve.context.presolve.detection import detect
from cutesolve.context.presolve.problem import Reduced
from cutesolve.context.presolve.reduction import Reduction
from cutesolve.problem.sample import Sample
from cutesolve.verdict import Judge
from support.linear_problems import LinearlyConstrained
from support.reducible import Reducible

INF = np.inf


def findings(problem):
    return detect(Sample(problem, problem.x0.clip(problem.xl, problem.xu)))


def reduced(problem):
    reduction = Reduction(problem, findings(problem))
    return reduction, Reduced(problem, reduction)


def test_the_random_programs_hold_every_kind_of_reduction():
    totals = np.zeros(5)
    for seed in range(30):
        found = findings(Reducible(seed))
        parallel = np.count_nonzero(found.ranges.like != np.arange(len(found.kept)))
        ties, steps = np.count_nonzero(found.steps.child >= 0), len(found.steps.row)
        others = np.count_nonzero(~found.kept) - steps - parallel
        totals += [found.substitutions - ties, ties, steps - found.substitutions, parallel, others]
    assert (totals >= 10).all(), totals


@pytest.mark.parametrize("seed", range(30))
def test_a_solution_of_the_reduced_problem_solves_the_whole(seed):
    problem = Reducible(seed)
    reduction, smaller = reduced(problem)
    result = cutesolve.solve(smaller, "ip-direct", presolve=False, tol=1e-10)
    assert result.success
    sample = Sample(problem, reduction.user_x(result.x))
    y = reduction.user_y(sample, result.y)
    found = Judge(problem).residuals(sample.x, y)
    assert found.violation <= 1e-9 and found.optimality <= 1e-8
    assert np.abs(sample.g + sample.transpose_product(y) + found.z).max() <= 1e-7

    # A warm start goes the other way, and is still stationary.
    assert reduction.reduced_x(sample.x) == pytest.approx(result.x, abs=1e-9)
    back, inner = reduction.reduced_y(y), Sample(smaller, result.x)
    slope = inner.g + inner.transpose_product(back) + reduction.reduced_z(found.z, y)
    assert np.abs(slope).max() <= 1e-6
    assert back == pytest.approx(result.y, abs=1e-9)


@pytest.mark.parametrize("seed", range(30))
def test_the_reduced_derivatives_are_those_of_the_reduced_functions(seed):
    problem = Reducible(seed)
    reduction, smaller = reduced(problem)
    basis = np.transpose([reduction.user_step(unit) for unit in np.eye(smaller.n)])
    random = np.random.default_rng(seed)
    y, v = random.normal(size=smaller.m), random.normal(size=smaller.n)
    assert reduction.user_x(reduction.reduced_x(problem.inside)) == pytest.approx(problem.inside)
    for u in (reduction.reduced_x(problem.inside), smaller.x0.clip(smaller.xl, smaller.xu)):
        x = reduction.user_x(u)
        jacobian = problem.jacobian(x)[reduction.rows] @ basis
        hessian = basis.T @ problem.hessian(x, reduction.row_weights(y), 0.5) @ basis
        assert smaller.gradient(u) == pytest.approx(problem.gradient(x) @ basis)
        assert smaller.jacobian(u).toarray() == pytest.approx(jacobian)
        assert smaller.jacobian_product(u, v) == pytest.approx(jacobian @ v)
        assert smaller.jacobian_transpose_product(u, y) == pytest.approx(y @ jacobian)
        assert smaller.hessian_product(u, y, v, 0.5) == pytest.approx(hessian @ v)
        matrix = smaller.hessian(u, y, 0.5)
        assert matrix.toarray() == pytest.approx(hessian)
        assert all((np.diff(row) > 0).all() for row in np.split(matrix.indices, matrix.indptr))


def test_farkas_weights_come_back_with_the_removed_rows():
    """x0 <= 1 and x1 = 2 x0 leave x1 + x2 + x3 >= 5 no room, with x2 and x3 at most 1."""
    matrix = [[1, 0, 0, 0], [2, -1, 0, 0], [0, 1, 1, 1]]
    problem = LinearlyConstrained(
        np.ones(4), matrix, [-INF, 0, 5], [1, 0, INF], -INF, [INF, INF, 1, 1]
    )
    reduction, smaller = reduced(problem)
    sample = Sample(problem, reduction.user_x(smaller.xu))
    assert reduction.user_y(sample, -np.ones(1), of_violation=True) == pytest.approx([2, -1, -1])


def test_a_network_loses_one_row_for_each_component():
    arcs = [(a + base, b + base) for base in (0, 5) for a in range(5) for b in range(a)]
    matrix = np.transpose([np.eye(10)[a] - np.eye(10)[b] for a, b in arcs])
    supply = matrix @ np.arange(20.0)
    assert findings(LinearlyConstrained(np.ones(20), matrix, supply, supply)).kept.sum() == 8
    supply[0] += 1e-6  # the first component's rows now contradict each other, and must all stay
    kept = findings(LinearlyConstrained(np.ones(20), matrix, supply, supply)).kept
    assert kept[:5].all() and kept[5:].sum() == 4


@pytest.mark.parametrize(
    ("matrix", "cl", "cu"),
    [
        ([[1, 1, 1], [1, 1, 1 + 1e-9]], [1, 1], [1, 1]),  # nearly parallel
        ([[1, 1e-9, 0]], [1], [1]),  # no safe pivot
        ([[1, -1, 0]], [0], [1]),  # an inequality defines nothing
    ],
)
def test_what_is_only_nearly_reducible_stays(matrix, cl, cu):
    found = findings(LinearlyConstrained(np.ones(3), matrix, cl, cu))
    assert found.kept.all() and found.variables.all()


@pytest.mark.parametrize(
    ("matrix", "cl", "cu"),
    [
        ([[2, 0, 0]], [-INF], [-1]),
        ([[1, 1, 0]], [-1], [-1]),
        ([[0, 0, 0]], [1], [1]),
        ([[1, 1, 1], [-2, -2, -2]], [1, -1], [2, 0]),
    ],
)
def test_a_contradiction_is_left_to_the_method(matrix, cl, cu):
    assert findings(LinearlyConstrained(np.ones(3), matrix, cl, cu)) is None


def test_a_chain_of_growing_factors_is_cut():
    matrix = np.eye(39, 40, 1) - 3 * np.eye(39, 40)
    found = findings(LinearlyConstrained(np.ones(40), matrix, 0, 0, -INF))
    assert 1 < found.variables.sum() <= 5 and np.abs(found.factors).max() <= 1e4


def test_a_huge_start_does_not_blur_a_bound():
    problem = LinearlyConstrained(np.ones(2), [[0.1, 0]], 0.3, INF)
    problem.x0 = np.array([1e15, 0.0])
    problem.constraints = lambda x: problem.matrix @ x + 0.01
    assert findings(problem).kept.all()


def test_a_definition_does_not_move_the_start_of_a_nonlinear_row():
    problem = LinearlyConstrained(np.ones(3), [[1, 1, 1], [1, 2, 3]], [3, 0], [3, 9], -INF)
    problem.linear[1] = False
    assert findings(problem).variables.all()
    problem.x0 = np.ones(3)
    assert findings(problem).variables.sum() == 2
