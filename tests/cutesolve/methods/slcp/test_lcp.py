import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, milp

from cutesolve import InputError, LcpSolver, solve
from cutesolve.methods.slcp.lcp import descent
from cutesolve.methods.slcp.lcp.ritz import ritz_values
from cutesolve_linalg.polyhedron import feasibility, simplex
from cutesolve_linalg.polyhedron.working_set import BASIC, LOWER, WorkingSet
from support.hard_cases import CASES
from support.linear_problems import LinearlyConstrained, random_program

INF = np.inf
SHAPES = [(3, 5), (12, 8), (25, 40), (60, 20)]

# (cost, matrix, right-hand sides, optimal value) of min cost @ x, matrix @ x <= rhs, x >= 0.
CYCLING = {
    "Beale": (
        [-0.75, 150, -0.02, 6],
        [[0.25, -60, -0.04, 9], [0.5, -90, -0.02, 3], [0, 0, 1, 0]],
        [0, 0, 1],
        -0.05,
    ),
    "Kuhn": (
        [-2, -3, 1, 12],
        [[-2, -9, 1, 9], [1 / 3, 1, -1 / 3, -2], [2, 3, -1, -12]],
        [0, 0, 2],
        -2.0,
    ),
    "Marshall and Suurballe": (
        [-10, 57, 9, 24],
        [[0.5, -5.5, -2.5, 9], [0.5, -1.5, -0.5, 1], [1, 0, 0, 0]],
        [0, 0, 1],
        -1.0,
    ),
    "Hall and McKinnon": (
        [-2.3, -2.15, 13.55, 0.4],
        [[0.4, 0.2, -1.4, -0.2], [-7.8, -1.4, 7.8, 0.4]],
        [0, 0],
        -INF,
    ),
}


def reference_value(cost, matrix, problem, extra=0):
    bounds = np.append(problem.xl, np.zeros(extra)), np.append(problem.xu, np.full(extra, INF))
    return milp(
        cost, constraints=LinearConstraint(matrix, problem.cl, problem.cu), bounds=bounds
    ).fun


@pytest.fixture(params=[0, 10], ids=["Wolfe always", "Wolfe when stuck"])
def patience(request, monkeypatch):
    monkeypatch.setattr(simplex, "PATIENCE", max(request.param, 1))
    monkeypatch.setattr(descent, "PATIENCE", max(request.param, 1))


@pytest.mark.parametrize("shape", SHAPES)
def test_degenerate_linear_programs(shape, patience):
    for seed in range(10):
        problem = random_program(seed, *shape)
        result = LcpSolver().solve(problem)
        assert result.first_order  # rounding can keep the verdict from confirming such a vertex
        expected = reference_value(problem.cost, problem.matrix, problem)
        assert result.objective == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("shape", SHAPES)
def test_convex_quadratic_programs(shape, patience):
    for seed in range(8):
        result = LcpSolver().solve(random_program(seed, *shape, np.geomspace(0.1, 30, shape[1])))
        assert result.success
        assert result.optimality < 1e-7


@pytest.mark.parametrize("shape", SHAPES[1:])
def test_an_infeasible_program_ends_at_its_l1_solution(shape, patience):
    m, n = shape
    for seed in range(8):
        problem = random_program(seed, m, n, feasible=False)
        elastic = sp.hstack([problem.matrix, sp.eye_array(m), -sp.eye_array(m)])
        least = reference_value(np.append(np.zeros(n), np.ones(2 * m)), elastic, problem, 2 * m)
        result = LcpSolver().solve(problem)
        assert result.status == "infeasible"
        assert result.certificate.measure == "l1"
        assert result.certificate.violation == pytest.approx(least, abs=1e-7)


@pytest.mark.parametrize("name", CYCLING)
def test_the_classical_cycling_programs_end(name, patience):
    cost, matrix, rhs, value = CYCLING[name]
    problem = LinearlyConstrained(cost, matrix, -INF, rhs)
    for result in (LcpSolver().solve(problem), solve(problem, "slcp")):
        assert result.status == ("optimal" if value > -INF else "unbounded")
        assert value == -INF or result.objective == pytest.approx(value)


