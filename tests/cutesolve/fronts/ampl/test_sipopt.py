"""sIpopt's suffixes. The comparisons need `ipopt_sens` on the PATH, as conda-forge's ipopt has."""

import re
import shutil

import numpy as np
import pytest

from cutesolve import InputError

pyo = pytest.importorskip("pyomo.environ")
direct = pytest.importorskip("cutesolve.pyomo")
toolbox = pytest.importorskip("pyomo.contrib.sensitivity_toolbox.sens")
needs_sipopt = pytest.mark.skipif(not shutil.which("ipopt_sens"), reason="ipopt_sens is absent")
GIVEN = ("sens_state_1", "sens_state_value_1", "sens_init_constr", "red_hessian")
ANSWERS = ("sens_sol_state_1", "sens_sol_state_1_z_L", "sens_sol_state_1_z_U")


def allocation(sense=1, new=(2.1, 3.3)):
    """Its rows and its parameters are in opposite orders."""
    m = pyo.ConcreteModel()
    x = m.x = pyo.Var(range(4), bounds=lambda _, i: {0: (3, None), 1: (None, -1)}.get(i))
    m.p, m.q = pyo.Var(initialize=2), pyo.Var(initialize=3)
    m.total = pyo.Constraint(expr=x[2] + x[3] + x[0] >= m.p + m.q)
    m.holds_q, m.holds_p = pyo.Constraint(expr=6 - 2 * m.q == 0), pyo.Constraint(expr=m.p == 2)
    cost = x[0] ** 2 + 2 * x[1] ** 2 + x[2] ** 2 + 3 * x[3] ** 2 + m.p * x[0] - m.q * x[1]
    m.cost = pyo.Objective(expr=sense * cost, sense=sense)
    for name in (*GIVEN, *ANSWERS):
        m.add_component(
            name, pyo.Suffix(direction=pyo.Suffix.EXPORT if name in GIVEN else pyo.Suffix.IMPORT)
        )
    for number, (variable, row) in enumerate([(m.p, m.holds_p), (m.q, m.holds_q)], 1):
        m.sens_state_1[variable] = m.sens_init_constr[row] = number
        m.sens_state_value_1[variable] = new[number - 1]
    return m


def solve(model, solver="cutesolve_direct", **options):
    return pyo.SolverFactory(solver).solve(model, options=options, tee=True)


def answers(model, name="sens_sol_state_1"):
    return {key.name: value for key, value in model.component(name).items()}


def reduced_hessian(printed):
    return [float(each) for each in re.findall(r"RedHessian unscaled\[.*\]=(.*)", printed)]


@pytest.mark.parametrize("sense", [1, -1])
def test_a_quadratic_program_is_predicted_exactly(sense):
    model = allocation(sense)
    solve(model, run_sens="yes")
    expected = {"x[0]": 3, "x[1]": -1, "x[2]": 1.8, "x[3]": 0.6, "p": 2.1, "q": 3.3}
    expected |= {"total": -3.6, "holds_p": -6.6, "holds_q": 2.3}
    found = answers(model)
    assert {name: abs(found[name]) for name in found} == pytest.approx(
        {name: abs(value) for name, value in expected.items()}
    )
    assert (found["x[1]"], found["holds_p"]) == pytest.approx((-1, -6.6))
    assert answers(model, ANSWERS[1]) == pytest.approx({"x[0]": 4.5})
    assert answers(model, ANSWERS[2]) == pytest.approx({"x[1]": 7.3})
    assert pyo.value(model.x[2]) == pytest.approx(1.5)


def test_the_bound_check_holds_a_variable_that_would_cross_its_bound():
    model = allocation()
    model.x[2].setub(1.6)
    solve(model, run_sens="yes", sens_boundcheck="yes")
    assert [answers(model)[name] for name in ("x[2]", "x[3]")] == pytest.approx([1.6, 0.8])
    assert answers(model, ANSWERS[2])["x[2]"] == pytest.approx(4.8 - 3.2)


def test_the_reduced_hessian_is_printed_in_the_order_of_its_numbers(capsys):
    model = allocation()
    model.total.deactivate()
    model.red_hessian[model.x[3]], model.red_hessian[model.x[2]] = 1, 2
    solve(model, compute_red_hessian="yes", rh_eigendecomp="yes")
    printed = capsys.readouterr().out
    assert reduced_hessian(printed) == pytest.approx([1 / 6, 0, 1 / 2])
    assert "Eigenvalues of reduced hessian matrix[    2]= 5.0" in printed.replace("4.99", "5.0")


