import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cutesolve
from cutesolve import InputError, Parameter, sensitivity
from cutesolve_linalg.tally import factorizations
from support.nl_text import as_text, header
from support.traced import solved, traced

pytestmark = pytest.mark.filterwarnings("error")
AGREEMENT = runpy.run_path(Path(__file__).parents[3] / "benchmarks" / "sensitivity_agreement.py")
INF = np.inf


def of(problem):
    return sensitivity(problem, solved(problem))


@pytest.mark.parametrize("kind", ["trace", "SX", "MX"])
@pytest.mark.parametrize("seed", [0, 3])
def test_derivatives_by_parameters_agree_with_re_solves(kind, seed):
    if kind != "trace":
        pytest.importorskip("casadi", reason="the casadi extra is not installed")
    assert AGREEMENT["outcome"](*AGREEMENT["by_parameters"](kind, seed))[0] == "agrees"


@pytest.mark.parametrize("name", ["HS71", "ROSENBR", "CHAIN"])
def test_derivatives_by_bounds_agree_with_re_solves(name):
    problem = cutesolve.load(name)
    outcome = AGREEMENT["outcome"](*AGREEMENT["by_bounds"](name))[0]
    assert outcome == "agrees", problem


def nearest(p, scale=1.0, unit=1.0, **how):
    """In u = x / unit: the point nearest to (p0, p1, 5) with u0 + u1 = p2 and u2 <= 1."""
    return cutesolve.from_callables(
        lambda x: scale * ((x[0] / unit - p[0]) ** 2 + (x[1] - p[1]) ** 2 + (x[2] - 5) ** 2),
        np.zeros(3),
        constraints=lambda x: np.stack([x[0] / unit + x[1] - p[2], x[0] / unit]),
        **{"xu": [INF, INF, 1], "cl": [0, -9], "cu": [0, 9], "constraint_names": ["sum", "idle"]},
        **(how or {"gradient": "trace"}),
    )


NEAREST_DX = np.array([[0.5, -0.5, 0.5], [-0.5, 0.5, 0.5], [0, 0, 0]])


@pytest.mark.parametrize(("scale", "unit"), [(1, 1), (1e-9, 1), (1e9, 1), (1, 1e-8), (1e6, 1e8)])
def test_the_derivatives_do_not_depend_on_units(scale, unit):
    p = Parameter([2.0, 1.0, 1.0])
    found = of(nearest(p, scale, unit))
    assert found.regular and str(found) == "the solution is regular"
    assert_allclose(found.dx(p) / [[unit], [1], [1]], NEAREST_DX, atol=1e-7)
    assert_allclose(found.dy(p) / scale, [[1, 1, -1], [0, 0, 0]], atol=1e-7)
    assert_allclose(found.dobjective(p) / scale, [2, 2, -2], atol=1e-7)
    assert_allclose(found.dz("xu") / scale, np.diag([0, 0, -2]), atol=1e-7)


def test_functions_that_are_not_traced_are_differenced():
    p = Parameter([2.0, 0.0, 1.0])
    found = of(nearest(p, gradient="central"))
    assert_allclose(found.dx(p), NEAREST_DX, atol=1e-5)
    assert p.value.tolist() == [2, 0, 1]
    with pytest.raises(InputError, match="do not use this Parameter"):
        found.dx(Parameter(1.0))
    p[0] = 3
    with pytest.raises(InputError, match="has changed since"):
        found.dx(p)


def test_differences_give_no_derivative_by_a_fixed_variable():
    fixed = {"xl": [-INF, 2], "xu": [INF, 2]}
    found = of(cutesolve.from_callables(lambda x: (x[0] - x[1]) ** 2, [0, 2], **fixed))
    with pytest.raises(InputError, match=r"no finite derivative by x\[1\]"):
        found.dx("xl")
    assert_allclose(
        of(traced(lambda x: (x[0] - x[1]) ** 2, [0, 2], **fixed)).dx("x[1]"), [[1], [1]]
    )


def test_every_way_to_name_a_bound():
    problem = nearest(Parameter([2.0, 1.0, 1.0]))
    found, by_sum = of(problem), [[0.5], [0.5], [0]]
    for parameter in ("cl", "cu", "rhs", problem.cu):
        assert_allclose(found.dx(parameter), np.hstack([by_sum, np.zeros((3, 1))]), atol=1e-9)
    for chosen in (0, -2, [0], "sum", ["sum"], slice(1), np.array([True, False])):
        assert_allclose(found.dx("rhs", chosen), by_sum, atol=1e-9)
    assert_allclose(found.dx("sum"), by_sum, atol=1e-9)
    assert not found.dx("xl").any()
    assert_allclose(found.dobjective("xu"), [0, 0, -8])


