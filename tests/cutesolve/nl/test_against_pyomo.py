"""Random models, written by Pyomo, against Pyomo's own values and differences of them."""

import random

import numpy as np
import pytest

import cutesolve

pyo = pytest.importorskip("pyomo.environ")

# Each is defined for all arguments, and keeps values moderate.
UNARY = [
    *(pyo.sin, pyo.cos, pyo.tanh, pyo.atan, pyo.asinh, abs),
    *(lambda a, f=f: f(pyo.sin(a) / 2) for f in (pyo.tan, pyo.asin, pyo.acos, pyo.atanh)),
    *(lambda a, f=f: f(pyo.cos(a)) for f in (pyo.exp, pyo.sinh, pyo.cosh)),
    *(lambda a, f=f: f(2 + a**2) for f in (pyo.log, pyo.log10, pyo.sqrt, pyo.acosh)),
    lambda a: -a,
    lambda a: 1.5 ** pyo.sin(a),
]
BINARY = [
    lambda a, b: a + b,
    lambda a, b: a - 2.5 * b + 1,
    lambda a, b: a * b,
    lambda a, b: a / (1 + b**2),
    lambda a, b: (2 + pyo.sin(a)) ** pyo.cos(b),
    lambda a, b: pyo.Expr_if(a <= 0.123, a * b, b - a),
]


def random_expression(draw, leaves, depth):
    def operand():
        return random_expression(draw, leaves, depth - 1)

    kind = draw.random()
    if depth == 0 or kind < 0.1:
        return draw.choice(leaves)
    if kind < 0.4:
        return draw.choice(UNARY)(operand())
    if kind < 0.8:
        return draw.choice(BINARY)(operand(), operand())
    return sum(draw.uniform(-2, 2) * operand() for _ in range(draw.randint(3, 5)))


def random_model(seed):
    draw, model = random.Random(seed), pyo.ConcreteModel()
    model.x = pyo.Var(range(draw.randint(1, 6)), initialize=lambda *_: draw.uniform(-1, 1))
    leaves = list(model.x.values())
    model.shared = pyo.Expression(range(draw.randint(0, 3)))
    for each in model.shared.values():
        each.expr = random_expression(draw, leaves, 2) + draw.choice(leaves)
        leaves.append(each)
    model.rows = pyo.ConstraintList()
    for _ in range(draw.randint(0, 4)):
        model.rows.add((None, random_expression(draw, leaves, 3), draw.uniform(0, 1)))
    goal = random_expression(draw, leaves, 4) + model.x[0] ** 2
    model.goal = pyo.Objective(expr=goal, sense=draw.choice([pyo.minimize, pyo.maximize]))
    return model


def differences(function, x):
    return np.array([(function(x + h) - function(x - h)) / 2e-6 for h in 1e-6 * np.eye(len(x))])


@pytest.mark.parametrize("seed", range(60))
def test_a_random_model_has_pyomos_values(tmp_path, seed):
    model, path = random_model(seed), tmp_path / "random.nl"
    model.write(str(path), io_options={"symbolic_solver_labels": True})
    problem = cutesolve.load(path)
    variables = [model.find_component(problem.variable_name(i)) for i in range(problem.n)]
    rows = [model.find_component(problem.constraint_name(i)) for i in range(problem.m)]
    x, y = problem.x0, np.linspace(-1, 2, problem.m)
    assert x.tolist() == [each.value for each in variables]

    def pyomos(x):
        """The writer moves constants to the bounds, so the slacks are compared."""
        for variable, value in zip(variables, x, strict=True):
            variable.value = float(value)
        return np.array([model.goal.sense * model.goal(), *(-row.uslack() for row in rows)])

    def lagrangian_gradient(x):
        return 0.7 * problem.gradient(x) + problem.jacobian(x).T @ y

    values = [problem.objective(x), *(problem.constraints(x) - problem.cu)]
    assert values == pytest.approx(pyomos(x), rel=1e-11, abs=1e-12)
    slopes = np.vstack([problem.gradient(x), problem.jacobian(x).toarray()])
    assert slopes == pytest.approx(differences(pyomos, x).T, rel=1e-5, abs=1e-6)
    hessian = problem.hessian(x, y, 0.7).toarray()
    assert hessian == pytest.approx(differences(lagrangian_gradient, x), rel=1e-5, abs=1e-5)
    assert problem.hessian_product(x, y, x, 0.7) == pytest.approx(hessian @ x, abs=1e-10)
