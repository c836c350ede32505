"""Starts outside the domain. The first four problems are the public reports 43 to 46."""

import math

import numpy as np
import pytest

import cutesolve
from support import nl_text
from support.attempts import purposes
from support.traced import solved, traced

log = np.log


def differenced(objective, x0, rows=None, **bounds):
    constraints = rows and (lambda x: np.hstack(rows(x)))
    return cutesolve.from_callables(
        objective, np.array(x0, float), constraints=constraints, **bounds
    )


def barriers(x):
    return x[0] + x[1] - log(x[0] - 20) - log(x[1] - 30)


def nothing(x):
    return 0 * x[0]


# The objective, the start, the rows, the bounds, and the solution.
FOR_ANY_MODEL = {
    "rows": (barriers, [0, 0], lambda x: [x], {"cl": [20.1, 30.1]}, [21, 31]),
    "box": (barriers, [0, 0], None, {"xl": 0, "xu": 100}, [21, 31]),
    "equations": (
        nothing,
        [0, 0],
        lambda x: [x[0] - 350, x[1] - log(x[0] - 300)],
        {"cl": 0, "cu": 0},
        [350, log(50)],
    ),
    "overflow": (lambda x: (x[0] - 1) ** 2 + 1 / (1 + np.exp(-100 * x[0])), [-10], None, {}, None),
    "rows on the edge": (barriers, [0, 0], lambda x: [x], {"cl": [20, 30]}, [21, 31]),
    "one bound each": (barriers, [0, 0], None, {"xl": 0}, [21, 31]),
    "a row and a box": (
        barriers,
        [0, 0],
        lambda x: [x[0]],
        {"cl": 20.1, "xl": [-np.inf, 0], "xu": [np.inf, 40]},
        [21, 31],
    ),
    "a corner of the box": (
        lambda x: x[0] - x[1] - log(x[0] - 90) - log(10 - x[1]),
        [50, 50],
        None,
        {"xl": 0, "xu": 100},
        [91, 9],
    ),
    "a chain of rows": (
        nothing,
        [0, 0, 0],
        lambda x: [x[0] - 350, x[1] - log(x[0] - 300), x[2] - np.sqrt(x[1] - 3)],
        {"cl": 0, "cu": 0},
        [350, log(50), np.sqrt(log(50) - 3)],
    ),
    "the part that the row allows": (
        lambda x: x[0] ** 2 - log(x[0] ** 2 - 1),
        [0],
        lambda x: [x],
        {"cu": -1.1},
        [-np.sqrt(2)],
    ),
    "a pole": (lambda x: x[0] ** 2 + 1 / x[0] ** 2, [0], None, {}, [1]),
}


@pytest.mark.parametrize("model", [traced, differenced])
@pytest.mark.parametrize("name", FOR_ANY_MODEL)
def test_bounds_and_rows_show_the_way(name, model):
    objective, x0, rows, bounds, x = FOR_ANY_MODEL[name]
    result = solved(model(objective, x0, rows, **bounds))
    assert x is None or result.x == pytest.approx(x, abs=1e-4)
    assert x is None or {"undefined start", "central start"} & set(purposes(result))
    assert sum(each["iterations"] for each in result.details["attempts"]) == result.iterations


def inverse_functions(x):
    angles = np.arcsin(x[0] - 50), np.arccos(1e3 * (x[1] + 7)), np.arccosh(x[2] - x[0])
    residuals = [*(each - 1 for each in angles), np.arctanh(x[3] / x[2] - 3), (x[4] - 9) ** 1.5 - 8]
    return sum(each**2 for each in residuals)