def test_a_degenerate_model_gets_the_reason_and_no_numbers():
    model = allocation()
    model.x[2].setub(1.5)
    with pytest.warns(UserWarning, match="no sensitivities"):
        results = solve(model, run_sens="yes")
    assert "strict complementarity fails" in results.solver.message
    assert "for x[2]" in results.solver.message and not answers(model)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"run_sens": "perhaps"}, "run_sens must be yes or no"),
        ({"run_sens": "yes", "n_sens_steps": 1.5}, "n_sens_steps must be a whole number"),
        ({"run_sens": "yes", "n_sens_steps": 10**9}, "needs the suffix sens_state_2"),
        ({"compute_red_hessian": "yes"}, "needs the suffix red_hessian"),
    ],
)
def test_a_senseless_request_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        solve(allocation(), **options)


def test_a_failure_is_told_in_the_models_own_names():
    model = allocation()
    model.x[2].setub(0), model.x[3].setub(0), model.x[0].setub(3.5)
    for labels in (False, True):
        solver = pyo.SolverFactory("cutesolve_direct")
        message = solver.solve(model, load_solutions=False, symbolic_solver_labels=labels)
        message = message.solver.message
        assert re.search("total|holds_", message) and "cutesolve explain" in message


def by_toolbox(name):
    """Two of the toolbox's own examples, and a reactor with an active limit."""
    from pyomo.contrib.sensitivity_toolbox.examples import feedbackController, parameter

    if name == "parameter":
        m = parameter.create_model()
        new = [m.eta1, m.eta2], [4.0, 1.0]
    elif name == "controller":
        m = feedbackController.create_model()
        feedbackController.initialize_model(m, 20)
        new = [m.a, m.H], [-0.25, 0.55]
    else:
        m = pyo.ConcreteModel()
        m.rate, m.feed = (pyo.Param(initialize=each, mutable=True) for each in (0.8, 2.0))
        m.volume = pyo.Var(range(3), bounds=(0.1, 1.3), initialize=1)
        m.left = pyo.Var(range(3), bounds=(0, None), initialize=1)
        m.balance = pyo.ConstraintList()
        for k, inflow in enumerate([m.feed, m.left[0], m.left[1]]):
            m.balance.add(inflow - m.left[k] == m.rate * m.volume[k] * m.left[k] ** 2)
        m.cost = pyo.Objective(expr=20 * m.left[2] + sum((1 + k) * m.volume[k] for k in range(3)))
        new = [m.rate, m.feed], [0.82, 2.1]
    return toolbox.sensitivity_calculation("sipopt", m, *new)


@pytest.fixture
def replace_sipopt():
    yield lambda: pyo.SolverFactory.register("ipopt_sens")(direct.DirectSolver)
    pyo.SolverFactory.unregister("ipopt_sens")


def test_pyomos_toolbox_runs_on_cutesolve(replace_sipopt):
    replace_sipopt()
    found = answers(by_toolbox("parameter"))
    assert [found[f"x{k}"] for k in (1, 2, 3)] == pytest.approx([1 / 3, 2 / 3, 0], abs=1e-6)


@needs_sipopt
@pytest.mark.filterwarnings("ignore:.*not unique")
@pytest.mark.parametrize("model", ["parameter", "controller", "reactor"])
def test_the_toolbox_agrees_with_sipopt(model, replace_sipopt):
    theirs = by_toolbox(model)
    replace_sipopt()
    ours = by_toolbox(model)
    for suffix in ANSWERS:
        expected, found = answers(theirs, suffix), answers(ours, suffix)
        assert found.keys() >= expected.keys()  # sIpopt leaves out zeros
        differing = {k for k in found if found[k] != pytest.approx(expected.get(k, 0), 1e-4, 1e-5)}
        assert differing <= {"u[0]", "F[0]", "dx[0]", "df0[0]"}  # these have no effect


@needs_sipopt
def test_the_reduced_hessian_agrees_with_sipopt(capsys):
    printed = []
    for solver in ("ipopt_sens", "cutesolve_direct"):
        m = pyo.ConcreteModel()
        x = m.x = pyo.Var(range(4), initialize=0.5)
        m.row = pyo.Constraint(expr=x[0] + 2 * x[1] ** 2 + 3 * x[2] + x[3] == 1)
        m.cost = pyo.Objective(expr=sum(pyo.cosh(x[i] - i / 2) for i in x) + x[0] * x[1] / 4)
        m.red_hessian = pyo.Suffix(direction=pyo.Suffix.EXPORT)
        for number, index in enumerate((3, 0, 1), 1):
            m.red_hessian[x[index]] = number
        solve(m, solver, compute_red_hessian="yes")
        printed.append(reduced_hessian(capsys.readouterr().out))
    assert len(printed[0]) == 6
    np.testing.assert_allclose(*printed, rtol=1e-5)