def test_a_pullback_is_the_product_and_factorizes_nothing():
    problem = cutesolve.load("HS71")
    found, w = of(problem), np.array([1.0, -2, 3, 0.5])
    before = factorizations()
    for parameter in ("xl", "xu", "cl", "cu"):
        assert_allclose(found.pullback(parameter, w), w @ found.dx(parameter), atol=1e-9)
    assert factorizations() == before
    p = Parameter([2.0, 1.0, 1.0])
    assert_allclose(of(nearest(p)).pullback(p, w[:3], [2, 0]), w[:3] @ NEAREST_DX[:, [2, 0]])


def test_a_large_parameter_has_a_pullback_but_no_dense_matrix():
    n = 20_000
    data, weight = Parameter(np.linspace(-1, 1, n).reshape(2, -1)), Parameter(3.0)
    found = of(traced(lambda x: np.sum((x - data.ravel()) ** 2 + weight * x**2), np.ones(n), xl=0))
    assert_allclose(found.pullback(data, np.ones(n)), 0.25 * (data.value.ravel() > 0), atol=1e-9)
    assert_allclose(found.dx(weight)[:, 0], -np.maximum(data.value.ravel(), 0) / 16, atol=1e-9)
    with pytest.raises(InputError, match="20,000 by 20,000; choose fewer entries, or use pullback"):
        found.dx(data)


def test_a_fine_mesh_is_not_taken_for_dependent_rows():
    """u'' = -load on 20,000 points, whose matrix has a condition number above 1e8."""
    n, load = 20_000, Parameter(2.0)
    rows = lambda x: [np.diff(np.pad(x, 1), 2) * (n + 1) ** 2 + load]  # noqa: E731
    t = np.arange(1, n + 1) / (n + 1)
    problem = traced(lambda x: 0 * x[0], t * (1 - t), rows, cl=0, cu=0)
    found = sensitivity(
        problem, replace(cutesolve.solve(problem, max_iterations=0), first_order=True)
    )
    assert_allclose(found.dx(load)[:, 0], t * (1 - t) / 2, atol=1e-6)


def test_a_start_that_is_nearly_zero_does_not_make_the_matrix_singular():
    rows = lambda x: [x[1] - x[2], x.sum()]  # noqa: E731
    cost = lambda x: (x[0] - 1) ** 2 + x[1] ** 2 + x[2] ** 2  # noqa: E731
    found = of(traced(cost, [1, 1e-18, 1e-18], rows, cl=[0, 1], cu=[0, 1]))
    assert_allclose(found.dx("c[1]"), np.full((3, 1), 1 / 3))


def test_rows_that_are_nearly_dependent_are_resolved_by_refinement():
    rows = lambda x: [x[0] + x[1], x[0] + (1 + 1e-9) * x[1]]  # noqa: E731
    problem = traced(lambda x: x @ x, [1, 1, 0], rows, cl=[2, 2 + 1e-9], cu=[2, 2 + 1e-9])
    result = replace(cutesolve.solve(problem, max_iterations=0), first_order=True)
    assert_allclose(sensitivity(problem, result).dx("c[1]")[:2, 0], [-1e9, 1e9], rtol=1e-4)


def test_a_maximum_has_its_objective_in_its_own_sense(tmp_path):
    """Maximize -x**2 subject to x >= 3."""
    body = "C0|n0|O0 1|o16|o5|v0|n2|r|2 3|b|3|k0|J0 1|0 1|G0 1|0 0"
    (tmp_path / "top.nl").write_bytes(header(1, 1, entries=(1, 1)) + as_text(body))
    found = of(cutesolve.load(tmp_path / "top.nl"))
    assert_allclose([found.dobjective("cl")[0], found.dx("cl")[0, 0]], [-6, 1])


@pytest.mark.parametrize("gap", [1e-8, 1e-5])
def test_a_point_a_little_off_its_bounds_is_finished_first(gap):
    """The first bound is active with a small multiplier, and the second inactive by as little."""
    p = Parameter([-1e-4, 1e-4])
    problem = traced(lambda x: np.sum(np.cosh(x - p)), [1, 1], xl=0)
    x = np.array([gap, 1e-4 + gap])
    result = replace(solved(problem), x=x, objective=problem.objective(x))
    assert_allclose(sensitivity(problem, result).dx(p), np.diag([0, 1]), atol=1e-9)