# The objective, the start, and the least value.
FOR_GRAPHS = {
    "no bounds": (barriers, [0, 0], 52),
    "far": (lambda x: x[0] / 1e9 - log(x[0] - 1e9), [0], 2 - log(1e9)),
    "tiny": (lambda x: 1e6 * x[0] - log(x[0] - 2e-6), [0], 3 - log(1e-6)),
    "narrow": (lambda x: -log(x[0] - 200) - log(200.001 - x[0]), [0], -2 * log(5e-4)),
    "a far disc": (lambda x: -log(1e-4 - np.sum((x - [1e3, -2e3]) ** 2)), [0, 0], -log(1e-4)),
    "nested": (lambda x: (log(log(log(x[0] - 5)) - 1) + 1) ** 2, [0], 0),
    "no slope": (lambda x: x @ x - log(x[0] * x[1] - 1), [0, 0], 3 + log(2)),
    "no slope, mixed signs": (lambda x: x @ x - log(-x[0] * x[1] - 1), [0, 0], 3 + log(2)),
    "inverse functions": (inverse_functions, np.zeros(5), 0),
    "overflow": (lambda x: np.exp(x[0]) - x[0], [1000], 1),
    "a branch not taken": (
        lambda x: np.where(x[0] > 5, 9 + log(x[0] - 5) ** 2, x[0] ** 2) + x[1] - log(x[1] - 3),
        [0, 0],
        4,
    ),
    "a long chain": (lambda x: x[-1] - log(np.diff(x, prepend=0) - 1).sum(), np.zeros(3000), 6000),
}


@pytest.mark.parametrize("name", FOR_GRAPHS)
def test_a_graph_shows_the_way_by_itself(name):
    objective, x0, least = FOR_GRAPHS[name]
    result = solved(problem := traced(objective, x0))
    assert result.objective == pytest.approx(least, abs=1e-5)
    assert cutesolve.judge(problem, result.x).success


def test_thousands_of_domains_of_all_widths():
    random = np.random.default_rng(0)
    low, widths = random.uniform(-100, 100, 3000), 10 ** random.uniform(-3, 2, 3000)
    result = solved(traced(lambda x: -np.sum(log(x - low) + log(low + widths - x)), 0 * low))
    assert (result.x - low) / widths == pytest.approx(0.5, abs=1e-3)


def test_a_domain_that_is_a_sliver_beside_a_bound():
    problem = traced(lambda x: -log(x[0] - 99.99999), [0], xl=0, xu=100)
    assert solved(problem).objective == pytest.approx(-log(1e-5), abs=1e-2)


@pytest.mark.parametrize("method", ["ip-direct", "ip-cg", "al-tr", "slcp", "fsqp-al"])
def test_a_named_method_is_helped_but_not_under_its_papers_rules(method):
    problem = traced(barriers, [0, 0], xl=0, xu=100)
    assert solved(problem, method=method).objective == pytest.approx(52)
    assert cutesolve.solve(problem, method, preset="paper").status == "evaluation_error"


def test_an_nl_file(tmp_path):
    (path := tmp_path / "model.nl").write_bytes(nl_text.objective_only("o1|v0|o43|o0|v0|n-20", 1))
    assert solved(cutesolve.load(path)).x == pytest.approx([21])


def test_a_solver_follows_a_domain_that_moves():
    edge = cutesolve.Parameter(1.0)
    solver = cutesolve.Solver(traced(lambda x: x[0] - log(x[0] - edge), [3]))
    for edge.value in (1, 50, 5e3):
        assert solver.solve().x == pytest.approx(edge.value + 1)


def test_an_exception_at_a_trial_point_only_rules_it_out():
    def objective(x):
        return np.nan if x[0] < 1 else x[0] - math.log(x[0] - 60)

    result = cutesolve.solve(differenced(objective, [0], xl=0, xu=100), max_iterations=1)
    assert result.status == "iteration_limit" and result.x[0] > 60


def test_the_feasible_method_keeps_its_promise():
    def objective(x):
        assert x[0] <= 10
        return log(x[0] - 20)

    problem = differenced(objective, [0], lambda x: [x], cu=10, xl=0, xu=100)
    assert cutesolve.solve(problem, "fsqp-al").status == "evaluation_error"


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (traced, "the log of x[0] in c[1] is undefined, with the argument -4"),
        (differenced, "invalid value encountered in log"),
    ],
)
def test_an_empty_domain_is_reported_with_its_row_and_operation(model, words):
    problem = model(nothing, [0, 0], lambda x: [x[1], log(x[0] - 5) + x[1]], cl=0, xl=0, xu=1)
    result = cutesolve.solve(problem)
    assert result.status == "evaluation_error"
    assert "the constraint c[1] is not finite" in result.message and words in result.message
