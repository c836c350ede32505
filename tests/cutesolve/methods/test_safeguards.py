"""Each safeguard has a problem that needs it: solved within a limit with it, and not without."""

from pathlib import Path
from runpy import run_path

import numpy as np
import pytest
import scipy.sparse as sp

import cutesolve
from cutesolve.methods.interior import curvature, line_search
from support.safeguards import SWITCHES, TRUST_REGION, nothing
from support.shared import needs_shared, sif_path

BENCHMARKS = Path(__file__).resolve().parents[3] / "benchmarks"
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

# The limit lies well between the iterations with the safeguard and those without.
WITNESSES = {
    "second-order corrections": ("HS98", 36),
    "extrapolation": ("OSBORNEA", 45),
    "steps through noise": ("WALL10", 150),
    "filter resets": ("S365", 120),
    "leeway": ("SSEBNLN", 34),
    "recentred start": ("AVION2", 130),
    "remote bounds": ("TABLE1", 18),
    "estimated multipliers": ("SPIRAL", 90),
    "least mu": ("SPIRAL", 90),
    "unjamming": ("HADAMALS", 200),
    "slow mu when shifted": ("DECONVC", 60),
    "predictor's correction": ("PALMER4A", 80),
    "damping": ("HS57", 40),
    "widening": ("HS13", 115),
    "narrowing": ("MAKELA3", 40),
    "anchor": ("HATFLDF", 100),
    "dual length": ("LISWET2", 20),
    "runaway multipliers": ("CSFI2", 20),
    "crawling": ("POWELLSQ", 200),
    "careful predictor": ("CHEMRCTA", 12),
    "known singularity": ("FLT", 12),
    "growing steps": ("DISCS", 260),
    "patience": ("HS109", 42),
    "scaling": ("BT7", 28),
    "absorbing slacks": ("HS109", 45),
    "trust-region corrections": ("ERRINBAR", 40),
    "wider region for a new mu": ("HS27", 30),
    "stagnation": ("PFIT4", 380),
}


def solves(safeguard):
    name, limit = WITNESSES[safeguard]
    problem = cutesolve.load(sif_path(name))
    options = {"step": "trust-region"} if safeguard in TRUST_REGION else {}
    result = cutesolve.solve(problem, SWITCHES[safeguard][0], max_iterations=limit, **options)
    return result.success and result.iterations < limit


@needs_shared
@pytest.mark.parametrize("safeguard", WITNESSES)
def test_the_problem_that_needs_a_safeguard_is_solved(safeguard):
    assert solves(safeguard)


@needs_shared
@pytest.mark.parametrize(
    ("saving", "name", "params", "count"),
    [
        ("centrality corrections", "CVXQP3", {"N": 1000}, "matrices"),
        ("held shift", "NCVXQP1", {"N": 1000}, "factorizations"),
        ("centring under a shift", "NCVXQP7", {"N": 1000}, "matrices"),
        ("predicted shift", "NCVXQP2", {"N": 100}, "factorizations"),
        ("rough predictor", "TRAINF", {}, "solves"),
    ],
)
def test_a_saving_of_linear_algebra_shows_in_the_counts(saving, name, params, count, monkeypatch):
    def spent():
        result = cutesolve.solve(cutesolve.load(sif_path(name), params), "ip-direct")
        assert result.success
        return {**result.details["linear_algebra"], **result.details}[count]

    with_it = spent()
    monkeypatch.setattr(*SWITCHES[saving][1:])
    assert with_it < spent()


@pytest.mark.parametrize(("rules", "brief"), [("default", True), ("paper", False)])
def test_a_trust_region_step_beside_newton_steps_takes_few_cg_steps(rules, brief, monkeypatch):
    monkeypatch.setattr(line_search.LineSearch, "search", nothing)
    curvatures, products = np.logspace(0, -8, 1000), []
    times = curvature.Exact.times
    monkeypatch.setattr(curvature.Exact, "times", lambda *a: products.append(1) or times(*a))
    problem = cutesolve.from_callables(
        lambda x: 0.5 * curvatures @ x**2,
        1e-11 / curvatures,
        gradient=lambda x: curvatures * x,
        hessian=lambda x, y, weight: sp.diags_array(weight * curvatures).tocsr(),
    )
    cutesolve.solve(problem, "ip-direct", rules=rules, tol=1e-30, scaling=False, max_iterations=1)
    assert products and (len(products) < 250) == brief


@needs_shared
def test_the_widening_narrows_without_a_step_of_its_own():
    assert cutesolve.solve(cutesolve.load(sif_path("HS14")), "ip-direct").iterations <= 5


def test_a_certificate_is_not_sought_again_by_the_same_method():
    attempts = cutesolve.solve(cutesolve.load("UNIQUE")).details["attempts"]
    assert not any("monotone" in each["method"] or "warm" in each["method"] for each in attempts)


@needs_shared
def test_a_drift_along_the_least_violated_points_is_certified_early():
    contradicted = run_path(str(BENCHMARKS / "infeasibility.py"))["Contradicted"]
    problem = contradicted(cutesolve.load(sif_path("HS33")), 0, squared=True)
    result = cutesolve.solve(problem, "ip-cg", step="trust-region", max_iterations=100)
    assert result.status == "infeasible" and result.iterations < 80


@needs_shared
def test_inexact_steps_do_not_drift():
    assert cutesolve.solve(cutesolve.load(sif_path("SYNTHES3")), "ip-cg", max_iterations=50).success


@needs_shared
@pytest.mark.parametrize(("name", "limit"), [("PALMER3E", 40), ("TRO6X2", 20)])
def test_cg_is_thorough_at_first_and_stops_at_rounding(name, limit):
    """The first takes 80 iterations with loose solves, the second 26 with directions of noise."""
    assert cutesolve.solve(cutesolve.load(sif_path(name)), "ip-cg", max_iterations=limit).success


@needs_shared
def test_equations_without_an_objective_get_no_leeway():
    assert cutesolve.solve(
        cutesolve.load(sif_path("VANDERM2")), "ip-direct", max_iterations=60
    ).success
