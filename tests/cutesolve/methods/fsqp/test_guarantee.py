"""Every point at which the objective or its gradient is called, the verdict's calls included."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, NonlinearConstraint

import cutesolve
from cutesolve.problem.hiding import values_only
from cutesolve.problem.wrapper import Wrapper
from cutest_runs.published.fsqp_problems import UNSTATED
from cutest_runs.published.fsqp_runs import guide_case
from cutest_runs.published.rows import read_rows
from support.hard_cases import CASES
from support.shared import SHARED, needs_shared

NAMES = [row.problem for row in read_rows("fsqp") if row.solver == "FSQP-AL"]
ROWS = [guide_case(name, "fsqp-al") for name in NAMES if name not in UNSTATED]
SINGLE = [row for row in ROWS if row.table != 2]


class Recorder(Wrapper):
    def __init__(self, inner):
        super().__init__(inner)
        self.points = []

    def objective(self, x):
        self.points.append(x.copy())
        return self.inner.objective(x)

    def gradient(self, x):
        self.points.append(x.copy())
        return self.inner.gradient(x)


def is_feasible(problem, x):
    """Exactly, but for the rounding error of a linear constraint's sum."""
    rows = np.arange(problem.m) < problem.m - problem.minimax_rows
    c, promised = problem.constraints(x), rows & (problem.linear | (problem.cl < problem.cu))
    rounding = 1e-12 * problem.linear * (1 + np.abs(x).sum() + np.abs(c))
    holds = (problem.cl - rounding <= c) & (c <= problem.cu + rounding)
    return holds[promised].all() and ((problem.xl <= x) & (x <= problem.xu)).all()


def assert_feasible_once_feasible(problem, iterates):
    feasible = [is_feasible(problem, each.x) for each in iterates]
    assert feasible[-1] and feasible == sorted(feasible)


@pytest.fixture
def collection(monkeypatch):
    monkeypatch.setenv("MASTSIF", str(SHARED / "sif"))


@needs_shared
@pytest.mark.parametrize("derivatives", ["exact", "differences"])
@pytest.mark.parametrize("row", SINGLE, ids=lambda row: row.name)
def test_tables_1_and_3_are_evaluated_only_where_feasible(row, derivatives, collection):
    problem = cutesolve.load(row.sif)
    recorder, iterates = Recorder(problem), []
    given, settings = recorder, {"preset": "paper", "max_iterations": 50}
    if derivatives == "differences":
        given = cutesolve.from_callables(
            recorder.objective,
            problem.x0,
            **{name: getattr(problem, name) for name in ("xl", "xu", "cl", "cu", "linear")},
            **{name: getattr(problem, name) for name in ("constraints", "jacobian") if problem.m},
        )
        settings = {"max_iterations": 12}
    cutesolve.solve(given, "fsqp-al", callback=iterates.append, **settings)
    assert len(recorder.points) > 3
    assert all(is_feasible(problem, x) for x in recorder.points)
    assert_feasible_once_feasible(problem, iterates)


@needs_shared
@pytest.mark.parametrize("row", ROWS, ids=lambda row: row.name)
def test_nonmonotone_and_minimax_iterates_stay_feasible(row, collection):
    for method in ("fsqp-nl", "fsqp-al") if row.table == 2 else ("fsqp-nl",):
        problem, iterates = row.problem(), []
        if problem.m == problem.minimax_rows and not np.isfinite([problem.xl, problem.xu]).any():
            pytest.skip("every point is feasible")
        cutesolve.solve(problem, method, preset="paper", max_iterations=8, callback=iterates.append)
        assert_feasible_once_feasible(problem, iterates)


@pytest.mark.parametrize("hide", [lambda problem: problem, values_only])
@pytest.mark.parametrize("name", CASES)
def test_the_hard_cases_are_solved_from_feasible_points_alone(name, hide):
    case = CASES[name]
    recorder = Recorder(case.problem())
    result = cutesolve.solve(hide(recorder), "fsqp-al")
    assert all(is_feasible(recorder.inner, x) for x in recorder.points)
    if hide is values_only and case.z:  # no difference moves a fixed variable
        assert result.success
    else:
        case.check(result)


