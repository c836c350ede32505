"""Small quantities, narrow valleys and multipliers: reported cases, each with its siblings.

The first value of each list is the case as it was reported.
"""

import numpy as np
import pytest
from scipy.optimize import brentq

import cutesolve
from support.planted import HIDE

METHODS = ["auto", "ip-direct", "ip-cg", "al-ls", "al-tr", "slcp", "fsqp-al", "fsqp-nl"]
TRUE_FAILURES = ("stalled", "iteration_limit")


def traced(objective, x0, **more):
    return cutesolve.from_callables(objective, np.array(x0, float), gradient="trace", **more)


def solved(problem, method):
    """None for a true failure, which only a named method may end with."""
    limit = {} if method == "auto" else {"max_iterations": 100}
    result = cutesolve.solve(problem, method, **limit)
    assert result.success or (method != "auto" and result.status in TRUE_FAILURES), result.message
    return result if result.success else None


@pytest.mark.parametrize("origin", [1.7e9, 1.7e11, 45e3, -3e8])
@pytest.mark.parametrize(
    ("method", "derivatives"), [("auto", "exact"), ("slcp", "exact"), ("auto", "none")]
)
def test_a_line_in_timestamps_is_fitted_or_refused(origin, method, derivatives):
    k = np.arange(60.0)
    problem = traced(
        lambda x: np.sum((x[0] * (origin + 10 * k) + x[1] - 20 - 0.1 * k) ** 2), [0, 0]
    )
    result = cutesolve.solve(HIDE[derivatives](problem), method, max_iterations=60)
    assert result.objective < 1e-6 or not result.success
    assert result.objective < 1e-6 or (method, derivatives) != ("auto", "exact")


@pytest.mark.parametrize("derivatives", HIDE)
@pytest.mark.parametrize("unit", [1, 1e-9])
@pytest.mark.parametrize("origin", [1.7e8, 1e10, 1e11, 1.7e12, 1.7e13])
def test_a_line_in_finer_timestamps_or_smaller_units_is_fitted_or_refused(
    origin, unit, derivatives
):
    """The best constant leaves 180 square units."""
    k = np.arange(60.0)
    problem = traced(
        lambda x: np.sum((x[0] * (origin + 10 * k) + x[1] - unit * (20 + 0.1 * k)) ** 2), [0, 0]
    )
    result = cutesolve.solve(HIDE[derivatives](problem), max_iterations=60)
    assert result.objective < 0.1 * unit**2 or not result.success


@pytest.mark.parametrize("others", [0, 28])
@pytest.mark.parametrize("origin", [1e10, 1.7e12])
def test_gradients_alone_refute_the_best_constant_in_timestamps(origin, others):
    times, values = origin + 10 * np.arange(60.0), 20 + 0.1 * np.arange(60.0)
    x = np.r_[times @ values / (times @ times), np.zeros(1 + others)]
    problem = traced(lambda x: np.sum((x[0] * times + x[1] - values) ** 2) + x[2:] @ x[2:], 0 * x)
    assert not cutesolve.judge(HIDE["first"](problem), x).success


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("power", "constant"), [(2, 1e-10), (2, 1e-30), (3, 1e-21), (4, 1e-16)])
def test_a_small_root_is_found(power, constant, method):
    rows = {"constraints": lambda x: x**power - constant, "cl": 0, "cu": 0}
    if result := solved(traced(lambda x: 0 * x[0], [1], xl=0, **rows), method):
        assert result.x[0] == pytest.approx(constant ** (1 / power), rel=1e-6, abs=0)


@pytest.mark.parametrize("scaled", [False, True])
@pytest.mark.parametrize(("total", "ka"), [(0.01, 1.8e-5), (1e-5, 1.8e-8), (1, 1e-12), (0.1, 1e-3)])
def test_a_titration_ends_at_its_ph(total, ka, scaled):
    def charge(log_h):
        return 10**log_h + total - 1e-14 / 10**log_h - total * ka / (ka + 10**log_h)

    def balances(x):
        acid, anion, h, oh = x
        products = h * anion - ka * acid, h * oh - 1e-14
        return np.stack([acid + anion - total, h + total - oh - anion, *products])

    problem = traced(lambda x: 0 * x[0], np.ones(4), xl=0, constraints=balances, cl=0, cu=0)
    if scaled:
        problem.scaling = 1.0, np.array([1e6, 1e2, 1e8, 1e6]), np.array([1e2, 1e2, 1e10, 1e14])
    h = solved(problem, "auto").x[2]
    assert np.log10(h) == pytest.approx(brentq(charge, -15, 1, xtol=1e-10), abs=1e-6)