def degenerate_models(p):
    near = lambda x: (x[0] - p[0]) ** 2 + (x[1] - p[1]) ** 2  # noqa: E731
    return {
        "weak bound": (traced(near, [3, 3], xl=[1, -INF]), "strict complementarity", ["x[0]"]),
        "weak bound at zero": (
            traced(lambda x: near(x + 1), [3, 3], xl=[0, -INF]),
            "strict complementarity",
            ["x[0]"],
        ),
        "weak row": (
            traced(near, [0, 0], lambda x: [x @ x], "disc", cu=5),
            "strict complementarity",
            ["disc"],
        ),
        "twin rows": (
            traced(near, [0, 0], lambda x: [x[0] + p[0], 2 * x[0]], "a b", cl=[4, 6], cu=[4, 6]),
            "linear independence",
            ["a", "b"],
        ),
        "row and bound": (
            traced(near, [0, 0], lambda x: [x[0] + p[0]], "a", cl=4, xl=[3, -INF]),
            "linear independence",
            ["a", "x[0]"],
        ),
        "touching discs": (
            traced(
                lambda x: x[0] * p[0] + x[1] ** 2,
                [0, 0],
                lambda x: [(x[0] - 1) ** 2 + x[1] ** 2, (x[0] + 1) ** 2 + x[1] ** 2],
                "a b",
                cu=1,
            ),
            "linear independence",
            ["a", "b"],
        ),
        "double root": (
            traced(near, [0.5, 0], lambda x: [(x[0] - p[0]) ** 2], "root", cl=0, cu=0),
            "linear independence",
            ["root"],
        ),
        "fourth power": (
            traced(lambda x: (x[0] - p[0]) ** 4 + x[1] ** 2, [0, 1]),
            "the second-order condition",
            ["x[0]"],
        ),
        "fourth power at its minimum": (
            traced(lambda x: (x[0] - p[0]) ** 4 + x[1] ** 2, [1, 0]),
            "the second-order condition",
            ["x[0]"],
        ),
        "edge of a linear program": (
            traced(lambda x: p[0] * x[0] + x[1], [1, 1], lambda x: [x.sum()], cl=1, xl=0),
            "the second-order condition",
            ["x[0]", "x[1]"],
        ),
        "kink": (
            traced(lambda x: near(x) + np.maximum(x[0] - 1, 0) ** 2, [0, 0]),
            "smoothness",
            ["x[0]"],
        ),
    }


@pytest.mark.parametrize("case", degenerate_models(Parameter([1.0, 2.0])))
def test_a_degenerate_solution_says_which_condition_fails_and_where(case):
    p = Parameter([1.0, 2.0])
    problem, condition, names = degenerate_models(p)[case]
    found = of(problem)
    assert (condition, names) in [(each.condition, sorted(each.names)) for each in found.faults]
    assert not found.regular
    for ask in (found.dx, found.dy, lambda p: found.pullback(p, np.ones(problem.n))):
        with pytest.raises(InputError, match=f"{condition} fails"):
            ask(p)


def test_a_derivative_that_exists_despite_a_fault_comes_with_a_warning():
    p = Parameter([1.0, 2.0])
    models = degenerate_models(p)
    weak, twins = of(models["weak bound"][0]), of(models["twin rows"][0])
    for found in (weak, twins):
        with pytest.warns(UserWarning, match="fails.*exist nonetheless"):
            assert_allclose(found.dx(p, 1), [[0], [1]], atol=1e-9)
    with pytest.warns(UserWarning, match="strict complementarity"):
        assert_allclose(weak.dobjective(p), 0, atol=1e-9)
    with pytest.raises(InputError, match="multipliers are not unique"):
        twins.dy(p, 1)
    with pytest.raises(InputError, match="linear independence"):
        twins.dobjective("a")