def test_the_recorder_catches_a_method_that_leaves_the_feasible_set():
    recorder = Recorder(CASES["contradictory"].problem())
    cutesolve.solve(recorder, "ip-direct", max_iterations=3)
    assert not all(is_feasible(recorder.inner, x) for x in recorder.points)


def at_most_zero(function):
    return NonlinearConstraint(function, -np.inf, 0)


def wedge(x):
    """A narrow tip at the origin that contains neither axis."""
    return [x[1] - 1.1 * x[0] + x[0] ** 2, 0.9 * x[0] - x[1]]


# Each is a set on which |x - target|^2 is least at the given point.
AWKWARD_SETS = {
    "tip": (wedge, at_most_zero(wedge), None, [-1, -2], [0, 0]),
    "disc": (lambda x: x @ x - 1, at_most_zero(lambda x: x @ x - 1), None, [3, 4], [0.6, 0.8]),
    "edge": (
        lambda x: 0.1 * x[0] + 0.7 * x[1] - 0.3,
        LinearConstraint([0.1, 0.7], ub=0.3),
        None,
        [4, 7],
        [3, 0],
    ),
    "line from two inequalities": (
        lambda x: abs(x[0] + 3 * x[1] - 1) - 1e-12,
        LinearConstraint([[1, 3], [-1, -3]], ub=[1, -1]),
        None,
        [2, 3],
        [1, 0],
    ),
    "thin box": (
        lambda x: [-x[0], x[0] - 1e-7],
        (),
        [(0, 1e-7), (None, None)],
        [5, 2],
        [1e-7, 2],
    ),
}


@pytest.mark.parametrize("name", AWKWARD_SETS)
def test_differences_stay_inside_awkward_sets_from_an_infeasible_start(name):
    excess, constraints, bounds, target, solution = AWKWARD_SETS[name]

    def objective(x):
        assert np.max(excess(x)) <= 0
        return np.sum((x - target) ** 2)

    result = cutesolve.minimize(
        objective, [2, 3], method="fsqp-al", bounds=bounds, constraints=constraints
    )
    assert result.success, result.message
    assert_allclose(result.x, solution, atol=1e-5)


def test_linear_constraints_hold_to_rounding_when_their_jacobian_is_differenced():
    matrix = np.random.default_rng(0).normal(size=(3, 6))

    def objective(x):
        terms = np.abs(matrix) @ (np.abs(x) + 1) + 6.3
        assert (np.abs(matrix @ x + 6.3) <= 5e-13 * terms).all()
        return np.sum((x - 20) ** 2)

    problem = cutesolve.from_callables(
        objective, np.ones(6), constraints=lambda x: matrix @ x + 7.3, cl=1, cu=1, linear=True
    )
    assert cutesolve.solve(problem, "fsqp-al").success


def test_without_a_feasible_difference_the_slope_is_still_measured():
    """The circle as two inequalities. A slope taken for zero would make the start optimal."""
    few = {"maxiter": 30}  # rounding admits ever more tiny steps along the circle
    circle = [at_most_zero(lambda x: x @ x - 1), at_most_zero(lambda x: 1 - x @ x)]
    result = cutesolve.minimize(
        lambda x: x[1], [1, 0], method="fsqp-al", constraints=circle, options=few
    )
    assert result.verdict in ("stalled", "iteration_limit")


def test_a_run_that_ends_infeasible_has_no_objective():
    recorder = Recorder(CASES["unique"].problem())
    result = cutesolve.solve(recorder, "fsqp-al", max_iterations=1)
    assert result.status == "iteration_limit"
    assert np.isnan(result.objective) and not recorder.points


def test_a_stall_is_not_followed_by_the_shared_restoration():
    """That would report iterates outside the feasible set. The Jacobian has the wrong sign."""
    problem = cutesolve.from_callables(
        lambda x: x @ x,
        [2.0, 1.0],
        gradient=lambda x: 2 * x,
        constraints=lambda x: [x @ x],
        jacobian=lambda x: np.array([-2 * x]),
        cl=1,
        cu=1,
    )
    result = cutesolve.solve(problem, "fsqp-al")
    assert result.status == "stalled" and result.violation > 1e-3
    assert {attempt["method"] for attempt in result.details["attempts"]} == {"fsqp-al"}
