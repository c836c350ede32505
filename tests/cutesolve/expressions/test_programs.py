import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

from cutesolve import InputError
from cutesolve.expressions import lowering, storage
from cutesolve.expressions import operations as op
from cutesolve.expressions.builder import Builder
from cutesolve.expressions.problem import ExpressionProblem
from cutesolve.expressions.program import Program
from cutesolve.expressions.staged import gradients, shapes
from support.derivatives import assert_close, assert_exact_derivatives, differenced


def problem_of(program):
    n, m = np.zeros(program.n), np.zeros(program.m)
    return ExpressionProblem(program, n, n - np.inf, n + np.inf, m, m)


def build(b, objective, constraints=()):
    return problem_of(lowering.lower(b.graph(), int(objective), np.ravel(constraints)))


def total(b, nodes, weights=1.0):
    return b.linear([0, np.size(nodes)], np.ravel(nodes), weights)[0]


def square(b, nodes):
    return b.apply(op.MULTIPLY, nodes, nodes)


def random_graph(seed):
    """Shared nodes, long and short sums, parameters, branches and dead nodes, all smooth near x."""
    rng = np.random.default_rng(seed)
    b = Builder(int(rng.integers(1, 9)))
    pool = [*b.variables, *b.constants(rng.normal(size=3)), *b.parameters(rng.normal(size=2))]
    reuse = rng.uniform(0.05, 0.9)

    def pick():
        if len(pool) > b.n + 5 and rng.random() > reuse:
            return pool.pop()
        return pool[rng.integers(len(pool) if rng.random() < reuse else b.n + 5)]

    for _ in range(rng.integers(1, 120)):
        kind = rng.integers(10)
        if kind < 4:
            node = b.apply([op.ADD, op.SUBTRACT, op.MULTIPLY, op.MULTIPLY][kind], pick(), pick())
        elif kind < 6:
            node = b.apply(rng.choice([op.SIN, op.TANH, op.NEGATE, op.ATAN]), pick())
        elif kind == 6:
            terms = [pick() for _ in range(rng.integers(7))]
            node = total(b, terms, rng.choice([0, 0.3, -0.5, 1], len(terms)))
        elif kind == 7:
            positive = b.apply(op.ADD, square(b, pick()), b.constants(1.0))
            node = b.apply(op.DIVIDE, pick(), rng.choice([positive, b.constants(3.0)]))
        elif kind == 8:
            node = b.apply(op.POWER, b.apply(op.COS, pick()), b.constants(rng.integers(4)))
        else:
            undefined = b.apply(
                op.LOG, b.apply(op.SUBTRACT, b.apply(op.SIN, pick()), b.constants(2))
            )
            never = b.apply(op.LESS, b.constants(2), b.apply(op.COS, pick()))
            node = b.apply(op.SELECT, never, undefined, pick())
        pool.append(node)
    return b.graph(), int(pick()), np.array([pick() for _ in range(rng.integers(6))], int), rng


@pytest.mark.parametrize("free_tokens", [0, 10_000])  # single operations, and whole elements
@pytest.mark.parametrize("seed", range(60))
def test_random_graphs_have_their_values_and_exact_derivatives(seed, free_tokens, monkeypatch):
    monkeypatch.setattr(lowering, "_FREE_TOKENS", free_tokens)
    graph, objective, rows, rng = random_graph(seed)
    p, x = problem_of(lowering.lower(graph, objective, rows)), rng.uniform(-1, 1, graph.n)
    for parameters in (graph.parameters, rng.normal(size=2)):
        p.set_parameters(parameters)
        values = replace(graph, parameters=parameters).evaluate(x)
        assert_close(p.objective(x), values[objective], 1e-12)
        assert_close(p.constraints(x), values[rows], 1e-12)
    assert_exact_derivatives(p, x)


UNARY = {
    op.SQRT: np.sqrt, op.EXP: np.exp, op.LOG: np.log, op.LOG10: np.log10, op.TAN: np.tan,
    op.ASIN: np.arcsin, op.ACOS: np.arccos, op.SINH: np.sinh, op.COSH: np.cosh, op.ABS: np.abs,
    op.ASINH: np.arcsinh, op.ACOSH: np.arccosh, op.ATANH: np.arctanh, op.EXPM1: np.expm1,
    op.LOG1P: np.log1p, op.CBRT: np.cbrt, op.FLOOR: np.floor, op.CEIL: np.ceil, op.RINT: np.rint,
    op.EXPIT: special.expit, op.ERF: special.erf, op.ERFC: special.erfc, op.GAMMA: special.gamma,
    op.ERFC_SCALED: special.erfcx, op.LOG_GAMMA: special.gammaln,
}  # fmt: skip
BINARY = {
    op.POWER: np.power, op.ATAN2: np.arctan2, op.MIN: np.minimum, op.MAX: np.maximum,
    op.MOD: np.fmod, op.SIGN: np.copysign, op.LESS_EQUAL: np.less_equal,
}  # fmt: skip


