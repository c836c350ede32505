import pickle
import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cutesolve
from cutesolve import InputError, from_casadi

ca = pytest.importorskip("casadi", reason="the casadi extra is not installed")


def hs71(kind, **more):
    x, p = kind.sym("x", 4), kind.sym("p")
    f = x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2]
    g = ca.vertcat(x[0] * x[1] * x[2] * x[3], ca.sumsqr(x) - p, x[0] + p * x[1])
    arguments = {"p": 40, "lbx": 1, "ubx": 5, "lbg": [25, 0, 0], "ubg": ca.DM([ca.inf, 0, 1e3])}
    nlp = {"x": x, "p": p, "f": f, "g": g}
    return from_casadi(nlp, [1, 5, 5, 1], **arguments, **more), nlp, arguments


@pytest.mark.parametrize("kind, expand", [(ca.SX, False), (ca.MX, False), (ca.MX, True)])
def test_the_answer_and_the_multipliers_are_casadis(kind, expand):
    problem, nlp, arguments = hs71(kind, expand=expand)
    result = cutesolve.solve(problem)
    quiet = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes"}}
    theirs = ca.nlpsol("ipopt", "ipopt", nlp, quiet)(x0=problem.x0, **arguments)
    assert result.success
    assert problem.linear.tolist() == [False, False, True]
    for ours, key in ((result.x, "x"), (result.y, "lam_g"), (result.z, "lam_x")):
        assert_allclose(ours, theirs[key].full().ravel(), atol=1e-5)


def test_the_derivatives_are_sparse_and_later_calls_leave_them_alone():
    x = ca.SX.sym("x", 3)
    g = ca.vertcat(x[0] * x[2], ca.SX(1, 1))
    problem = from_casadi({"x": x, "f": x[1] ** 3, "g": g}, ubg=0)
    at, y = np.array([1.0, 2, 3]), np.array([5.0, 7])
    gradient, jacobian, hessian = (
        problem.gradient(at),
        problem.jacobian(at),
        problem.hessian(at, y, 2),
    )
    problem.gradient(-at), problem.jacobian(-at), problem.hessian(-at, -y)
    assert gradient.tolist() == [0, 12, 0]
    assert problem.constraints(at).tolist() == [3, 0]
    assert (jacobian.nnz, jacobian.toarray().tolist()) == (2, [[3, 0, 1], [0, 0, 0]])
    assert (hessian.nnz, hessian.toarray().tolist()) == (3, [[0, 0, 5], [0, 24, 0], [5, 0, 0]])


@pytest.mark.parametrize("kind", [ca.SX, ca.MX])
def test_parameters_change_between_solves(kind):
    x, p = kind.sym("x", 2, 2), kind.sym("p", 2, 2)
    problem = from_casadi({"x": x, "p": p, "f": ca.sumsqr(x - p)}, p=np.array([[1, 2], [3, 4]]))
    assert_allclose(cutesolve.solve(problem).x, [1, 3, 2, 4], atol=1e-6)
    problem.p = 7
    problem.p[0] = 0
    assert_allclose(cutesolve.solve(problem).x, [0, 7, 7, 7], atol=1e-6)
    with pytest.raises(InputError, match=r"p has shape \(3,\), expected \(4,\)"):
        problem.p = [1, 2, 3]


def test_a_pickled_problem_has_buffers_of_its_own():
    problem = hs71(ca.SX)[0]
    assert pickle.loads(pickle.dumps(problem)).objective(np.full(4, 2.0)) == 26


def test_a_failed_evaluation_is_undefined_and_not_a_crash():
    x = ca.MX.sym("x")
    problem = from_casadi({"x": x, "f": x.attachAssert(x > 0, "negative") ** 2})
    assert np.isnan(problem.objective(np.array([-1.0])))
    assert problem.objective(np.array([3.0])) == 9


def test_a_model_without_second_derivatives_is_solved():
    class Slope(ca.Callback):
        def get_n_in(self):
            return 2

        def eval(self, arguments):
            return [2 * (arguments[0] - 3)]

    class Parabola(ca.Callback):
        def eval(self, arguments):
            return [(arguments[0] - 3) ** 2]

        def has_jacobian(self):
            return True

        def get_jacobian(self, name, inputs, outputs, options):
            self.slope = Slope()
            self.slope.construct(name, {})
            return self.slope

    parabola, x = Parabola(), ca.MX.sym("x")
    parabola.construct("parabola", {})
    problem = from_casadi({"x": x, "f": parabola(x)})
    assert not problem.derivatives.hessian
    assert_allclose(cutesolve.solve(problem).x, 3, atol=1e-6)


def test_the_code_in_the_manual_prints_what_it_says(capsys):
    page = (Path(__file__).parents[2] / "docs" / "casadi.md").read_text()
    for code in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(code, {})
    assert capsys.readouterr().out.split() == re.findall(r"-?\d\.\d{4}", page)


X, P = ca.SX.sym("x", 2), ca.SX.sym("p")


@pytest.mark.parametrize(
    "nlp, arguments, message",
    [
        (X, {}, "must be a dict"),
        ({"f": X[0]}, {}, r"nlp\['x'\] must be CasADi's symbols"),
        ({"x": X, "h": X[0]}, {}, "unknown key of nlp 'h'"),
        ({"x": X, "f": X}, {}, "expected a scalar"),
        ({"x": X, "f": ca.MX.sym("z")}, {}, "must be one SX expression"),
        ({"x": X, "g": [X[0], X[1]]}, {"lbg": 0}, "vertcat joins several"),
        ({"x": X, "f": X[0] * P}, {}, r"(?s)cannot make a function.*\[p\] are free"),
        ({"x": X, "p": P, "f": X[0] * P}, {}, "give their values as p"),
        ({"x": X, "g": X}, {}, "give lbg, ubg or both"),
        ({"x": X, "g": X}, {"lbg": 1, "ubg": 0}, r"lbg\[0\] = 1.0 is above ubg"),
        ({"x": X}, {"x0": [1, 2, 3]}, "x0 has shape"),
    ],
)
def test_bad_input_names_its_cause(nlp, arguments, message):
    with pytest.raises(InputError, match=message):
        from_casadi(nlp, **arguments)
