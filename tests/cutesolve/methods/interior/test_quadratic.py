"""Linear and convex quadratic programs take full predictor-corrector steps."""

import numpy as np
import pytest
import scipy.sparse as sp

import cutesolve
from cutesolve.methods.interior import algorithm, line_search, quadratic
from cutesolve.methods.interior.point import Iterate
from cutesolve.verdict.factors import Factors
from cutesolve_linalg.symmetric.refinement import Refinement
from support.shared import SHARED, needs_shared


def planted(seed, n=60, m=25, curved=True, width=np.inf, unit=1.0):
    """A program in standard form whose solution has the returned objective."""
    random = np.random.default_rng(seed)
    rows = sp.csr_array(random.normal(size=(m, n)) * (random.random((m, n)) < 6 / n) + np.eye(m, n))
    x = unit * random.uniform(0.5, 2, n) * (np.arange(n) < m + 5)
    z, y = random.uniform(0.5, 2, n) * (x == 0), random.normal(size=m)
    weights = curved * random.uniform(0, 1, n) * (np.arange(n) % 3 == 0) / unit
    cost, side = z - rows.T @ y - 2 * weights * x, rows @ x
    problem = cutesolve.from_callables(
        lambda v: cost @ v + weights @ v**2,
        np.zeros(n),
        gradient="trace",
        constraints=lambda v: rows @ v,
        cl=side,
        cu=side,
        xl=0,
        xu=width,
    )
    return problem, cost @ x + weights @ x**2


@pytest.fixture
def no_line_search(monkeypatch):
    monkeypatch.setattr(line_search.LineSearch, "search", lambda *_: pytest.fail("a line search"))


@pytest.mark.parametrize("curved", [False, True])
@pytest.mark.parametrize(("unit", "width"), [(1, np.inf), (1, 1e15), (1e6, 1e7), (1e-3, 1)])
@pytest.mark.parametrize("seed", range(3))
def test_a_convex_program_is_solved_by_full_steps(seed, unit, width, curved, no_line_search):
    problem, best = planted(seed, curved=curved, width=width, unit=unit)
    result = cutesolve.solve(problem)
    assert result.success and result.iterations <= 30
    assert result.objective == pytest.approx(best, rel=1e-8)


def test_a_large_one_is_confirmed_by_its_duality_gap(monkeypatch, no_line_search):
    monkeypatch.setattr(Factors, "solve", lambda *_: pytest.fail("the verdict took a step"))
    target = np.linspace(-1, 1, 3000)
    target += 0.1 * np.sign(target)
    problem = cutesolve.from_callables(
        lambda x: np.sum((x - target) ** 2), np.ones(3000), gradient="trace", xl=0, xu=2
    )
    result = cutesolve.solve(problem, "ip-direct")
    assert result.success
    assert result.objective == pytest.approx(np.sum(np.minimum(target, 0) ** 2), rel=1e-8)


def test_a_hessian_that_only_looks_convex_gets_the_general_steps():
    """Its minors of the orders 1 and 2 are positive, but it curves down along (1, 1, 1)."""
    hessian = 1.9 * np.eye(3) - 0.9
    problem = cutesolve.from_callables(
        lambda x: 0.1 * x @ hessian @ x, np.array([0.1, 0.2, 0.3]), gradient="trace", xl=-1, xu=1
    )
    result = cutesolve.solve(problem, "ip-direct")
    assert result.success and np.abs(result.x) == pytest.approx(1)


def test_an_infeasible_program_is_handed_to_the_feasibility_mode():
    problem, _ = planted(0, width=0.1)
    result = cutesolve.solve(problem, "ip-direct")
    assert result.status == "infeasible" and result.certificate.proof and result.iterations < 150


def test_a_bound_that_stands_for_none_has_no_say_in_the_start():
    def first_barrier(width):
        seen = []
        cutesolve.solve(planted(0, width=width)[0], callback=seen.append, max_iterations=1)
        return seen[0].notes["barrier"]

    assert first_barrier(1e15) < 1e7 * first_barrier(np.inf)


def test_the_first_products_of_gaps_and_multipliers_are_alike(monkeypatch):
    starts, real = [], algorithm.mehrotra_start
    monkeypatch.setattr(algorithm, "mehrotra_start", lambda *a: starts.append(real(*a)))
    cutesolve.solve(planted(0, width=np.geomspace(3, 1e5, 60))[0], max_iterations=1)
    products = starts[0].z * starts[0].point.gaps
    assert products.max() < 10 * products.min()


def test_full_steps_that_crawl_give_way_to_the_general_ones(monkeypatch):
    for owner, name in (quadratic, "LEAST_PROXIMAL"), (quadratic, "MOST_PROXIMAL"):
        monkeypatch.setattr(owner, name, 1e6)
    problem = cutesolve.from_callables(
        lambda x: np.sum((x - 300) ** 2), np.ones(3), gradient="trace", xl=0
    )
    monkeypatch.setattr(algorithm, "mehrotra_start", lambda point, *_: plain_start(point))
    result = cutesolve.solve(problem, "ip-direct", max_iterations=40)
    assert result.success and len(result.details["attempts"]) == 1


def plain_start(point):
    return Iterate(point, np.zeros(0), np.ones(3))


@needs_shared
@pytest.mark.parametrize(
    ("name", "best"),
    [
        ("maros-meszaros/QPILOTNO", 4728586.9),
        ("maros-meszaros/QGROW7", -42798714),
        ("princeton/poweflowopti-dcopf4", 6.83),
    ],
)
def test_degenerate_programs_of_the_field(name, best):
    result = cutesolve.solve(cutesolve.load(SHARED / "field" / f"{name}.nl.gz"), max_iterations=150)
    assert result.success and result.objective == pytest.approx(best, rel=1e-2)


def test_later_solves_with_factors_that_proved_exact_are_not_checked(monkeypatch):
    def checks_and_iterations():
        checks = []
        monkeypatch.setattr(Refinement, "error", lambda *given: checks.append(1) or error(*given))
        result = cutesolve.solve(problem, "ip-direct")
        assert result.success
        return len(checks), result.iterations

    target, error = np.linspace(-1, 2, 300), Refinement.error
    problem = cutesolve.from_callables(
        lambda x: np.sum((x - target) ** 2), np.ones(300), gradient="trace", xl=0
    )
    checks, iterations = checks_and_iterations()
    monkeypatch.setattr("cutesolve.methods.interior.newton.EXACT_SHARE", -1.0)
    all_checks, same_iterations = checks_and_iterations()
    assert checks < 0.7 * all_checks and iterations == same_iterations