@pytest.mark.parametrize("operation", [*UNARY, *BINARY])
def test_each_operation_agrees_with_numpy_or_scipy(operation):
    function = (UNARY | BINARY)[operation]
    for point in (-2.3, -0.4, 0.3, 1.7, 13.2):
        x, b = np.array([point, 0.8]), Builder(2)
        with np.errstate(all="ignore"):
            expected = function(*x[: function.nin])
        p = build(b, b.apply(operation, *b.variables[: function.nin]))
        assert_allclose(p.objective(x), expected, rtol=1e-13)
        if np.isfinite(expected):
            assert_exact_derivatives(p, x)


@pytest.mark.parametrize("order", range(4))
def test_polygamma(order):
    for x in (-3.7, -0.2, 1e-3, 1.0, 7.5, 1e4):
        expected = special.polygamma(order, x)
        assert op.calculate(op.POLYGAMMA, x, float(order)) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("exponent", [0, 1, 2, 2.5, 3, 20])
@pytest.mark.parametrize("leaf", ["constants", "parameters"])
def test_a_power_has_its_derivatives_at_zero(exponent, leaf):
    b, zero = Builder(1), np.zeros(1)
    p = build(b, b.apply(op.POWER, 0, getattr(b, leaf)(exponent)))
    found = p.objective(zero), p.gradient(zero)[0], p.hessian(zero, []).sum()
    assert found == (exponent == 0, exponent == 1, 2 * (exponent == 2))


@pytest.mark.parametrize("shared", [False, True])
def test_a_clipped_root_is_flat_where_it_is_clipped(shared):
    b = Builder(2)
    clipped = b.apply(op.MAX, b.apply(op.MULTIPLY, 0, 1), b.constants(0))
    p, x = build(b, b.apply(op.SQRT, clipped), [clipped] * shared), np.array([-1.0, 2.0])
    assert_exact_derivatives(p, x)


def test_linear_rows_are_found_through_parameters_but_not_through_kinks():
    b = Builder(2)
    weight = b.apply(op.EXP, b.parameters(1.0))
    rows = [b.apply(op.MULTIPLY, weight, 0), b.apply(op.DIVIDE, 1, weight), weight, 1]
    rows += [b.apply(op.DIVIDE, weight, 1), b.apply(op.ABS, 0), b.apply(op.FLOOR, 0)]
    p = build(b, -1, rows)
    assert p.linear.tolist() == [True] * 4 + [False] * 3
    assert p.objective(np.ones(2)) == 0


def test_terms_of_one_shape_form_one_stage():
    b = Builder(1000)
    x = b.variables
    terms = [square(b, b.apply(op.SUBTRACT, x[k], b.constants(k))) for k in range(1000)]
    objective = total(b, terms)
    assert lowering.lower(b.graph(), objective, []).plans.shape[1] == 2


def test_a_model_of_all_different_shapes_compiles_few_of_them():
    rng, b = np.random.default_rng(0), Builder(3)
    rows = np.zeros(500, int)
    for _ in range(8):
        rows = [b.apply(rng.choice([op.SIN, op.COS, op.TANH]), row) for row in rows]
    shapes.compiled.cache_clear()
    p = build(b, -1, rows)
    assert shapes.compiled.cache_info().currsize < 50
    assert_exact_derivatives(p, np.ones(3))


def running_sums(b, nodes):
    sums = [nodes[0]]
    for node in nodes[1:]:
        sums.append(b.apply(op.ADD, sums[-1], node))
    return np.array(sums)


@pytest.mark.parametrize("kind", ["matrix", "chain"])
def test_dense_hessians_are_exact(kind):
    rng, b = np.random.default_rng(1), Builder(90 if kind == "matrix" else 700)
    inner = b.variables[:-2]
    if kind == "matrix":
        matrix = rng.normal(size=(150, len(inner)))
        sums = b.linear(np.arange(151) * len(inner), np.tile(inner, 150), matrix.ravel())
    else:
        matrix, sums = np.tri(len(inner)), running_sums(b, inner)
    terms = [*b.apply(op.COS, sums), b.apply(op.MULTIPLY, 0, b.n - 1)]
    p, x = build(b, total(b, terms)), rng.normal(size=b.n)
    expected = np.zeros((b.n, b.n))
    expected[:-2, :-2] = matrix.T * -np.cos(matrix @ x[:-2]) @ matrix
    expected[0, -1] = expected[-1, 0] = 1
    assert p._hessian._outer._by_blas == (kind == "matrix")
    assert_close(p.hessian(x, []).toarray(), expected, 1e-12)