@pytest.mark.parametrize(("patience", "stop"), [(INF, "LIMIT"), (10, "UNBOUNDED")])
def test_wolfes_method_is_what_ends_a_cycle(patience, stop, monkeypatch):
    """Without edge weights, Hall and McKinnon's program cycles under the largest-pivot rule."""
    monkeypatch.setattr(simplex, "PATIENCE", patience)
    monkeypatch.setattr(
        WorkingSet, "pivot", lambda self, out, into, _: self.basis.exchange(out, into)
    )
    cost, matrix, _, _ = CYCLING["Hall and McKinnon"]
    status = np.array([LOWER] * 4 + [BASIC] * 2)
    working = WorkingSet(sp.csr_array(matrix), status, lambda: None)
    lower, upper = np.array([0, 0, 0, 0, -INF, -INF]), np.array([INF] * 4 + [0, 0])
    working.start(lower, upper, np.full(6, 1e-10), status)
    costs = simplex.Costs(np.append(cost, [0, 0]), working.hard, working.hard)
    assert simplex.simplex(working, working.box, costs, 200).stop.name == stop


def test_edge_weights_stay_exact_through_pivots():
    random = np.random.default_rng(0)
    status = np.array([LOWER] * 9 + [BASIC] * 6)
    working = WorkingSet(sp.csr_array(random.normal(size=(6, 9))), status, lambda: None)
    working.reset_weights()
    for _ in range(20):
        entering = random.choice(np.flatnonzero(working.basis.position < 0))
        edge = working.edge(entering, random.choice([-1.0, 1.0]))
        basic = working.basis.basic
        working.pivot(basic[np.argmax(np.abs(edge[basic]))], entering, edge)
    for j in np.flatnonzero(working.basis.position < 0):
        assert working.weights[j] == pytest.approx(np.sum(working.edge(j, 1.0)[:9] ** 2))


def test_ritz_values_of_a_full_memory_are_the_eigenvalues():
    curvatures, steps = np.array([1.0, 3.0, 10.0, 20.0]), np.array([0.04, 0.2, 0.07, 0.5])
    gradients = [np.ones(4)]
    for step in steps:
        gradients.append((1 - step * curvatures) * gradients[-1])
    assert_allclose(ritz_values(np.array(gradients).T, steps), curvatures)


def test_warm_and_hot_starts_save_pivots():
    problem, solver = random_program(1, 25, 40, squares=0.5), LcpSolver()
    cold = solver.solve(problem)
    problem.cost = problem.cost + 0.01
    problem.xu = problem.xu + 0.01
    expected = LcpSolver().solve(problem)
    hot = solver.solve(problem, cold.x)
    warm = LcpSolver().solve(problem, cold.x, active_set=cold.details["active_set"])
    assert [each.details["start"] for each in (cold, warm, hot)] == ["cold", "warm", "hot"]
    for result in (warm, hot):
        assert_allclose(result.x, expected.x, atol=1e-6)
        assert 3 * result.details["pivots"] < cold.details["pivots"]
    assert solver.solve(random_program(2, 25, 40)).details["start"] == "cold"


def test_many_bounds_change_in_one_evaluation():
    cost = np.random.default_rng(0).normal(size=5000)
    problem = LinearlyConstrained(cost, np.zeros((0, 5000)), 0, 0, 0.0, 1.0, squares=1.0)
    result = LcpSolver().solve(problem)
    assert_allclose(result.x, np.clip(-cost, 0, 1), atol=1e-7)
    assert result.evaluations["gradient"] < 100


def test_limits_and_nonlinear_constraints():
    problem = random_program(0, 25, 40, squares=1.0)
    assert LcpSolver().solve(problem, max_iterations=1).status == "iteration_limit"
    assert LcpSolver().solve(problem, time_limit=0).status == "time_limit"
    with pytest.raises(InputError, match="slcp takes nonlinear"):
        LcpSolver().solve(CASES["unique"].problem())


def test_a_long_l1_problem_starts_again_from_the_basis_of_highs(monkeypatch):
    problem = random_program(0, 60, 20, feasible=False)
    monkeypatch.setattr(feasibility, "OWN_STEPS", 1)
    results = []
    for rows in (INF, 1):
        monkeypatch.setattr(feasibility, "LARGE", rows)
        results.append(LcpSolver().solve(problem))
    own, helped = results
    assert helped.certificate.violation == pytest.approx(own.certificate.violation)
    assert helped.details["pivots"] < own.details["pivots"]
