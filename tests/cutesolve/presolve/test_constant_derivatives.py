import numpy as np
import pytest

import cutesolve
from support.sif_text import formula, one_element


def traced(objective, constraints=lambda x: x[:2] + 2 * x[1:]):
    return cutesolve.from_callables(
        objective, np.ones(3), gradient="trace", xl=0, constraints=constraints, cl=1
    )


@pytest.mark.parametrize("method", ["ip-direct", "al-tr"])
def test_they_are_evaluated_once(method):
    problem = traced(lambda x: 500 * np.sum((x[1:] - x[:2] - 3) ** 2) + x[0] * x[0])
    result = cutesolve.solve(problem, method)
    plain = cutesolve.solve(problem, method, presolve=False)
    assert result.evaluations["jacobian"] == result.evaluations["hessian"] == 1
    assert plain.evaluations["hessian"] > 1 and result.iterations == plain.iterations
    assert result.success and result.x == pytest.approx(plain.x)


@pytest.mark.parametrize(
    "problem",
    [
        lambda: traced(lambda x: np.sum(x**3)),
        lambda: traced(lambda x: np.sum(x**2), lambda x: x**2),
        lambda: traced(lambda x: sum(x[k % 3] * x[k % 2] * k for k in range(40)) ** 2),
    ],
)
def test_other_traces_are_not_quadratic(problem):
    assert not problem().derivatives.constant_hessian


@pytest.mark.parametrize(("second", "constant"), [("2.0", True), ("2.0 * Y", False)])
def test_a_sif_file_is_quadratic_if_its_second_derivatives_say_so(tmp_path, second, constant):
    path = tmp_path / "ONE.SIF"
    path.write_text(one_element(f"F|||X * X\nG|X||2.0 * X\nH|X|X|{second}"))
    assert cutesolve.load(path).derivatives.constant_hessian is constant


def test_a_square_of_a_quadratic_is_not_quadratic():
    assert not cutesolve.load("ROSENBR").derivatives.constant_hessian


@pytest.mark.parametrize(
    ("text", "constant"),
    [
        ("2.0*X-Y", True),
        ("X*Y", False),
        ("ABS(X)+Y", False),
        ("MAX(X,Y)", False),
        ("EXP(X)", False),
    ],
)
def test_a_row_of_linear_elements_leaves_a_quadratic_program(text, constant, tmp_path):
    path = tmp_path / "ROW.SIF"
    path.write_text(formula(text).replace(" N  OBJ", " G  OBJ"))
    problem = cutesolve.load(path)
    assert problem.m == 1 and problem.derivatives.constant_hessian is constant
