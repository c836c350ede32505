"""Each script runs with CasADi's own Ipopt and with cutesolve."""

import numpy as np
import pytest

from cutesolve import InputError
from support.doubt import REASON, leave_unconfirmed

casadi = pytest.importorskip("casadi")
ours = pytest.importorskip("cutesolve.casadi")

QUIET = {"print_time": False, "ipopt.print_level": 0, "ipopt.sb": "yes", "ipopt.tol": 1e-10}
ARGUMENTS = {
    "x0": [1, 5, 5, 1],
    "p": [40, 1],
    "lbx": 1,
    "ubx": 5,
    "lbg": [25, 0],
    "ubg": [np.inf, 0],
}


def hs71(kind=casadi.SX, sign=1):
    x, p = kind.sym("x", 4), kind.sym("p", 2)
    f = sign * (x[0] * x[3] * casadi.sum1(x[:3]) + p[1] * x[2])
    g = casadi.vertcat(x[0] * x[1] * x[2] * x[3], casadi.sumsqr(x) - p[0])
    return {"x": x, "p": p, "f": f, "g": g}


def assert_same(found, expected):
    assert set(found) == set(expected)
    for name, value in expected.items():
        assert found[name].full() == pytest.approx(value.full(), abs=1e-5), name


@pytest.mark.parametrize(
    ("nlp", "options"),
    [
        (hs71(), {}),
        (hs71(casadi.MX), {"expand": True}),
        (hs71(casadi.MX), {"ipopt": {"hessian_approximation": "limited-memory"}}),
        (hs71(sign=-1), {"ipopt.obj_scaling_factor": -1.0, "bound_consistency": False}),
        (casadi.Function("nlp", hs71(), ["x", "p"], ["f", "g"]), {}),
    ],
)
def test_every_output_is_ipopts(nlp, options):
    mine, theirs = (each.nlpsol("s", "ipopt", nlp, QUIET | options) for each in (ours, casadi))
    assert_same(mine(**ARGUMENTS), theirs(**ARGUMENTS))
    for key in ("success", "return_status", "unified_return_status"):
        assert mine.stats()[key] == theirs.stats()[key]
    assert set(mine.stats()["iterations"]) == set(theirs.stats()["iterations"])
    assert mine.stats()["iterations"]["obj"][-1] == pytest.approx(mine.result.objective, rel=1e-5)


def test_defaults_positions_and_symbols():
    x = casadi.MX.sym("x", 2)
    solver = ours.nlpsol("s", "ipopt", {"x": x, "f": casadi.sumsqr(x - 2), "g": x[0]}, QUIET)
    assert solver()["x"].full().ravel() == pytest.approx([2, 2])
    assert float(solver(0, [], -9, 9, -9, 1, 0, 0)[1]) == pytest.approx(1)
    assert (solver.name_in(), solver.size1_out("lam_g")) == (casadi.nlpsol_in(), 1)
    bound = casadi.MX.sym("bound")
    nested = casadi.Function("nested", [bound], [solver(ubg=bound)["f"]])
    assert float(nested(-1)) == pytest.approx(9)


def test_a_solver_without_variables_can_be_made_as_do_mpc_makes_one():
    solver = ours.nlpsol("s", "ipopt", {"x": casadi.SX(0, 1), "f": casadi.DM(0)})
    with pytest.raises(InputError, match="x0 is empty"):
        solver()


def test_given_multipliers_are_a_warm_start():
    solver = ours.nlpsol("s", "ipopt", hs71(), QUIET)
    first, cold = solver(**ARGUMENTS), solver.stats()["iter_count"]
    start = {"x0": first["x"], "lam_x0": first["lam_x"], "lam_g0": first["lam_g"], "p": [40.01, 1]}
    solver = ours.nlpsol("s", "ipopt", hs71(), QUIET)
    second = solver(**ARGUMENTS | start)
    assert solver.stats()["iter_count"] <= cold / 2
    assert float(second["f"] - first["f"]) == pytest.approx(
        -0.01 * float(first["lam_p"][0]), rel=1e-2
    )


@pytest.mark.parametrize(
    ("options", "changes"),
    [({"ipopt.max_iter": 1}, {}), ({}, {"p": [1, 1]})],
    ids=["limit", "infeasible"],
)
def test_failures_have_ipopts_statuses(options, changes):
    mine, theirs = (each.nlpsol("s", "ipopt", hs71(), QUIET | options) for each in (ours, casadi))
    for solver in (mine, theirs):
        solver(**ARGUMENTS | changes)
    for key in ("success", "return_status", "unified_return_status"):
        assert mine.stats()[key] == theirs.stats()[key]
    with pytest.raises(RuntimeError, match=mine.stats()["return_status"]):
        strict = QUIET | options | {"error_on_fail": True}
        ours.nlpsol("s", "ipopt", hs71(), strict)(**ARGUMENTS | changes)


