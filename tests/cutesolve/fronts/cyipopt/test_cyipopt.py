"""Each script runs with the real cyipopt and with cutesolve."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen, rosen_der, rosen_hess

import cutesolve
import cutesolve.cyipopt as ours
from cutesolve.fronts.cyipopt.callbacks import Callbacks
from cutesolve.fronts.ipopt.options import settings_from
from support.doubt import REASON, leave_unconfirmed

X0 = [1.0, 5.0, 5.0, 1.0]


@pytest.fixture
def real():
    return pytest.importorskip("cyipopt")


class FirstOrder:
    sign = 1

    def objective(self, x):
        return self.sign * (x[0] * x[3] * x[:3].sum() + x[2])

    def gradient(self, x):
        both = x[0] * x[3]
        return self.sign * np.array([both + x[3] * x[:3].sum(), both, both + 1, x[0] * x[:3].sum()])

    def constraints(self, x):
        return x.prod(), x @ x

    def jacobian(self, x):
        return np.array([x.prod() / x, 2 * x])


class Dense(FirstOrder):
    def hessian(self, x, y, weight):
        own = np.zeros((4, 4))
        own[:3, 0], own[3, :3] = [2 * x[3], x[3], x[3]], [x[0] + x[:3].sum(), x[0], x[0]]
        product = np.tril(x.prod() / np.outer(x, x), -1)
        return (self.sign * weight * own + y[0] * product + 2 * y[1] * np.eye(4))[
            np.tril_indices(4)
        ]


class Negated(Dense):
    sign = -1


class Repeated(Dense):
    """Each entry comes in two halves, and in reverse."""

    def jacobianstructure(self):
        return np.tile(np.indices((2, 4)).reshape(2, -1), 2)[:, ::-1]

    def jacobian(self, x):
        return np.tile(super().jacobian(x).ravel() / 2, 2)[::-1]

    def hessianstructure(self):
        return np.tile(np.tril_indices(4), 2)[:, ::-1]

    def hessian(self, x, y, weight):
        return np.tile(super().hessian(x, y, weight) / 2, 2)[::-1]


def hs71(module, callbacks, **options):
    problem = module.Problem(4, 2, callbacks, [1] * 4, [5, 4.5, 5, 2e19], [25, 40], [2e19, 40])
    for name, value in ({"print_level": 0, "sb": b"yes", "tol": 1e-9} | options).items():
        problem.add_option(name, value)
    return problem


def assert_same(found, expected, tolerance=1e-5):
    assert set(found) == set(expected)
    for name in set(expected) - {"status_msg"}:
        assert found[name] == pytest.approx(expected[name], abs=tolerance), name


@pytest.mark.parametrize(
    ("callbacks", "options"),
    [
        (FirstOrder(), {}),
        (Dense(), {}),
        (Repeated(), {}),
        (Negated(), {"obj_scaling_factor": -2.0}),
        (Dense(), {"nlp_upper_bound_inf": 4.0e1 + 1, "nlp_lower_bound_inf": -1.0}),
    ],
)
def test_info_is_ipopts(real, callbacks, options):
    assert_same(*(hs71(each, callbacks, **options).solve(X0)[1] for each in (ours, real)))


def test_hessians_by_triangle_and_by_structure_are_the_true_one():
    x, y = np.array([1.5, 2.5, 3.5, 4.0]), np.array([0.7, -1.1])
    for callbacks in (Dense(), Repeated()):
        found = Callbacks(callbacks, 4, 2).functions(settings_from({}))
        expected = cutesolve.load("HS71").hessian(x, y, 2.0)
        assert found["hessian"](x, y, 2.0).toarray() == pytest.approx(expected.toarray())


def test_scaling_reaches_the_solver_and_a_negative_one_maximizes(real, monkeypatch):
    seen, solve, infos = [], cutesolve.Solver.solve, []
    monkeypatch.setattr(
        cutesolve.Solver, "solve", lambda s, *x: seen.append(s.problem.scaling) or solve(s, *x)
    )
    for module in (ours, real):
        problem = hs71(module, Negated(), nlp_scaling_method="user-scaling")
        problem.set_problem_scaling(-2.0, [1, 2, 3, 4], None)
        infos.append(problem.solve(X0)[1])
    assert_same(*infos)
    assert np.hstack(seen[0]).tolist() == [2, 1, 2, 3, 4, 1, 1]


def test_a_subclass_watches_its_iterates_and_stops(real):
    def script(module, last):
        class Watching(Dense, module.Problem):
            def intermediate(self, mode, count, objective, *others):
                self.now = self.get_current_iterate() | self.get_current_violations()
                assert objective == pytest.approx(self.objective(self.now["x"]))
                assert len(others) == 8
                return count < last

        problem = Watching(4, 2, lb=[1] * 4, ub=[5] * 4, cl=[25, 40], cu=[2e19, 40])
        problem.add_option("print_level", 0)
        return problem.solve(X0)[1]["status"], problem.now

    assert script(ours, 2)[0] == script(real, 2)[0] == 5
    assert_same(script(ours, 99)[1], script(real, 99)[1], 1e-3)


def test_given_multipliers_are_a_warm_start():
    counts = []

    class Counting(Dense):
        def intermediate(self, mode, count, *_):
            counts[-1] = count

    counts.append(0)
    x, info = hs71(ours, Counting()).solve(X0)
    counts.append(0)
    hs71(ours, Counting()).solve(x + 1e-4, info["mult_g"], info["mult_x_L"], info["mult_x_U"])
    assert counts[1] <= counts[0] / 2


@pytest.mark.parametrize("whose", ["ours", "real"])
def test_an_evaluation_error_makes_the_solver_step_back(whose, request):
    error = (ours if whose == "ours" else request.getfixturevalue("real")).CyIpoptEvaluationError
    refusals = []

    class Barrier:
        def objective(self, x):
            if x[0] <= 0:
                refusals.append(x)
                raise error
            return x[0] - np.log(x[0])

        def gradient(self, x):
            return 1 - 1 / x

        def hessian(self, x, y, weight):
            return weight / x**2

    problem = ours.Problem(1, 0, Barrier())
    problem.add_option("print_level", 0)
    assert problem.solve([9.0])[0] == pytest.approx([1])
    assert refusals
    assert problem.solve([-1.0])[1]["status"] == -13


def test_statuses(real, monkeypatch):
    for module in (ours, real):
        assert hs71(module, Dense(), max_iter=1).solve(X0)[1]["status"] == -1
        problem = module.Problem(4, 2, Dense(), [1] * 4, [5] * 4, [25, 1], [2e19, 1])
        problem.add_option("print_level", 0)
        assert problem.solve(X0)[1]["status"] == 2
    leave_unconfirmed(monkeypatch)
    info = hs71(ours, Dense()).solve(X0)[1]
    assert info["status"] == 3
    assert REASON.encode() in info["status_msg"]


def test_differences_stand_in_for_a_jacobian_when_asked():
    class Lacking(FirstOrder):
        def jacobian(self, x):
            raise AssertionError

    approximate = hs71(ours, Lacking(), jacobian_approximation="finite-difference-values")
    assert approximate.solve(X0)[0] == pytest.approx(hs71(ours, Dense()).solve(X0)[0], abs=1e-4)


@pytest.mark.parametrize(
    ("members", "error", "cause"),
    [
        ({"gradient": None}, ValueError, "lacks the callback gradient"),
        ({"jacobianstructure": lambda _: ([0, 2], [0, 0])}, ValueError, "the row 2"),
        ({"hessianstructure": lambda _: ([0], [1])}, ValueError, "lower triangle"),
        ({"jacobian": lambda _, x: x}, ValueError, "jacobian returned 4 values, expected 8"),
        ({"gradient": lambda _, x: 1 / 0}, ZeroDivisionError, "division"),
    ],
)
def test_faults_of_the_callbacks_are_named(members, error, cause):
    with pytest.raises(error, match=cause):
        hs71(ours, type("Faulty", (Dense,), members)()).solve(X0)


def test_a_bad_option_is_a_type_error_as_in_cyipopt():
    with pytest.raises(TypeError, match="max_iter"):
        hs71(ours, Dense(), max_iter=-1)


DISC = {
    "type": "ineq",
    "fun": lambda x, size, shift: size - x @ x + shift,
    "args": (1.0,),
    "kwargs": {"shift": 0.5},
}
SLOPES = {"jac": lambda x, size, shift: sp.coo_array(-2 * x[None])}


@pytest.mark.parametrize(
    "arguments",
    [
        {"jac": rosen_der, "bounds": [(None, 0.8), (0, None), (-1, 1)]},
        {
            "fun": lambda x, a, b: a * rosen(x) + b,
            "args": 2.0,
            "kwargs": {"b": 1},
            "constraints": DISC,
        },
        {
            "jac": rosen_der,
            "hess": lambda x: np.tril(rosen_hess(x)),
            "constraints": DISC | SLOPES | {"hess": lambda x, v, *_, shift: -2 * v[0] * np.eye(3)},
        },
        {
            "fun": lambda x: (rosen(x), rosen_der(x)),
            "jac": True,
            "constraints": [
                {"type": "eq", "fun": lambda x: (x.sum() - 1, np.ones(3)), "jac": True},
                NonlinearConstraint(
                    lambda x: x[:2] ** 2, 0.01, 0.25, lambda x: 2 * x * np.eye(2, 3)
                ),
                LinearConstraint([[1, 0, -1]], -9, 0.2),
            ],
        },
    ],
)
def test_minimize_ipopt_gives_cyipopts_result(real, arguments):
    found, expected = (
        each.minimize_ipopt(**{"fun": rosen, "x0": np.full(3, 0.3), "tol": 1e-7} | arguments)
        for each in (ours, real)
    )
    assert found.success
    assert set(found) == set(expected)
    assert_same(found.info, expected.info, 1e-3)


def test_minimize_ipopt_takes_scipys_names_for_options_and_methods():
    assert ours.minimize_ipopt(rosen, [0, 0], options={"maxiter": 1, "disp": False}).status == -1
    assert ours.minimize_ipopt(rosen, [0, 0], method="SLSQP").x == pytest.approx([1, 1], abs=1e-4)
