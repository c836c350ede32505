"""The verdict refuses every false claim that these tests can think of."""

import csv
import re
from runpy import run_path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cutesolve
from cutesolve import Status
from cutesolve.verdict import Judge
from support.hard_cases import CASES, Formulas, quadratic
from support.shared import SHARED, needs_shared, sif_path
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


def judged(objective, x0, x, y=(), claim=Status.OPTIMAL, **more):
    problem = cutesolve.from_callables(objective, np.array(x0, float), gradient="trace", **more)
    with np.errstate(all="ignore"):
        return Judge(problem).verdict(np.array(x, float), np.array(y, float), claim)


def line(x):
    return x[:1] + x[1:]


# Each passes the first-order test. The words are those of the test that must refuse it.
FALSE_MINIMA = {
    "small objective": ((lambda x: 1e-9 * (x[0] - 3) ** 2, [0], [2.9]), {}, "would move"),
    "offset": ((lambda x: 1e9 + 1e-7 * (x[0] - 3) ** 2, [0], [2.9]), {}, "would move"),
    "steep start": ((lambda x: (x[0] - 1) ** 4, [1e4], [1.2]), {}, "would move"),
    "small row": (
        (lambda x: x @ x, [3, 3], [0, 0], [0]),
        {"constraints": lambda x: 1e-9 * (line(x) - 2), "cl": 0},
        "would move",
    ),
    "huge multiplier": (
        (lambda x: x[0], [1], [-1e-3], [-1e4]),
        {"constraints": lambda x: 1e-4 * x + 0 * x**2, "cl": 0},
        "would change the objective",
    ),
    "sum of gaps": (
        (lambda x: 1 + x.sum(), np.ones(100), np.full(100, 1e-6)),
        {"xl": 0},
        "would change the objective",
    ),
    "wrong multiplier at a bound": (
        (lambda x: 1e-8 * (x[1] - x[0]), [0.5, 0.5], [0, 1], [2e-8]),
        {"constraints": line, "cl": 1, "cu": 1, "xl": 0},
        "would move",
    ),
    "divergence": ((lambda x: 1 + (x[0] - 1) ** 2 + 1 / x[1], [0, 1], [1, 1e9]), {}, "grows"),
    "saddle": ((lambda x: x[0] ** 2 - x[1] ** 2, [1, 0], [0, 0]), {}, "leads down"),
    "flat saddle": ((lambda x: x[0] * x[1] * x[2], [1, 1, 1], [0, 0, 0]), {}, "leads down"),
    "weak bound": (
        (lambda x: 1 + x[0] ** 2 - x[1] ** 2, [1, 1], [0, 1e-9]),
        {"xl": [-np.inf, 0]},
        "leads down",
    ),
    "weak row": (
        (lambda x: 1 + x[0] ** 2 - x[1] ** 2, [1, 1], [0, 0], [-1e-9]),
        {"constraints": lambda x: x[1:], "cl": 0},
        "leads down",
    ),
    "curved row": (
        (lambda x: x[1], [1, 1], [0, 1], [-0.5]),
        {"constraints": lambda x: np.stack([x @ x]), "cl": 1, "cu": 1},
        "leads down",
    ),
    "plateau": (
        (lambda x: (np.exp(-(x[0] ** 2)) - 0.5) ** 2, [0.1], [0.99 * 30]),
        {"xu": 99},
        "would move",
    ),
    "large saddle": (
        (lambda x: x[1:] @ x[1:] - 0.1 * x[0] ** 2, np.ones(1500), np.zeros(1500)),
        {},
        "leads down",
    ),
}


@pytest.mark.parametrize("name", FALSE_MINIMA)
def test_a_stationary_point_that_is_no_minimizer_is_refused(name):
    arguments, more, words = FALSE_MINIMA[name]
    verdict = judged(*arguments, **more)
    assert verdict.first_order and verdict.status == "stalled"
    assert re.search(words, verdict.message)