def test_a_function_of_a_long_sum_offers_products_only():
    b = Builder(100_000)
    mean = total(b, b.variables, 1 / b.n)
    spread = total(b, square(b, b.apply(op.SUBTRACT, b.variables, mean)))
    p, (x, v) = build(b, spread, [spread]), np.random.default_rng(0).normal(size=(2, b.n))
    assert p.derivatives.jacobian and not p.derivatives.hessian
    assert_allclose(p.jacobian(x).toarray()[0], 2 * (x - x.mean()), atol=1e-10)
    assert_allclose(p.hessian_product(x, [1.0], v), 4 * (v - v.mean()), atol=1e-10)
    with pytest.raises(InputError, match="Hessian is too dense"):
        p.hessian(x, [1.0])


def test_a_dense_jacobian_is_offered_as_products(monkeypatch):
    monkeypatch.setattr(gradients, "_FREE_ENTRIES", 1000)
    b = Builder(2000)
    p, v = build(b, -1, running_sums(b, b.variables)), np.arange(2000.0)
    assert not p.derivatives.jacobian and p.linear.all()
    assert_allclose(p.jacobian_product(v, v), np.cumsum(v))


def test_many_rows_on_one_deep_chain_cost_what_the_chain_costs(monkeypatch):
    monkeypatch.setattr(gradients, "_FREE_ENTRIES", 1000)
    b, states = Builder(2), [0]
    for _ in range(5000):
        states.append(b.apply(op.SIN, b.apply(op.ADD, states[-1], 1)))
    assert_exact_derivatives(build(b, states[-1], states), np.array([0.3, 0.4]))


def test_gauss_newton_leaves_out_the_curvature_of_residuals_and_constraints():
    b, x = Builder(6), np.linspace(0.5, 2, 6)
    long = b.apply(op.SIN, total(b, b.variables))
    residuals = [*b.apply(op.MULTIPLY, b.variables[1:], b.apply(op.EXP, b.variables[:-1])), long]
    weights, squares = np.arange(1.0, 7), square(b, np.array(residuals))
    p, graph = build(b, total(b, squares, weights), [squares[0], square(b, 3)]), b.graph()
    slopes = differenced(lambda z: graph.evaluate(z)[np.array(residuals)], x)
    assert p.derivatives.gauss_newton
    assert_close(p.gauss_newton(x).toarray(), 2 * slopes.T * weights @ slopes, 1e-9)
    for other in (total(b, squares, -weights), total(b, [*squares, long]), total(b, [*squares, 0])):
        assert not build(b, other).derivatives.gauss_newton


def test_stored_pickled_and_threaded_copies_agree(tmp_path):
    graph, objective, rows, rng = random_graph(3)
    program, points = lowering.lower(graph, objective, rows), rng.normal(size=(50, graph.n))
    storage.store(tmp_path / "entry.npz", program)

    def everything(p, x):
        return np.hstack([p.gradient(x), p.jacobian(x).data, p.hessian(x, np.ones(p.m)).data])

    p = problem_of(program)
    with ThreadPoolExecutor(4) as pool:
        expected = list(pool.map(lambda x: everything(p, x), points))
    stored = problem_of(storage.load(tmp_path / "entry.npz", Program))
    for copy in (stored, pickle.loads(pickle.dumps(p))):
        assert_array_equal([everything(copy, x) for x in points], expected)


def test_a_model_without_variables():
    b = Builder(0)
    p = build(b, b.constants(2.0), [b.constants(3.0)])
    assert (p.objective([]), p.constraints([])) == (2, [3])
    assert p.jacobian([]).shape == (1, 0) and p.hessian([], [1.0]).shape == (0, 0)
    assert p.hessian_product([], [1.0], []).shape == (0,)


def test_terms_that_differ_by_a_constant_factor_are_one_element():
    b, x = Builder(2), np.array([0.7, 1.3])
    c, data = b.constants(np.arange(1.0, 6)), b.parameters(np.ones(2))
    products = b.apply(op.MULTIPLY, b.apply(op.MULTIPLY, c, 0), b.apply(op.DIVIDE, 1, c[::-1]))
    quotients = b.apply(op.DIVIDE, c, b.apply(op.DIVIDE, b.apply(op.MULTIPLY, 0, c[::-1]), 1))
    rows = np.concatenate([products, quotients, b.apply(op.POWER, 0, data)])
    p, graph = build(b, -1, rows), b.graph()
    assert np.count_nonzero(~p._program.is_sum) == 4
    p.set_parameters([2.0, 3.0])
    assert_allclose(p.constraints(x), replace(graph, parameters=[2.0, 3.0]).evaluate(x)[rows])
    assert_exact_derivatives(p, x)
