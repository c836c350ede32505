"""The paper's six variants and the three in the style of LANCELOT."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cutesolve
from cutesolve.context.contract import Start
from cutesolve.methods.lagrangian.merit import Merit
from cutesolve.methods.lagrangian.options import LineSearchOptions
from cutesolve.methods.lagrangian.published.loop import _matlab_parts
from cutesolve.methods.lagrangian.published.ranges import SplitRanges
from cutesolve.methods.lagrangian.published.targets import MatlabTargets
from cutesolve.methods.lagrangian.slack_form import SlackPoint, first_point
from support.hard_cases import CASES, Formulas, quadratic
from support.shared import needs_shared, sif_path

FAMILIES = [("al-ls", "paper"), ("al-tr", "paper"), ("al-tr", "lancelot")]
every_family = pytest.mark.parametrize(("method", "variant"), FAMILIES)


def solve(problem, method, variant="paper", **options):
    return cutesolve.solve(problem, method, preset="paper", variant=variant, **options)


@every_family
@pytest.mark.parametrize("steering", ["on", "safe", "off"])
@pytest.mark.parametrize("matrix_free", [False, True])
def test_hs71(method, variant, steering, matrix_free):
    problem = cutesolve.load("HS71")
    result = solve(problem, method, variant, steering=steering, matrix_free=matrix_free)
    assert result.paper_outcome == "solved"
    assert_allclose(result.objective, 17.0140173, rtol=1e-4)
    assert (result.evaluations["jacobian"] == 0) == matrix_free


@every_family
@pytest.mark.parametrize("name", ["contradictory", "beyond_bound", "unique"])
def test_infeasibility_is_declared_once_the_penalty_is_tiny(method, variant, name):
    result = solve(CASES[name].problem(), method, variant)
    CASES[name].check(result)
    assert result.paper_outcome == "infeasible" and result.details["penalty"] <= 1.01e-8


@every_family
def test_the_verdict_overrules_the_papers_test_at_a_maximum_of_the_violation(method, variant):
    result = solve(CASES["vanishing_start"].problem(), method, variant)
    assert (result.paper_outcome, result.status) == ("infeasible", "stalled")


@every_family
def test_limits_and_undefined_starts_have_a_paper_outcome(method, variant):
    result = solve(cutesolve.load("HS71"), method, variant, max_iterations=2)
    assert result.paper_outcome == result.status == "iteration_limit"
    result = solve(CASES["undefined_start"].problem(), method, variant)
    assert (result.paper_outcome, result.status) == ("failed", "evaluation_error")


@every_family
def test_steering_lowers_the_penalty_before_a_step_away_from_feasibility(method, variant):
    """At x = 200 the merit function falls to the right until mu < 0.2 / 90."""

    def first_step(steering):
        problem = Formulas([200.0], quadratic([-90]), [quadratic([1e-3])], cl=-200, cu=-200)
        result = solve(problem, method, variant, steering=steering, max_iterations=1)
        return result.x[0] - 200, result.details["penalty"]

    assert first_step("off")[0] > 0
    move, penalty = first_step("on")
    assert move < 0
    assert_allclose(penalty, 0.7**18)


def test_the_safeguard_shuts_steering_off():
    problem = Formulas([200.0], quadratic([-90]), [quadratic([1e-6])], cl=-200, cu=-200)
    on, safe = (
        solve(problem, "al-tr", steering=steering, max_iterations=1).details["penalty"]
        for steering in ("on", "safe")
    )
    assert on < 3e-6 < safe <= 1e-4


def test_a_trust_region_iteration_evaluates_the_objective_once():
    result = solve(cutesolve.load("HS71"), "al-tr")
    assert result.evaluations["objective"] == result.iterations + 1
    assert result.evaluations["gradient"] <= result.iterations + 1


@needs_shared
@pytest.mark.parametrize(("name", "published"), [("HS6", 17), ("HS26", 13), ("MARATOS", 12)])
def test_counts_resemble_table_c2(name, published):
    result = solve(cutesolve.load(sif_path(name)), "al-tr")
    assert result.paper_outcome == "solved"
    assert published / 2 <= result.evaluations["objective"] <= 2 * published


@pytest.mark.parametrize("matrix_free", [False, True])
@pytest.mark.parametrize(("centre", "x", "y"), [(5.0, 2.0, 6.0), (-5.0, -1.0, -8.0)])
def test_a_range_is_two_rows_that_share_one_multiplier(centre, x, y, matrix_free):
    problem = Formulas([0.0], quadratic([-2 * centre], 1.0), [quadratic([1.0])], cl=-1, cu=2)
    split = SplitRanges(problem)
    assert (split.cl.tolist(), split.cu.tolist()) == ([-1, -np.inf], [np.inf, 2])
    assert split.joined(split.split(np.array([y]))) == y
    result = solve(problem, "al-ls", matrix_free=matrix_free)
    assert_allclose([*result.x, *result.y], [x, y], atol=1e-3)


@pytest.mark.parametrize("steering", ["on", "off"])
def test_without_an_objective_lancelot_solves_by_least_squares_but_the_verdict_is_ours(steering):
    rows = [quadratic([1.0]), quadratic([1.0])]
    problem = Formulas([5.0], quadratic([0.0]), rows, cl=[0, 2], cu=[0, 2])
    result = solve(problem, "al-tr", "lancelot", steering=steering)
    assert (result.paper_outcome, result.success) == ("solved", False)
    assert result.x == pytest.approx([1.0])


def test_an_objective_that_vanishes_at_the_start_is_still_one_for_lancelot():
    problem = Formulas([0.0, 0.0], quadratic([0, 0], 1), [quadratic([1.0, 2.0])], cl=5)
    assert solve(problem, "al-tr", "lancelot").objective == pytest.approx(
        cutesolve.solve(problem).objective, rel=1e-3
    )


@every_family
def test_the_first_penalty_is_one(method, variant):
    assert solve(cutesolve.load("HS71"), method, variant, max_iterations=0).details["penalty"] == 1


@pytest.mark.parametrize(
    ("adaptive", "steered", "x", "change"),
    [
        (True, True, 300.0, None),  # line 12 alone may lower the penalty
        (False, True, 300.0, None),
        (True, False, 300.0, "penalty"),
        (False, False, 300.0, "penalty"),
        (True, True, 50.0, None),  # line 28 fails, however little the step has gained
        (False, False, 50.0, None),
        (True, False, 0.5, "multipliers"),
        (False, True, 0.5, "multipliers"),
    ],
)
def test_the_two_ingredients_change_one_thing_each(adaptive, steered, x, change):
    """With x = 0 as the constraint, t is 100. The subproblem is solved at 300 and at 0.5."""
    slope = 0.0 if x == 50 else -x
    problem = Formulas([0.0], quadratic([slope]), [quadratic([1.0])], cl=0, cu=0)
    start = first_point(problem, problem.x0, False, 1e300, 1.0)
    merit = Merit(np.zeros(1), 1.0)
    targets = MatlabTargets(start, merit, adaptive, steered)
    point = SlackPoint(start.form, np.array([x, 0.0]))
    if x == 50:
        merit.y = np.array([3.0])
    before = merit.y
    targets.update(point, merit, exhausted=True)
    assert (merit.penalty < 1, merit.y is not before) == (
        change == "penalty",
        change == "multipliers",
    )


def test_the_multiplier_rule_goes_with_steering_unless_it_is_given():
    def ends_a_subproblem(**given):
        """At x = 50, F_L is zero and F_AL is 50. So only line 28 passes."""
        problem = Formulas([50.0], quadratic([0.0]), [quadratic([1.0])], cl=0, cu=0)
        options = LineSearchOptions(variant="paper", **given)
        monitor = SimpleNamespace(details={})
        point, merit, _, targets = _matlab_parts(problem, Start(problem.x0), options, monitor)
        targets.update(point, merit, exhausted=False)
        return targets.violation < 100

    assert ends_a_subproblem() and not ends_a_subproblem(multiplier_rule="basic")
    assert not ends_a_subproblem(steering="off")
    assert ends_a_subproblem(steering="off", multiplier_rule="adaptive")
    with pytest.raises(cutesolve.InputError, match="needs variant=paper"):
        cutesolve.solve(cutesolve.load("HS71"), "al-ls", multiplier_rule="basic")


def test_only_the_matlab_variants_scale_the_problem():
    def first_violation(variant):
        seen = []
        problem = Formulas([1.0], quadratic([1.0]), [quadratic([1e4])], cl=0, cu=0)
        solve(problem, "al-tr", variant, max_iterations=0, callback=seen.append)
        return seen[0].violation

    assert_allclose([first_violation("paper"), first_violation("lancelot")], [100, 1e4])


@needs_shared
@pytest.mark.parametrize(
    ("name", "method", "variant", "steering", "outcome"),
    [
        ("HIMMELBD", "al-ls", "paper", "on", "infeasible"),  # F_AL is zero as far as rounding tells
        ("ARGAUSS", "al-tr", "paper", "safe", "infeasible"),  # only line 12 lowers the penalty
        ("HS72", "al-tr", "lancelot", "on", "solved"),  # (22) is not LANCELOT's test
    ],
)
def test_outcomes_that_rounding_would_prevent(name, method, variant, steering, outcome):
    problem = cutesolve.load(sif_path(name))
    result = solve(problem, method, variant, steering=steering, max_iterations=200)
    assert result.paper_outcome == outcome


@every_family
def test_factorizations_finish_only_what_cg_cannot(method, variant):
    assert solve(cutesolve.load("HS71"), method, variant).details["direct_steps"] == 0
    problem = cutesolve.load("GASOIL", {"NH": 25})
    plain, finished = (
        solve(problem, method, variant, factorize=allowed, max_iterations=12)
        for allowed in (False, True)
    )
    assert plain.details["direct_steps"] == 0 < finished.details["direct_steps"]


@needs_shared
def test_cg_gets_more_products_where_direct_steps_are_poor():
    result = solve(cutesolve.load(sif_path("STEENBRC")), "al-ls", max_iterations=150)
    assert result.paper_outcome == "solved"


@needs_shared
def test_a_truncated_cg_stays_short_where_direct_steps_are_poor():
    problem = cutesolve.load(sif_path("BRAINPC3"))
    result = solve(problem, "al-tr", "lancelot", steering="off", max_iterations=3)
    assert 0 < result.details["cg_iterations"] < 2000  # without the limit, over 12,000