def test_an_unconfirmed_point_is_no_success(monkeypatch):
    leave_unconfirmed(monkeypatch)
    solver = ours.nlpsol("s", "ipopt", hs71(), QUIET)
    assert float(solver(**ARGUMENTS)["f"]) == pytest.approx(17.0140173)
    stats = solver.stats()
    assert (stats["success"], stats["return_status"]) == (
        False,
        "Search_Direction_Becomes_Too_Small",
    )
    assert REASON in stats["message"]


def test_the_iteration_callback_sees_iterates_and_stops():
    class Watch(casadi.Callback):
        def __init__(self):
            super().__init__()
            self.seen = []
            self.construct("watch", {})

        def get_n_in(self):
            return casadi.nlpsol_n_out()

        def get_sparsity_in(self, k):
            return casadi.Sparsity.dense(4) if k == 0 else casadi.Sparsity(0, 0)

        def eval(self, arguments):
            self.seen.append(arguments[0].full())
            return [len(self.seen) == 2]

    solver = ours.nlpsol("s", "ipopt", hs71(), QUIET | {"iteration_callback": (watch := Watch())})
    assert solver(**ARGUMENTS)["x"].full() == pytest.approx(watch.seen[1])
    assert solver.stats()["return_status"] == "User_Requested_Stop"


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"lbx": [1, 2]}, "lbx has 2 entries, expected 4"),
        ({"lbx": 6}, "is above ubx"),
        ({"x_0": 1}, "Did you mean 'x0'"),
        ({"lam_g0": np.nan}, r"lam_g0\[0\] is nan"),
        ({"p": "forty"}, "p must hold numbers"),
    ],
)
def test_bad_arguments_are_named(changes, cause):
    with pytest.raises(InputError, match=cause):
        ours.nlpsol("s", "ipopt", hs71(), QUIET)(**ARGUMENTS | changes)


def test_integers_are_refused_and_unknown_options_warned_of():
    with pytest.raises(InputError, match="discrete"):
        ours.nlpsol("s", "bonmin", hs71(), {"discrete": [False, True, False, False]})
    with pytest.warns(UserWarning, match="ignored the option hess_lag"):
        solver = ours.nlpsol("s", "sqpmethod", hs71(), {"hess_lag": None, "max_iter": 1})
    solver(**ARGUMENTS)
    assert solver.stats()["iter_count"] == 1


def opti_model(scaled=False):
    opti = casadi.Opti()
    x, radius = opti.variable(2, 2), opti.parameter()
    opti.variable()  # never used
    opti.minimize(casadi.sumsqr(x - casadi.DM([[3, 1], [2, 5]])), *[7.0] * scaled)
    rows = [casadi.sumsqr(x) <= radius, x[0, 1] >= 1.5, opti.bounded(0, x[1, 0], radius / 10)]
    for row in rows:
        opti.subject_to(row, *[casadi.DM(3)] * scaled)
    if scaled:
        opti.set_linear_scale(x, 10, 1)
    opti.set_value(radius, 8)
    opti.set_initial(x, 1)
    opti.solver("ipopt", {"print_time": False}, {"print_level": 0, "sb": "yes", "tol": 1e-10})
    return opti, radius, casadi.veccat(x, opti.f, opti.lam_g, *map(opti.dual, rows))


@pytest.mark.parametrize("scaled", [False, True])
def test_opti_gives_ipopts_values_through_every_change(scaled, capsys):
    def script(solve):
        opti, radius, shown = opti_model(scaled)
        first = solve(opti)
        opti.set_value(radius, 9)
        opti.set_initial(opti.x, first.value(opti.x))
        second = solve(opti)
        opti.subject_to(opti.x[0] <= 1)
        third = solve(opti)
        assert third.stats()["success"]
        return np.array([each.value(shown) for each in (first, second, third, opti)])

    assert script(ours.solve) == pytest.approx(script(casadi.Opti.solve), abs=1e-5)
    assert "cutesolve" not in capsys.readouterr().out  # the options of opti.solver count


def test_opti_keeps_its_derivatives_and_raises_on_failure(monkeypatch):
    opti, radius, _ = opti_model()
    ours.solve(opti)
    opti.set_value(radius, 1)
    with monkeypatch.context() as patch, pytest.raises(RuntimeError, match="Infeasible_Problem"):
        patch.delattr(casadi, "hessian")
        ours.solve(opti)
    assert np.isfinite(opti.debug.value(opti.x)).all()
    with pytest.raises(RuntimeError, match="Maximum_Iterations"):
        ours.solve(opti, {}, {"max_iter": 1})
    opti.subject_to(opti.x[0] <= opti.parameter())
    with pytest.raises(InputError, match="a parameter has no value"):
        ours.solve(opti)
