"""The verdict refuses every false claim that these tests can think of."""

from runpy import run_path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cutesolve import Status
from cutesolve.verdict.judge import Judge
from support.hard_cases import CASES, Formulas, quadratic
from support.shared import SHARED, needs_shared
from support.yardstick import yardstick_residuals


def status(problem, x, y, claim):
    return Judge(problem).verdict(np.array(x, float), np.array(y, float), claim).status


def at_least(bound, slope=1.0, **bounds):
    """min x**2 subject to slope * x >= bound."""
    return Formulas([0.0], quadratic([0], 1), [quadratic([slope])], cl=bound, **bounds)


@pytest.mark.parametrize(
    ("x", "y", "expected"),
    [
        (1.0, -2.0, "optimal"),
        (1.0, 0.0, "stalled"),  # not stationary
        (2.0, -4.0, "stalled"),  # a multiplier on an inactive constraint
        (0.999, -1.998, "stalled"),  # violated
        (np.nan, -2.0, "stalled"),
        (1.0, np.nan, "stalled"),
    ],
)
def test_a_claim_of_optimality_is_checked(x, y, expected):
    assert status(at_least(1.0), [x], [y], Status.OPTIMAL) == expected


def test_a_multiplier_of_the_wrong_sign_is_refused():
    assert status(at_least(-1.0), [-1.0], [2.0], Status.OPTIMAL) == "stalled"


def test_an_optimal_point_is_optimal_however_the_run_ended():
    assert status(at_least(1.0), [1.0], [-2.0], Status.TIME_LIMIT) == "optimal"


def test_a_steeper_start_does_not_loosen_the_verdict():
    problem, x = Formulas([1.0], quadratic([0], 1)), np.array([1e-3])
    assert not Judge(problem, np.array([1e9])).residuals(x, np.zeros(0)).optimal


@pytest.mark.parametrize("bound", [1e-4, 1.0, 1e9])
@pytest.mark.parametrize("y", [0.0, -1.0, -1e-9, 5.0])
def test_a_point_that_can_move_towards_feasibility_is_not_infeasible(bound, y):
    assert status(at_least(bound), [0.0], [y], Status.INFEASIBLE) == "stalled"


def test_a_bound_that_blocks_the_way_gives_a_certificate():
    verdict = Judge(at_least(2.0, xu=1.0)).verdict(np.ones(1), -np.ones(1), Status.INFEASIBLE)
    assert verdict.status == "infeasible"
    assert verdict.certificate.most_violated == (("c[0]", 1.0),)


def test_both_measures_of_violation_are_recognized():
    judge = Judge(CASES["nactive"].problem())
    assert judge.certificate(np.zeros(2), np.array([-1.0, -0.75, -0.25])).measure == "l1"
    assert judge.certificate(np.array([-0.2, 0.0])).measure == "l2"
    assert judge.certificate(np.array([-0.5, 0.0]), np.array([-1.0, -0.75, -0.25])) is None


def test_a_maximum_of_the_violation_is_not_infeasible():
    assert status(CASES["vanishing_start"].problem(), [0, 0], [-1], Status.INFEASIBLE) == "stalled"


def test_a_saddle_among_many_rising_directions_is_found():
    squares = np.append(1.0, -np.linspace(1, 3, 199))
    problem = Formulas(np.zeros(200), quadratic(np.zeros(200)), [quadratic(np.zeros(200), squares)])
    problem.cl[:] = 1.0
    assert status(problem, problem.x0, [-1], Status.INFEASIBLE) == "stalled"


def test_unbounded_needs_a_feasible_point_and_an_open_ray():
    problem = CASES["unbounded"].problem()
    assert status(problem, [1e21, 0], [0], Status.UNBOUNDED) == "unbounded"
    assert status(problem, [1e6, 0], [0], Status.UNBOUNDED) == "unbounded"
    problem.xu[0] = 1e30
    assert status(problem, [1e6, 0], [0], Status.UNBOUNDED) == "stalled"
    assert status(problem, [1e21, 1e11], [0], Status.UNBOUNDED) == "stalled"


@needs_shared
@given(st.integers(0, 10**6))
def test_the_residuals_are_those_of_the_yardstick(seed):
    check = run_path(str(SHARED / "tools" / "kkt_check.py"))
    random = np.random.default_rng(seed)
    p = CASES["isolated"].problem()
    p.xl[0], p.xu[1], p.cu[0] = -0.5, 3.0, 2.0
    p.f = quadratic(random.standard_normal(2), 10.0 ** random.integers(-2, 6))
    x, y = random.standard_normal(2), random.standard_normal(4)
    found = Judge(p).residuals(x, y)
    expected = yardstick_residuals(check, p, x, y)
    assert (found.violation, found.optimality) == pytest.approx(expected)
