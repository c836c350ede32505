"""Solutions at kinks. The first three problems are the public reports 47 to 49."""

import numpy as np
import pytest
from numpy.linalg import norm
from scipy.optimize import LinearConstraint, linprog

import cutesolve
from support import nl_text
from support.shared import SHARED, needs_shared
from support.sif_text import one_element
from support.traced import solved, traced

SITES, WEIGHTS = np.array([[1.0, 1], [5, 1], [2, 4]]), np.array([3.0, 1, 1])
SHARES = {"x0": [1, 1, 1], "rows": lambda x: [x.sum()], "cl": 6, "cu": 6, "xl": 0.1}
LOADS, LEAST_DISTANCE = np.array([3.0, 2, 5]), 4 + np.sqrt(10)


def valley(x):
    return abs(x[0] - 1) + (x[1] - 2) ** 2 + 1


def distances(x):
    return WEIGHTS @ norm(x - SITES, axis=1)


def largest_by_a_tree(x):
    a, b, c = LOADS / x
    return np.where(a >= b, np.where(a >= c, a, c), np.where(b >= c, b, c))


def largest_by_a_chain(x):
    a, b, c = LOADS / x
    return np.where(np.where(a > b, a, b) > c, np.where(a > b, a, b), c)


def forms(result):
    return [each.get("form") for each in result.details["attempts"]]


def ball(**options):
    """The nearest point to (2, 1.5, 0.1) with |x|_1 <= 1 is (0.75, 0.25, 0), with y = 2.5."""
    target = np.array([2, 1.5, 0.1])
    return traced(
        lambda x: np.sum((x - target) ** 2), [3, 1, -2], lambda x: [abs(x).sum()], cu=1, **options
    )


