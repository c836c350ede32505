"""Each safeguard has a problem that needs it: solved within a limit with it, and not without."""

from functools import partial
from pathlib import Path
from runpy import run_path
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse as sp

import cutesolve
from cutesolve.context.monitor import Progress
from cutesolve.methods.interior import curvature, line_search, stabilization
from cutesolve.methods.interior.augmented import Augmented
from cutesolve.methods.interior.leeway import Leeway
from cutesolve.supervisor import shares
from cutesolve.supervisor.stagnation import Stagnation
from cutesolve_linalg.kkt.system import KktSystem
from support.safeguards import SWITCHES, TRUST_REGION, nothing
from support.shared import SHARED, needs_shared, sif_path

BENCHMARKS = Path(__file__).resolve().parents[3] / "benchmarks"
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

# The limit lies well between the iterations with the safeguard and those without. Each pair of runs
# keeps to its sides of it when the start and the functions change in their last bits.
WITNESSES = {
    "second-order corrections": ("HS63", 25),
    "extrapolation": ("OSBORNEA", 42),
    "filter resets": ("S365", 80),
    "leeway": ("ALLINITC", 90),
    "recentred start": ("QPNBOEI2", 82),
    "estimated multipliers": ("TENBARS3", 30),
    "least mu": ("READING6", 28),
    "longest hold": ("minlplib/emfl100_5_5", 300),
    "unjamming": ("S365", 58),
    "slow mu when shifted": ("S365", 80),
    "predictor's correction": ("PALMER4A", 95),
    "predicted shift": ("TENBARS2", 32),
    "damping": ("HS59", 24),
    "widening": ("S365", 62),
    "narrowing": ("A4X12", 200),
    "anchor": ("HATFLDF", 100),
    "runaway multipliers": ("FLETCHER", 30),
    "growing steps": ("minlplib/hybriddynamic_varcc", 45),
    "unjamming without a shift": ("OET5", 65),
    "dual error after uneven steps": ("EXPFITC", 32),
    "return when nearly restored": ("minlplib/emfl100_5_5", 198),
    "patience": ("HS109", 40),
    "scaling": ("BT7", 21),
    "absorbing slacks": ("HS109", 80),
    "trust-region corrections": ("ERRINBAR", 36),
    "wider region for a new mu": ("HS27", 28),
}


@pytest.fixture
def with_and_without(monkeypatch):
    def both(safeguard, run):
        with_it = run()
        monkeypatch.setattr(*SWITCHES[safeguard][1:])
        return with_it, run()

    return both


def is_solved(problem, limit, method="ip-direct", **options):
    result = cutesolve.solve(problem, method, max_iterations=limit, **options)
    return result.success and result.iterations < limit


@needs_shared
@pytest.mark.parametrize("safeguard", WITNESSES)
def test_a_problem_is_solved_with_its_safeguard_and_not_without(safeguard, with_and_without):
    name, limit = WITNESSES[safeguard]
    options = {"step": "trust-region"} if safeguard in TRUST_REGION else {}
    path = SHARED / "field" / f"{name}.nl.gz" if "/" in name else sif_path(name)
    run = partial(is_solved, cutesolve.load(path), limit, SWITCHES[safeguard][0], **options)
    assert with_and_without(safeguard, run) == (True, False)


@needs_shared
def test_the_filter_keeps_a_glider_near_its_dynamics(with_and_without):
    run = partial(is_solved, cutesolve.load(sif_path("GLIDER"), {"NH": 200}), 55)
    assert with_and_without("near filter", run) == (True, False)


@needs_shared
def test_stabilization_keeps_multipliers_from_growing_where_none_exist(
    with_and_without, monkeypatch
):
    def last_multiplier():
        seen = []
        cutesolve.solve(
            cutesolve.load(sif_path("HS13")), "ip-direct", max_iterations=55, callback=seen.append
        )
        return np.abs(seen[-1].y).max()

    monkeypatch.setattr(stabilization, "LONG_RUN", 10)
    monkeypatch.setattr(stabilization, "FEASIBLE", -1.0)
    with_it, without = with_and_without("stabilization", last_multiplier)
    assert with_it < 1e6 < 1e7 < without


def test_a_remote_bound_does_not_set_the_barrier(with_and_without):
    problem = cutesolve.from_callables(
        lambda x: np.sum(np.cosh(x - 2)), np.full(3, 0.5), gradient="trace", xl=0, xu=1e15
    )
    assert with_and_without("remote bounds", partial(is_solved, problem, 18)) == (True, False)


def test_a_full_step_is_taken_where_noise_lets_only_tiny_ones_pass(with_and_without):
    def first_step():
        start, seen = np.full(2, 1e-3), []
        problem = cutesolve.from_callables(
            lambda x: 1 + x @ x + 1e-5 * (np.abs(x - start).max() > 1e-9),
            start,
            gradient=lambda x: 2 * x,
            hessian=lambda x, y, weight: 2 * weight * np.eye(2),
        )
        cutesolve.solve(problem, "ip-direct", max_iterations=1, callback=seen.append)
        return seen[1].notes["length"]

    with_it, without = with_and_without("steps through noise", first_step)
    assert with_it == 1 and without < 1e-3