STIFF = 1e13
TRUE_MINIMA = {
    "constant": ((lambda x: 0 * x[0] + 5, [1], [7]), {}),
    "exactly zero": ((lambda x: x @ x, [1, 1], [1e-9, 0]), {}),
    "singular zero": ((lambda x: np.sum(x**4), [1, 1], [1e-3, -5e-4]), {}),
    "a valley of minimizers": ((lambda x: (x[0] - x[1]) ** 2, [3, 0], [1 + 1e-12, 1]), {}),
    "start at a stiff solution": (
        (lambda x: 1 + STIFF * (x[0] ** 2 - 2) ** 2, [2**0.5], [2**0.5]),
        {},
    ),
    "concave at a bound": ((lambda x: -(x[0] ** 2), [0.5], [1]), {"xl": 0, "xu": 1}),
    "weak bounds that block the way down": ((lambda x: x[0] * x[1], [1, 1], [0, 0]), {"xl": 0}),
    "local only": ((lambda x: x[0] ** 2 - 20 * x[0] ** 3, [0.01], [0]), {}),
}


@pytest.mark.parametrize("name", TRUE_MINIMA)
def test_a_right_answer_stays_optimal(name):
    arguments, more = TRUE_MINIMA[name]
    verdict = judged(*arguments, **more)
    assert verdict.status == "optimal" and verdict.second_order, verdict.message


@pytest.mark.parametrize(("slope", "proof"), [(1.0, True), (1 + 1e-7, False)])
def test_linear_rows_are_infeasible_only_by_a_proof(slope, proof):
    def rows(x):
        return np.stack([x[0] - x[1] - 1, slope * x[1] - x[0]])

    arguments = (lambda x: x[0], [0, 0], [0.5, 0], [-1, -1 + 1e-7], Status.INFEASIBLE)
    verdict = judged(*arguments, constraints=rows, cl=0)
    assert (verdict.status == "infeasible") == proof
    assert not proof or verdict.certificate.proof


def test_a_ray_is_feasible_and_downhill():
    arguments = (lambda x: x[0], [1, 2], [-97, 100], [0], Status.UNBOUNDED)
    verdict = judged(*arguments, constraints=line, cl=3, cu=3)
    assert verdict.status == "unbounded" and verdict.ray == pytest.approx([-1, 1])


@pytest.mark.parametrize("method", ["auto", "ip-cg", "al-tr", "slcp"])
def test_a_tight_tolerance_is_honoured(method):
    result = cutesolve.solve(cutesolve.load("HS71"), method, tol=1e-12)
    assert result.success and max(result.violation, result.optimality) <= 1e-12


@needs_shared
@pytest.mark.parametrize(
    "name", ["BOXBODLS", "RAT43LS", "ROSZMAN1LS", "HAHN1LS", "LANCZOS2LS", "MGH09LS"]
)
def test_a_fit_reaches_its_certified_value(name):
    with open(SHARED / "reference" / "nist.csv") as table:
        certified = {row["problem"]: float(row["certified"]) for row in csv.DictReader(table)}
    result = cutesolve.solve(cutesolve.load(sif_path(name)), max_iterations=600)
    assert result.success and result.objective == pytest.approx(certified[name], rel=1e-4, abs=0)


@pytest.mark.parametrize("derivatives", [{}, {"gradient": "trace"}])
@pytest.mark.parametrize("method", ["auto", "slcp", "al-tr"])
def test_a_term_that_a_zero_weight_switches_off_is_no_minimizer(method, derivatives):
    """One exponential, written as two, is stationary in a fit of two, and falls in third order."""
    times = np.linspace(0, 10, 200)

    def decay(p):
        return p[0] * np.exp(-p[1] * times) + p[2] * np.exp(-p[3] * times)

    def misfit(p):
        return np.sum((decay(p) - decay([0.7, 2.0, 0.3, 0.2])) ** 2)

    rate = cutesolve.minimize(lambda r: misfit([1, r[0], 0, 0]), [1.0], jac="trace").x[0]
    rows = np.array([[1.0, 0, 1, 0], [0, 1, 0, -1]])
    limits = {"xl": 0, "cl": [1, 0], "cu": [1, np.inf]}
    problem = cutesolve.from_callables(
        misfit, [1, rate, 0, rate], constraints=lambda p: rows @ p, **limits, **derivatives
    )
    result = cutesolve.solve(problem, method)
    assert result.objective < 1e-6 or not result.success
    assert result.success or method != "auto"