CASES = {
    "abs": (lambda: traced(valley, [3, 3]), 1, [1, 2]),
    "max": (lambda: traced(lambda x: np.max(LOADS / x), **SHARES), 5 / 3, [1.8, 1.2, 3]),
    "norms": (lambda: traced(distances, [3, 3]), LEAST_DISTANCE, [1, 1]),
    "tree of conditions": (lambda: traced(largest_by_a_tree, **SHARES), 5 / 3, [1.8, 1.2, 3]),
    "chain of conditions": (lambda: traced(largest_by_a_chain, **SHARES), 5 / 3, [1.8, 1.2, 3]),
    "hypot": (
        lambda: traced(lambda x: WEIGHTS @ np.hypot(*(x - SITES).T), [3, 3]),
        LEAST_DISTANCE,
        [1, 1],
    ),
    "roots, from a site": (
        lambda: traced(lambda x: WEIGHTS @ np.sum((x - SITES) ** 2, axis=1) ** 0.5, [5, 1]),
        LEAST_DISTANCE,
        [1, 1],
    ),
    "segments": (
        lambda: traced(
            lambda x: np.where(x < 0, -x, np.where(x < 1, x / 2, 2 * x - 1.5)).sum() - x[1], [3, 3]
        ),
        -0.5,
        [0, 1],
    ),
    "table": (
        lambda: traced(
            lambda x: np.interp(x, [0, 1, 2, 4], [3, 1, 0.5, 2]).sum() + x @ x / 10, [3, 0.5]
        ),
        1.8,
        [2, 2],
    ),
    "log of a min": (
        lambda: traced(
            lambda x: -np.log(np.minimum(x[0], 2 * x[1])), [1, 1], lambda x: [x.sum()], cu=3, xl=0
        ),
        -np.log(2),
        [2, 1],
    ),
    "quotient by a min": (
        lambda: traced(lambda x: 1 / np.min(x / LOADS), **SHARES),
        5 / 3,
        [1.8, 1.2, 3],
    ),
    "min in a row": (
        lambda: traced(lambda x: x @ x, [3, 7], lambda x: [np.minimum(x[0], 2 * x[1])], cl=2),
        5,
        [2, 1],
    ),
    "nested": (
        lambda: traced(
            lambda x: np.exp(np.maximum(abs(x - [1, 0]).sum(), 1.2 * norm(x - [1, 0]))), [3, 3]
        ),
        1,
        [1, 0],
    ),
    "distance to a box": (
        lambda: traced(
            lambda x: 3 * norm(np.maximum(abs(x) - 1, 0)) + np.sum((x - [2, 1.5]) ** 2), [3, 3]
        ),
        1.25,
        [1, 1],
    ),
    "tip of a cone": (
        lambda: traced(
            lambda x: x[2] + 0.3 * x[0], [1, 1, 3], lambda x: [norm(x[:2] - 5) - x[2]], cu=0
        ),
        1.5,
        [5, 5, 0],
    ),
    "defined by an equality": (
        lambda: traced(
            lambda x: x[1] + (x[0] - 0.2) ** 2, [3, 3], lambda x: [x[1] - abs(x[0])], cl=0, cu=0
        ),
        0.04,
        [0, 0],
    ),
    "beside inactive rows": (
        lambda: traced(valley, [3, 3], lambda x: [abs(x).sum(), norm(x)], cu=50),
        1,
        [1, 2],
    ),
    "outside a domain": (
        lambda: traced(lambda x: 5 * abs(x[0] - 22) - np.log(x[0] - 20), [0]),
        -np.log(2),
        [22],
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_a_convex_kink_is_solved_in_the_users_terms(name):
    make, least, x = CASES[name]
    result = solved(problem := make())
    assert result.objective == problem.objective(result.x) == pytest.approx(least, abs=1e-6)
    assert result.x == pytest.approx(x, abs=1e-4)
    assert (len(result.y), len(result.z)) == (problem.m, problem.n)
    assert sum(each["iterations"] for each in result.details["attempts"]) == result.iterations < 500
    assert cutesolve.judge(problem, result.x, result.y).success


@pytest.mark.parametrize("unit", [1e-6, 1e-3, 1e3, 1e6])
def test_the_units_do_not_matter(unit):
    result = solved(traced(lambda x: unit * distances(x / unit), [3 * unit, 3 * unit]))
    assert result.x / unit == pytest.approx([1, 1], abs=1e-6)
    result = solved(traced(lambda x: abs(x[0] / unit - 1) + unit * abs(x[1] - 2), [3 * unit, 3]))
    assert result.x / [unit, 1] == pytest.approx([1, 2], abs=1e-5)


@pytest.mark.parametrize("method", ["ip-direct", "ip-cg", "al-tr", "slcp", "fsqp-al"])
def test_a_named_method_gets_the_smooth_equivalent(method):
    assert solved(traced(valley, [3, 3]), method=method).objective == pytest.approx(1)
    assert solved(traced(distances, [3, 3]), method=method).x == pytest.approx([1, 1], abs=1e-5)


def test_the_multipliers_are_the_derivatives_by_the_bounds():
    result = solved(ball())
    assert result.x == pytest.approx([0.75, 0.25, 0], abs=1e-6)
    assert result.y == pytest.approx([2.5], abs=1e-5)
    result = solved(ball(xu=[0.5, 9, 9]))
    assert [*result.y, *result.z] == pytest.approx([2, 1, 0, 0], abs=1e-5)


def test_least_absolute_deviations_agree_with_a_linear_program():
    random = np.random.default_rng(0)
    a, b = random.normal(size=(300, 8)), random.laplace(size=300)
    dual = linprog(-b, A_eq=a.T, b_eq=np.zeros(8), bounds=(-1, 1))
    result = solved(traced(lambda x: abs(a @ x - b).sum(), np.zeros(8)))
    assert result.objective == pytest.approx(-dual.fun, rel=1e-7)


def test_thousands_of_norms_vanish_as_block_thresholding_says():
    targets = np.random.default_rng(0).normal(size=(2000, 3))
    targets *= (np.resize([0.3, 0.9, 1.2, 4], 2000) / norm(targets, axis=1))[:, None]

    def objective(x):
        x = x.reshape(-1, 3)
        return norm(x, axis=1).sum() + np.sum((x - targets) ** 2) / 2

    shrunk = targets * np.maximum(1 - 1 / norm(targets, axis=1), 0)[:, None]
    assert solved(traced(objective, np.ones(6000))).x == pytest.approx(shrunk.ravel(), abs=1e-5)


def test_vanishing_norms_may_depend_on_each_other():
    """Total variation has two rows for each pixel of a flat region."""
    image = 0.1 * np.random.default_rng(2).normal(size=(30, 30))
    image[7:18, 10:22] += 1

    def objective(x):
        x = x.reshape(image.shape)
        edges = np.hypot(x[1:, :-1] - x[:-1, :-1], x[:-1, 1:] - x[:-1, :-1])
        return edges.sum() / 2 + np.sum((x - image) ** 2) / 2

    result = solved(traced(objective, image.ravel()))
    smooth = [each["iterations"] for each in result.details["attempts"] if "form" in each]
    assert 0 < sum(smooth) < 120


@pytest.mark.parametrize("distance", [1e2, 1e5, 1e8])
def test_a_piecewise_linear_model_is_not_taken_for_an_unbounded_linear_program(distance):
    problem = traced(lambda x: abs(x - distance).sum(), [0, 0])
    assert not problem.derivatives.constant_hessian
    assert solved(problem).x == pytest.approx([distance] * 2)


def test_a_choice_by_a_parameter_leaves_a_program_quadratic():
    switch = cutesolve.Parameter(1.0)
    problem = traced(lambda x: np.where(switch > 0, x[0], 2 * x[1]) + x @ x, [0, 0])
    assert problem.derivatives.constant_hessian


def test_a_sif_element_with_a_kink_is_not_quadratic(tmp_path):
    (path := tmp_path / "ONE.SIF").write_text(
        one_element("F|||ABS(X)\nG|X||SIGN(1.0, X)\nH|X|X|0.0")
    )
    assert not cutesolve.load(path).derivatives.constant_hessian


def test_feasible_sqp_gets_no_equalities_that_would_let_its_iterates_leave_a_row():
    seen = []
    problem = traced(distances, [3, 3], lambda x: [norm(x - 3)], cu=4)
    result = cutesolve.solve(problem, "fsqp-al", callback=seen.append, max_iterations=300)
    assert set(forms(result)) == {None} and result.x == pytest.approx([1, 1], abs=1e-2)
    assert all(norm(each.x - 3) <= 4 for each in seen)


def test_a_model_whose_kinks_are_not_in_the_way_is_solved_as_written():
    result = solved(traced(lambda x: abs(x[0] - 9) + norm(x - 7) + 5 * x @ x, [1, 1]))
    assert forms(result) == [None]


def test_a_papers_preset_and_a_users_function_see_the_problem_as_written():
    problem = traced(valley, [3, 3])
    assert forms(cutesolve.solve(problem, "ip-direct", preset="paper", max_iterations=30)) == [None]

    def own(given, x0):
        assert (given.n, given.m) == (2, 0)
        return np.array([1.0, 2.0])

    assert cutesolve.solve(problem, own).success


def test_judge_tells_a_minimizer_at_a_kink_from_other_kinks():
    problem = traced(distances, [3, 3])
    assert [cutesolve.judge(problem, x).success for x in SITES] == [True, False, False]
    far = traced(lambda x: distances(x - 1e6), [3, 3])
    assert [cutesolve.judge(far, x + 1e6).success for x in SITES] == [True, False, False]
    assert not cutesolve.judge(ball(), [1, 0, 0]).success
    assert cutesolve.judge(ball(), [0.75, 0.25, 0]).y == pytest.approx([2.5])


def test_callbacks_see_the_users_variables_and_objective():
    seen, problem = [], ball()
    result = solved(problem, callback=seen.append)
    assert "smooth equivalent" in forms(result)
    assert [each.iteration for each in seen] == list(range(result.iterations + 1))
    assert all(each.objective == pytest.approx(problem.objective(each.x)) for each in seen)
    assert {len(each.y) for each in seen} == {1}
    stopped = cutesolve.solve(problem, callback=lambda each: each.iteration == len(seen) - 3)
    assert (stopped.status, len(stopped.x)) == ("user_stop", 3)
    limited = cutesolve.solve(problem, max_iterations=len(seen) - 4)
    assert (limited.status, limited.iterations) == ("iteration_limit", len(seen) - 4)


def test_minimize_and_many_starts():
    result = cutesolve.minimize(
        lambda x: np.max(LOADS / x),
        np.ones(3),
        jac="trace",
        bounds=[(0.1, None)],
        constraints=LinearConstraint(np.ones((1, 3)), 6, 6),
    )
    assert result.success and result.y == pytest.approx([10 / 36], abs=1e-6)
    details = solved(traced(valley, [3, 3]), starts=4).details
    assert details["starts"] == 4 and details["solutions"][0]["x"] == pytest.approx([1, 2])


def test_a_solver_follows_a_parameter_that_changes_which_kinks_are_convex():
    weight = cutesolve.Parameter(3.0)
    solver = cutesolve.Solver(traced(lambda x: weight * abs(x[0] - 1) + x[0] ** 2, [-3]))
    for weight.value, x in [(3, 1), (1, 0.5), (4, 1), (-1, -0.5), (5, 1)]:
        result = solver.solve([-3.0]) if weight.value < 0 else solver.solve()
        assert result.success and result.x == pytest.approx([x], abs=1e-6)


def test_sensitivities_at_a_kink_are_refused_by_name():
    problem = traced(valley, [3, 3])
    with pytest.raises(cutesolve.InputError, match=r"kink.*the abs of x\[0\] in the objective"):
        cutesolve.sensitivity(problem, solved(problem))


def test_infeasibility_is_certified_in_the_users_rows():
    problem = traced(
        lambda x: x[0], [0, 0], lambda x: [abs(x).sum(), 3 - x.sum()], "small large", cu=1
    )
    result = cutesolve.solve(problem)
    certificate = result.certificate
    assert result.status == "infeasible" and certificate.proof
    assert (len(certificate.x), len(certificate.multipliers)) == (2, 2)
    assert {name for name, _ in certificate.most_violated} <= {"small", "large"}


OTHERS = {
    "the abs of x[0] in link": lambda: traced(
        lambda x: (x[1] + 1) ** 2 + (x[0] - 0.2) ** 2,
        [3, 3],
        lambda x: [x[1] - abs(x[0])],
        "link",
        cl=0,
        cu=0,
    ),
    "the abs of x[0] in the objective": lambda: traced(
        lambda x: np.sin(x[1]) * abs(x[0] - 1) + (x[1] - 2) ** 2 + x[0] ** 2 / 10, [1.5, 2.5]
    ),
    "the sqrt of x[0] and x[1] in the objective": lambda: traced(
        lambda x: np.sqrt(x @ np.array([[2.0, 1], [1, 3]]) @ x) + np.sum((x - 0.2) ** 2), [1, 2]
    ),
    "the floor of x[0] in the objective": lambda: traced(
        lambda x: 0.3 * x[0] ** 2 - np.floor(x[0]), [1.5]
    ),
}


@pytest.mark.parametrize("term", OTHERS)
def test_any_other_kink_ends_soon_and_is_named(term):
    result = cutesolve.solve(OTHERS[term]())
    assert result.status == "stalled" and result.iterations < 800
    assert f"a kink of {term}, for which no smooth equivalent is known" in result.message


@pytest.mark.parametrize(
    ("expression", "least"),
    [
        ("o0|o15|o0|v0|n-1|o5|o0|v1|n-2|n2", 0),
        ("o0|o64|3|n-2|n-1|n-0.5|n1|n3|v0|o5|o0|v1|v0|n2", -0.5),  # piecewise linear
        ("o12|3|o0|v0|v1|o1|n3|v0|o1|n3|v1", 2),
        ("o54|3|o2|n2|o39|o0|o5|o0|v0|n-1|n2|o5|v1|n2|v0|v1", 1),
    ],
)
def test_kinks_in_an_nl_file(tmp_path, expression, least):
    (path := tmp_path / "model.nl").write_bytes(nl_text.objective_only(expression))
    assert solved(cutesolve.load(path)).objective == pytest.approx(least, abs=1e-6)


@needs_shared
def test_facilities_that_coincide():
    problem = cutesolve.load(SHARED / "field/princeton/facilocapoin-emfl.nl.gz")
    assert solved(problem).objective == pytest.approx(46.867543, abs=1e-5)


@pytest.mark.parametrize("sense", [1, -1])
@pytest.mark.parametrize("interface", ["older", "newer"])
def test_pyomos_conditions_and_duals(interface, sense):
    pyo = pytest.importorskip("pyomo.environ")
    from pyomo.contrib.solver.common.factory import SolverFactory

    import cutesolve.pyomo  # noqa: F401

    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(3), bounds=(0.1, None), initialize=1)
    a, b, c = (float(LOADS[k]) / model.x[k] for k in range(3))
    largest = pyo.Expr_if(a >= b, pyo.Expr_if(a >= c, a, c), pyo.Expr_if(b >= c, b, c))
    model.goal = pyo.Objective(expr=sense * largest, sense=sense)
    model.total = pyo.Constraint(expr=sum(model.x.values()) == 6)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    factory = pyo.SolverFactory if interface == "older" else SolverFactory
    factory("cutesolve_direct" if interface == "older" else "cutesolve").solve(model)
    assert pyo.value(model.goal) == pytest.approx(sense * 5 / 3)
    assert model.dual[model.total] == pytest.approx(-sense * 10 / 36, abs=1e-6)