@pytest.mark.parametrize("mixed", [lambda x: x[0] + x[1], lambda x: x[0] * x[1]])
def test_among_many_solutions_the_unique_variables_have_derivatives(mixed):
    p = Parameter(2.0)
    found = of(traced(lambda x: (mixed(x) - p) ** 2 + (x[2] - 3 * p) ** 2, [1, 2, 0]))
    with pytest.warns(UserWarning, match=r"second-order.*not unique in x\[0\] and x\[1\]"):
        assert_allclose(found.dx(p)[:, 0], [np.nan, np.nan, 3])
        assert_allclose(found.pullback(p, [0, 0, 2]), 6)
    with pytest.raises(InputError, match="w weighs variables that have no derivative"):
        found.pullback(p, [1, 0, 2])


def test_rows_that_only_touch_give_no_derivative_but_redundant_ones_do():
    """Along the common tangent, the linearization would let x follow the parameter."""
    p = Parameter(0.0)

    def model(rows):
        return traced(lambda x: x[0] + (x[1] - p) ** 2, [0, 0], rows, cl=1, cu=1)

    circle = lambda x, centre: (x[0] - centre) ** 2 + x[1] ** 2  # noqa: E731
    with pytest.raises(InputError, match="linearly dependent, and the multipliers or the tangents"):
        of(model(lambda x: [circle(x, 1), circle(x, -1)])).dx(p)
    with pytest.warns(UserWarning, match="linearly dependent"):
        found = of(model(lambda x: [circle(x, 1), 3 * circle(x, 1) - 2])).dx(p)
    assert_allclose(found, [[0], [2 / 3]], atol=1e-7)


@pytest.mark.parametrize("x1", [1e-2, 1e-4])
def test_a_curved_row_that_the_last_step_reaches_is_seen(x1):
    """The step to (1, 0) ends on the disc, where the linearized row still has room."""
    problem = traced(lambda x: x @ x, [1, 1], lambda x: [x @ x], "disc", cl=1, xl=[1, -9])
    x = np.array([1, x1])
    result = replace(solved(problem), x=x, y=np.zeros(1), objective=x @ x)
    assert "disc" in sensitivity(problem, result).faults[0].names


def test_equations_without_an_objective_have_no_doubt_from_noisy_multipliers():
    p = Parameter(2.0)
    rows = lambda x: [x[0] ** 2 + x[1] ** 3 - p, x[0] * x[1] - 1]  # noqa: E731
    problem = traced(lambda x: 0 * x[0], [1, 1], rows, cl=0, cu=0)
    result = replace(solved(problem), y=np.array([1e-12, -3e-12]))
    assert_allclose(sensitivity(problem, result).dx(p), [[-1], [1]])


def test_a_bound_that_is_all_but_reached_is_warned_of():
    p = Parameter(1.0)
    with pytest.warns(UserWarning, match=r"nearly fails for x\[0\]"):
        assert_allclose(of(traced(lambda x: (x[0] - p) ** 2, [0], xu=1 + 1e-9)).dx(p), 1)


def test_a_result_of_other_data_or_of_a_failure_is_refused():
    p = Parameter([2.0, 1.0, 1.0])
    problem = nearest(p)
    result = solved(problem)
    found = sensitivity(problem, result)
    for entry, words in ((0, "does not solve this problem"), (2, "violates this problem")):
        p[entry] += 1
        with pytest.raises(InputError, match=words):
            sensitivity(problem, result)
        assert_allclose(found.dobjective(p), [2, 2, -2])  # still those of its own solve
        p[entry] -= 1
    problem.xu[2] = 9
    with pytest.raises(InputError, match="does not solve this problem"):
        sensitivity(problem, result)
    with pytest.raises(InputError, match="this result is iteration_limit"):
        sensitivity(problem, cutesolve.solve(problem, max_iterations=0))
    with pytest.raises(InputError, match="result of another problem"):
        sensitivity(cutesolve.load("HS71"), result)
    with pytest.raises(InputError, match="expected the Result of a solve, not ndarray"):
        sensitivity(problem, result.x)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((Parameter(1.0),), "do not use this Parameter"),
        (("p",), "no row or variable is named p"),
        ((np.ones(3),), "not ndarray"),
        ((None,), "not NoneType"),
        (("xl", 3), "entries must choose among 3"),
        (("xl", 0.5), "entries must choose among 3"),
        (("cl", ["som"]), "nothing is named som"),
    ],
)
def test_a_senseless_parameter_is_refused(arguments, words):
    found = of(nearest(Parameter([2.0, 1.0, 1.0])))
    with pytest.raises(InputError, match=words):
        found.dx(*arguments)
    with pytest.raises(InputError, match="w must have a finite number for each of the 3"):
        found.pullback("xl", [1, 2])