def test_the_slopes_beside_a_pole_excuse_no_gain_elsewhere():
    problem = cutesolve.from_callables(
        lambda x: np.log(x[0]) + (x[1] - 1) ** 2,
        np.array([1.0, 0.0]),
        gradient=lambda x: np.array([1 / x[0], 2 * (x[1] - 1)]),
        hessian=lambda x, y, weight: weight * np.diag([-(x[0] ** -2), 2.0]),
        xl=[1e-12, -np.inf],
    )
    assert status(problem, [1e-12, 0.5], [], Status.OPTIMAL) is not Status.OPTIMAL
    assert status(problem, [1e-12, 1.0], [], Status.OPTIMAL) is Status.OPTIMAL


@pytest.mark.parametrize("held_by_a_row", [False, True])
def test_a_steep_term_that_is_held_excuses_no_gain_elsewhere(held_by_a_row):
    steep = 1e6
    row = {"constraints": lambda x: x[:1], "jacobian": lambda x: np.eye(1, 2), "cl": [1.0]}
    problem = cutesolve.from_callables(
        lambda x: steep * (x[0] - 1) + (x[1] - 1) ** 2 + 1,
        np.array([2.0, 0.0]),
        gradient=lambda x: np.array([steep, 2 * (x[1] - 1)]),
        hessian=lambda x, y, weight: weight * np.diag([0.0, 2.0]),
        **(row if held_by_a_row else {"xl": [1.0, -np.inf]}),
    )
    y = [-steep] * held_by_a_row
    assert status(problem, [1.0, 0.98], y, Status.OPTIMAL) is not Status.OPTIMAL
    assert status(problem, [1.0, 1.0], y, Status.OPTIMAL) is Status.OPTIMAL


@needs_shared
def test_auto_ends_at_a_minimizer_and_not_beside_the_pole():
    result = cutesolve.solve(cutesolve.load(sif_path("QCNEW")))
    assert result.success and result.objective == pytest.approx(-806.52185)


@needs_shared
def test_the_curvature_beside_a_pole_hides_no_slope_elsewhere():
    problem = cutesolve.load(sif_path("EQC"))
    result = cutesolve.solve(problem, "ip-cg", max_iterations=300)
    leaned_on = problem.xu if result.z[6] > 0 else problem.xl
    gain = result.z[6] * (leaned_on[6] - result.x[6])
    assert not result.success or gain < 1e-6 * abs(result.objective)


def test_a_plateau_where_the_active_row_has_underflowed_is_no_minimum():
    """min u subject to u >= 2 - exp(-x), from x = 1."""
    problem = cutesolve.from_callables(
        lambda x: x[1],
        np.array([1.0, 3.0]),
        gradient=lambda x: np.array([0.0, 1.0]),
        constraints=lambda x: np.array([x[1] + np.exp(-x[0])]),
        jacobian=lambda x: np.array([[-np.exp(-x[0]), 1.0]]),
        hessian=lambda x, y, weight: np.diag([y[0] * np.exp(-x[0]), 0.0]),
        cl=[2.0],
        xl=[0.0, -np.inf],
    )
    assert status(problem, [800.0, 2.0], [-1.0], Status.OPTIMAL) is not Status.OPTIMAL
    assert status(problem, [0.0, 1.0], [-1.0], Status.OPTIMAL) is Status.OPTIMAL


@needs_shared
@pytest.mark.parametrize("method", ["fsqp-al", "fsqp-nl"])
def test_a_minimax_fit_does_not_end_where_its_model_has_vanished(method):
    result = cutesolve.solve(cutesolve.load(sif_path("ELATTAR")), method)
    assert result.success and result.objective < 70


@needs_shared
def test_multipliers_are_fitted_anew_where_a_rows_gradient_vanishes():
    result = cutesolve.solve(cutesolve.load(sif_path("ORTHRDS2")), "ip-direct")
    assert result.success and result.first_order and len(result.details["attempts"]) == 1


@needs_shared
@pytest.mark.parametrize("name", ["HANGING", "LEUVEN7"])
def test_a_converging_run_is_spared_the_search_for_a_ray(name, monkeypatch):
    monkeypatch.setattr("cutesolve.verdict.Judge.unbounded", lambda *_: pytest.fail("searched"))
    assert cutesolve.solve(cutesolve.load(sif_path(name)), "ip-direct").success