def test_scaling_factors_give_the_first_scaling():
    def first_step(scaling):
        problem, seen = traced(lambda x: np.sum((x - [1e-3, 5]) ** 2), [1, 1]), []
        problem.scaling = scaling
        cutesolve.solve(problem, "ip-direct", hessian="quasi-newton", callback=seen.append)
        return seen[1].x - 1

    assert abs(first_step((1.0, np.array([1e3, 1]), np.zeros(0)))[0]) < 1e-3 * abs(
        first_step(None)[0]
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("by_row", [False, True])
@pytest.mark.parametrize("price", [1e10, 1e13, 1e7])
def test_a_steep_held_term_hides_no_gain(price, by_row, method):
    held = {"constraints": lambda x: x[:1], "cl": 1} if by_row else {"xl": [1, -np.inf]}
    problem = traced(lambda x: price * (x[0] - 1) + (x[1] - 1) ** 2 + 1, [2, 0], **held)
    if result := solved(problem, method):
        assert result.x == pytest.approx([1, 1], abs=1e-6)


@pytest.mark.parametrize("method", ["auto", "ip-direct", "slcp"])
@pytest.mark.parametrize(("size", "start"), [(2, 1), (2000, 1), (2, 3), (-5, 0.5)])
def test_a_fit_whose_terms_diverge_together_is_not_optimal_there(size, start, method):
    t = np.linspace(0, 1, 100)
    data = size * (np.exp(-t) + 0.05 * np.sin(99 * t))
    problem = traced(lambda x: np.sum((x[0] * np.exp(x[1] * t) + x[2] - data) ** 2), [start] * 3)
    result = cutesolve.solve(problem, method, max_iterations=3000 if method == "auto" else 300)
    if result.success:
        assert result.objective == pytest.approx(0.499 * (size / 2) ** 2, rel=2e-3)
    else:
        assert result.status == "iteration_limit" or "x[2] grow" in result.message


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("copies", [1, 400])
@pytest.mark.parametrize("cost", [2, 2e3])
def test_multipliers_that_are_not_unique_are_small(cost, copies, method):
    if copies > 1 and method not in ("auto", "ip-cg"):
        pytest.skip("the large sibling is for the interior methods, whose multipliers grow")

    def rows(x):
        x1, _, x3, x4 = x.reshape(4, copies)
        return np.concatenate((x1 + 3 * x4, 2 * x3))

    lower, upper = np.repeat([[-2, -6, -3, 0], [2, 1, np.inf, 0]], copies, axis=1)
    cl, cu = np.repeat([[-2, -6], [-2, np.inf]], copies, axis=1)
    costs = np.repeat([cost, 0, 0, 7], copies)
    problem = traced(
        lambda x: costs @ x, 0 * costs, xl=lower, xu=upper, constraints=rows, cl=cl, cu=cu
    )
    if result := solved(problem, method):
        assert np.abs(result.y).max() < 5 * cost


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("slope", "row", "bound", "answer"),
    [
        (1e6, lambda x: x, 1e16, 1e16),
        (1e9, lambda x: x, 1e19, 1e19),
        (1e12, lambda x: 1e-10 * x, 1e5, 1e15),
        (1e15, lambda x: x**2, 1e18, 1e9),
    ],
)
def test_a_very_low_minimum_is_not_unbounded(slope, row, bound, answer, method):
    if result := solved(traced(lambda x: -slope * x[0], [0], constraints=row, cu=bound), method):
        assert result.x[0] == pytest.approx(answer, rel=1e-9)


def with_a_planted_ray(seed):
    """A feasible linear or convex quadratic program that falls along several variables at once."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(7, 26))
    ray = rng.uniform(0.2, 2, n) * (rng.random(n) < 0.4)
    ray[rng.choice(n, 3, replace=False)] = 1.0
    flat = np.eye(n) - np.outer(ray, ray) / (ray @ ray)
    rows, equal = rng.normal(size=(n // 2, n)), np.arange(n // 2) < n // 5
    level = equal | (rng.random(len(rows)) < 0.5)
    rows = np.where(level[:, None], rows @ flat, -np.sign(rows @ ray)[:, None] * rows)
    values = rows @ rng.uniform(0, 2, n)
    squares = rng.normal(size=(n // 2, n)) @ flat * (seed % 2)
    cost = rng.normal(size=n) @ flat - 10 ** rng.uniform(-2, 0) * ray
    ranges = {"cl": np.where(equal, values, -np.inf), "cu": values + ~equal, "xl": 0}
    objective = (
        (lambda x: cost @ x + np.sum((squares @ x) ** 2)) if seed % 2 else (lambda x: cost @ x)
    )
    return traced(objective, np.zeros(n), constraints=lambda x: rows @ x, **ranges)


@pytest.mark.parametrize("seed", range(40))
def test_a_planted_ray_is_found_quickly(seed):
    problem = with_a_planted_ray(seed)
    result = cutesolve.solve(problem, max_iterations=100)
    assert result.status == "unbounded" and result.iterations < 100, result.message
    far = result.x + 1e3 * np.abs(result.x).max() * result.ray
    assert problem.objective(far) < result.objective and far.min() > -1e-9 * far.max()


@pytest.mark.parametrize("power", [2, 1.5, 0.5])
def test_a_curved_way_down_is_unbounded_without_a_ray(power):
    rows = {"constraints": lambda x: x[1:] - x[:1] ** power, "cl": 0, "cu": 0}
    result = cutesolve.solve(traced(lambda x: -x[0], [2, 2], xl=1, **rows), max_iterations=500)
    assert result.status == "unbounded" and result.ray is None and "curved" in result.message