def test_a_jacobian_that_is_always_singular_is_regularized_at_once(with_and_without, monkeypatch):
    factorize, failures = Augmented.factorize, []

    def singular(system, diagonal, dual_shift=0.0, shift=0.0):
        inertia = factorize(system, diagonal, dual_shift, shift)
        if dual_shift or system._hessian.sparse is None:
            return inertia
        failures.append(1)
        return inertia._replace(negative=inertia.negative - 1, zero=1)

    def count():
        failures.clear()
        assert cutesolve.solve(cutesolve.load("HS71"), "ip-direct").success
        return len(failures)

    monkeypatch.setattr(Augmented, "factorize", singular)
    with_it, without = with_and_without("known singularity", count)
    assert 2 * with_it < without


def test_the_predictor_is_solved_fully_where_solves_need_much_refinement(
    with_and_without, monkeypatch
):
    solve, targets = KktSystem.solve, []

    def laborious(system, rhs, target=1e-10):
        system.counts["solves"] += 10
        targets.append(target)
        return solve(system, rhs, target)

    def loosest():
        targets.clear()
        cutesolve.solve(cutesolve.load("HS71"), "ip-direct", max_iterations=4)
        return max(each for each in targets if each < np.inf)

    monkeypatch.setattr(KktSystem, "solve", laborious)
    with_it, without = with_and_without("careful predictor", loosest)
    assert with_it < 1e-9 < without


def test_a_run_that_stagnates_gives_way_to_the_next(with_and_without):
    def stagnates():
        watch = Stagnation(shares.PATIENCE)
        same = (Progress(k, np.ones(1), np.ones(1), 1.0, 1.0, 1.0, 0.0, {}) for k in range(1000))
        return any(map(watch.has_set_in, same))

    assert with_and_without("stagnation", stagnates) == (True, False)


@needs_shared
@pytest.mark.parametrize(
    ("saving", "name", "params", "count"),
    [
        ("centrality corrections", "CVXQP3", {"N": 1000}, "matrices"),
        ("dual length", "LISWET2", {}, "matrices"),
        ("held shift", "NCVXQP1", {"N": 1000}, "factorizations"),
        ("centring under a shift", "NCVXQP7", {"N": 1000}, "matrices"),
        ("rough predictor", "TRAINF", {}, "solves"),
    ],
)
def test_a_saving_of_linear_algebra_shows_in_the_counts(
    saving, name, params, count, with_and_without
):
    def spent():
        result = cutesolve.solve(cutesolve.load(sif_path(name), params), "ip-direct")
        assert result.success
        return {**result.details["linear_algebra"], **result.details}[count]

    with_it, without = with_and_without(saving, spent)
    assert with_it < without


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
def test_a_drift_along_the_least_violated_points_is_certified_early(with_and_without):
    contradicted = run_path(str(BENCHMARKS / "infeasibility.py"))["Contradicted"]
    problem = contradicted(cutesolve.load(sif_path("HS33")), 0, squared=True)

    def is_certified():
        result = cutesolve.solve(problem, "ip-cg", step="trust-region", max_iterations=80)
        return result.status == "infeasible"

    assert with_and_without("early certificates", is_certified) == (True, False)


@needs_shared
def test_inexact_steps_do_not_drift():
    assert cutesolve.solve(cutesolve.load(sif_path("SYNTHES3")), "ip-cg", max_iterations=50).success


@needs_shared
@pytest.mark.parametrize(("name", "limit"), [("PALMER3E", 40), ("TRO6X2", 20)])
def test_cg_is_thorough_at_first_and_stops_at_rounding(name, limit):
    """The first takes 80 iterations with loose solves, the second 26 with directions of noise."""
    assert cutesolve.solve(cutesolve.load(sif_path(name)), "ip-cg", max_iterations=limit).success


@pytest.mark.parametrize(("slope", "granted"), [(1.0, True), (0.0, False)])
def test_equations_without_an_objective_get_no_leeway(slope, granted):
    rows = SimpleNamespace(row_scale=np.ones(1), equality=np.ones(1, bool))
    point = SimpleNamespace(
        primal_error=1e-8,
        residual=np.full(1, 1e-8),
        sample=SimpleNamespace(g=np.full(1, slope)),
        form=SimpleNamespace(problem=rows),
    )
    leeway = Leeway()
    for size in (1e4, 1e5, 1e6):
        iterate = SimpleNamespace(point=point, largest_multiplier=size, y=np.full(1, size))
        allowed = leeway.at(iterate, mu=1e-6)
    assert (allowed is not None and allowed[0] > 0) == granted


@pytest.mark.parametrize(("least_error", "steps"), [(1e-3, stabilization.TRIAL_LENGTH), (0.0, 0)])
def test_stabilization_is_a_trial_for_a_run_that_has_never_been_feasible(least_error, steps):
    policy, due = stabilization.Stabilization("trial"), 0
    for matrices in range(1000):
        point = SimpleNamespace(primal_error=least_error if matrices == 5 else 1.0)
        due += policy.is_due(SimpleNamespace(point=point, largest_multiplier=1e9), matrices)
    assert due == steps
