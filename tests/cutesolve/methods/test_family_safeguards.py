"""Each safeguard of slcp, fsqp and the Lagrangian methods, on a problem that needs it.

Without the safeguard the run fails, or takes more evaluations than its row allows.
"""

from functools import cache

import numpy as np
import pytest

import cutesolve
from cutesolve.methods.slcp.lcp import descent
from support.ratchet_cases import problem_of
from support.shared import needs_shared

pytestmark = [needs_shared, pytest.mark.filterwarnings("ignore::UserWarning")]

SAFEGUARDS = {
    "restart_after_divergence": ("al-tr", "TRO3X3", 270),
    "smaller_penalty_at_each_attempt": ("al-tr", "TRO3X3", 270),
    "second_order_corrections": ("al-tr", "BT1", 150),
    "extension_of_a_shifted_step": ("al-tr", "HS81", 150),
    "early_multiplier_update": ("al-tr", "CSFI2", 400),
    "fast_growth_of_the_radius": ("al-tr", "ACOPR14", 115),
    "early_restoration": ("al-tr", "LOOTSMA", 150),
    "decay_of_the_target": ("al-tr", "EIGMAXB", 230),
    "no_setbacks_after_a_failed_guess": ("al-tr", "GOULDQP1", 70),
    "small_penalty_when_warm": ("al-ls", "HS47", 500),
    "relative_region": ("slcp", "HS116", 200),
    "fitted_multipliers": ("slcp", "DEMBO7", 220),
    "lp_multipliers_after_a_poor_fit": ("slcp", "CAMSHAPE:N=200", 250),
    "distrust_of_inexact_multipliers": ("slcp", "DEMBO7", 220),
    "newton_steps_before_restoration": ("slcp", "CONGIGMZ", 40),
    "uphill_newton_steps": ("slcp", "PFIT4", 85),
    "confined_entry_after_idle_restoration": ("slcp", "POLAK2", 3000),
    "price_of_violation": ("slcp", "HS93", 250),
    "projection_of_any_refused_step": ("slcp", "MINMAXBD", 250),
    "unconfined_projection": ("slcp", "DNIEPER", 300),
    "shortened_entry": ("slcp", "MRIBASIS", 340),
    "wider_box_for_basic_variables": ("slcp", "LOADBAL", 75),
    "growing_budget": ("slcp", "STEENBRA", 790),
    "bent_steps": ("slcp", "SSEBLIN", 70),
    "ritz_values_from_bent_steps": ("slcp", "ACOPP30", 650),
    "secant_steps": ("slcp", "HS57", 300),
    "batches_of_edges": ("slcp", "SSEBNLN", 62),
    "edges_tried_to_their_end": ("slcp", "HATFLDF", 400),
    "swap_of_amplified_variables": ("slcp", "MRIBASIS", 250),
    "swaps_in_an_inherited_basis": ("slcp", "MRIBASIS", 250),
    "low_ceiling_in_restoration": ("slcp", "HATFLDF", 400),
    "restoration_past_a_stale_filter": ("slcp", "TENBARS3", 1000),
    "depth_by_gradient": ("fsqp-al", "HS85", 215),
    "repeated_corrections": ("fsqp-al", "EIGMAXB", 135),
    "budget_for_margins": ("fsqp-al", "HS68", 300),
    "curvature_after_a_cut_step": ("fsqp-al", "BT1", 300),
    "lowered_penalties": ("fsqp-al", "HIMMELBK", 400),
    "lowered_penalty_margin": ("fsqp-al", "HS26", 800),
    "least_squares_when_crawling": ("fsqp-al", "FLETCHER", 160),
    "pinned_constraints": ("fsqp-al", "HS108", 300),
    "push_inside": ("fsqp-al", "HS108", 300),
    "refined_short_qp_steps": ("fsqp-al", "HS13", 1000),
    "looser_qp_tolerances": ("fsqp-al", "HS13", 1000),
    "margin_for_rounding": ("fsqp-al", "HS109", 160),
    "hessian_reset_without_a_step": ("fsqp-al", "POWELLSQ", 800),
    "milder_tilt": ("fsqp-nl", "RK23", 140),
}
MATRIX_FREE_SAFEGUARDS = {
    "tight_cg_under_constraints": ("FLT", 400),
    "secant_preconditioner": ("HS35", 800),
}


@cache
def solved(method, case, **options):
    return cutesolve.solve(problem_of("shared", case), method, max_iterations=120, **options)


def assert_solved_within(result, evaluations, may_be_unconfirmed=False):
    assert result.success or (may_be_unconfirmed and "unconfirmed" in result.details), (
        result.message
    )
    assert sum(result.evaluations.values()) <= evaluations


@pytest.mark.parametrize("name", SAFEGUARDS)
def test_a_safeguard_earns_its_place(name):
    method, case, evaluations = SAFEGUARDS[name]
    # HS13's minimizer has no multipliers, so the verdict cannot confirm it.
    assert_solved_within(solved(method, case), evaluations, may_be_unconfirmed=case == "HS13")


@pytest.mark.parametrize("name", MATRIX_FREE_SAFEGUARDS)
def test_a_safeguard_of_cg_earns_its_place(name):
    case, evaluations = MATRIX_FREE_SAFEGUARDS[name]
    assert_solved_within(solved("al-tr", case, matrix_free=True), evaluations)


def test_steps_that_only_follow_noise_come_to_an_end(monkeypatch):
    def gradients(seed):
        noise, curvatures = np.random.default_rng(seed), np.logspace(0, 2, 30)
        problem = cutesolve.from_callables(
            lambda x: 1 + curvatures @ x**2,
            np.full(30, 1e-10),
            gradient=lambda x: 2 * curvatures * x + 1e-11 * noise.normal(size=30),
        )
        result = cutesolve.LcpSolver().solve(problem, tol=1e-14, max_iterations=2000)
        return result.evaluations["gradient"]

    with_it = sum(map(gradients, range(10)))
    monkeypatch.setattr(descent, "FRUITLESS_STEPS", np.inf)
    assert with_it < 0.7 * sum(map(gradients, range(10)))
