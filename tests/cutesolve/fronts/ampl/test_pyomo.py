"""Real Pyomo, through the command and in its own process."""

import math
import os
import re
import sysconfig
from pathlib import Path

import pytest

pyo = pytest.importorskip("pyomo.environ")
dae = pytest.importorskip("pyomo.dae")
pytest.importorskip("cutesolve.pyomo")
Condition = pyo.TerminationCondition


@pytest.fixture(params=["asl:cutesolve", "cutesolve_direct"])
def solver(request, monkeypatch):
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)
    return pyo.SolverFactory(request.param)


@pytest.fixture
def direct():
    return pyo.SolverFactory("cutesolve_direct")


def with_suffixes(model):
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT_EXPORT)
    for side in "LU":
        model.add_component(f"ipopt_z{side}_out", pyo.Suffix(direction=pyo.Suffix.IMPORT))
        model.add_component(f"ipopt_z{side}_in", pyo.Suffix(direction=pyo.Suffix.EXPORT))
    return model


def hs71():
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var(range(4), bounds=(1, 5), initialize=dict(enumerate([1, 5, 5, 1])))
    model.radius = pyo.Param(initialize=40, mutable=True)
    model.product = pyo.Constraint(expr=x[0] * x[1] * x[2] * x[3] >= 25)
    model.sphere = pyo.Constraint(expr=sum(each**2 for each in x.values()) == model.radius)
    model.cost = pyo.Objective(expr=x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2])
    return with_suffixes(model)


def iterations(results):
    return int(results.solver.message.split(" iteration")[-2].split()[-1])


@pytest.mark.parametrize("sense", [1, -1], ids=["minimize", "maximize"])
def test_duals_are_derivatives_of_the_models_own_objective(solver, sense):
    """Each variable wants to be 0, and one thing holds it at v, at a cost of v^2."""
    model = with_suffixes(pyo.ConcreteModel())
    x = model.x = pyo.Var(range(6), bounds=lambda _, i: {3: (4, 9), 4: (-9, -5)}.get(i, (None, 9)))
    model.above = pyo.Constraint(expr=x[0] >= 1)
    model.below = pyo.Constraint(expr=x[1] <= -2)
    model.equal = pyo.Constraint(expr=x[2] == 3)
    model.idle = pyo.Constraint(expr=x[5] ** 2 <= 1)
    model.goal = pyo.Objective(expr=sense * sum(each**2 for each in x.values()), sense=sense)
    results = solver.solve(model)
    pyo.assert_optimal_termination(results)
    assert [each.value for each in x.values()] == pytest.approx([1, -2, 3, 4, -5, 0], abs=1e-6)
    reported = results.solver.message.split("objective ")[-1].split(",")[0]
    assert float(reported) == pytest.approx(sense * 55)
    duals = [model.dual[row] for row in (model.above, model.below, model.equal, model.idle)]
    duals += [suffix[x[i]] for suffix in (model.ipopt_zL_out, model.ipopt_zU_out) for i in (3, 4)]
    assert [sense * each for each in duals] == pytest.approx([2, -4, 6, 0, 8, 0, 0, -10], abs=1e-5)


def test_naming_an_executable_still_runs_it():
    command = Path(sysconfig.get_path("scripts"), "cutesolve")
    assert pyo.SolverFactory("cutesolve", executable=str(command)).executable() == str(command)
    assert hasattr(pyo.SolverFactory("cutesolve"), "result")


def test_infeasible_and_unbounded_models(solver):
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var(range(2), initialize=1)
    model.goal = pyo.Objective(expr=x[0] + x[1], sense=pyo.maximize)
    model.line = pyo.Constraint(expr=x[0] + 2 * x[1] >= 5)
    model.disc = pyo.Constraint(expr=x[0] ** 2 + x[1] ** 2 <= 1)
    assert solver.solve(model).solver.termination_condition == Condition.infeasible
    model.disc.deactivate()
    assert solver.solve(model).solver.termination_condition == Condition.unbounded


@pytest.mark.parametrize(("limit", "code"), [({"max_iter": 2}, 400), ({"max_cpu_time": 0}, 401)])
def test_a_limit_returns_the_point_reached(solver, limit, code):
    model = hs71()
    results = solver.solve(model, options=limit)
    assert results.solver.termination_condition == Condition.maxIterations
    assert results.solver.id == code
    assert not any(each.stale for each in model.x.values())


def test_a_warm_start_from_ipopts_suffixes_saves_iterations(solver):
    model = hs71()
    cold = solver.solve(model)
    assert model.cost() == pytest.approx(17.0140173)
    model.ipopt_zL_in.update(model.ipopt_zL_out)
    model.ipopt_zU_in.update(model.ipopt_zU_out)
    model.radius = 40.01
    warm = solver.solve(model, options={"warm_start_init_point": "yes"})
    pyo.assert_optimal_termination(warm)
    assert model.cost() == pytest.approx(17.0140173 + 0.01 * model.dual[model.sphere])
    assert iterations(warm) <= iterations(cold) / 2


def test_integers_are_refused_unless_relaxed(solver):
    model = hs71()
    model.x[1].domain = pyo.Integers
    results = solver.solve(model, load_solutions=False)
    assert results.solver.status == pyo.SolverStatus.error
    assert "1 integer variable" in results.solver.message
    pyo.assert_optimal_termination(solver.solve(model, options={"relax_integrality": 1}))


def test_a_dae_model_with_50000_variables(solver):
    """With x' = u x, the substitution x = exp(s) gives the regulator whose cost is tanh(1)."""
    model, steps = pyo.ConcreteModel(), 16_667
    # Left to place the points itself, Pyomo takes time that is quadratic in their number.
    model.t = dae.ContinuousSet(initialize=[k / steps for k in range(steps + 1)])
    model.x, model.u = pyo.Var(model.t, initialize=2), pyo.Var(model.t, initialize=0)
    model.rate = dae.DerivativeVar(model.x, initialize=0)
    model.motion = pyo.Constraint(model.t, rule=lambda m, t: m.rate[t] == m.u[t] * m.x[t])
    model.x[0].fix(math.e)
    pyo.TransformationFactory("dae.finite_difference").apply_to(model, nfe=steps)
    running = (pyo.log(model.x[t]) ** 2 + model.u[t] ** 2 for t in model.t)
    model.cost = pyo.Objective(expr=sum(running) / steps)
    results = solver.solve(model)
    pyo.assert_optimal_termination(results)
    assert results.problem.number_of_variables >= 50_000
    assert model.cost() == pytest.approx(math.tanh(1), rel=1e-3)


def test_a_loop_of_direct_solves_starts_warm_and_follows_every_change(direct):
    model = hs71()
    direct.solve(model)
    cold = direct.result
    model.radius = 40.04
    direct.solve(model)
    assert direct.result.details["start"] == "warm"
    assert direct.result.iterations <= cold.iterations / 2
    assert model.sphere() == pytest.approx(40.04)

    model.x[1].setub(4.5)
    model.cost.expr += 0.1 * model.x[1] ** 2  # another pattern, of the same size
    pyo.assert_optimal_termination(direct.solve(model))
    fresh = model.clone()
    pyo.SolverFactory("cutesolve_direct").solve(fresh)
    assert direct.result.objective == pytest.approx(fresh.cost())

    model.x[0].fix(1.5)  # another size
    pyo.assert_optimal_termination(direct.solve(model))
    assert len(direct.result.x) == 3


def test_a_direct_solve_starts_where_the_user_says(direct):
    model = pyo.ConcreteModel()
    model.x = pyo.Var()
    model.wells = pyo.Objective(expr=(model.x**2 - 1) ** 2)
    for side in (1, -1, 1):
        model.x = 1.2 * side
        direct.solve(model)
        assert model.x() == pytest.approx(side)


def test_a_direct_solve_prints_only_with_tee_and_takes_timelimit(direct, capsys):
    assert direct.available()
    assert direct.solve(hs71(), timelimit=1e-9).solver.id == 401
    assert capsys.readouterr().out == ""
    direct.solve(hs71(), tee=True)
    assert "optimal" in capsys.readouterr().out


def test_the_loop_in_the_manual_runs(capsys):
    page = (Path(__file__).parents[4] / "docs" / "ampl.md").read_text()
    first, loop, *_ = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    exec(first + loop, {})
    gain = capsys.readouterr().out.splitlines()[-1].split()[0]
    assert float(gain) == pytest.approx(math.sqrt(2 * 2.2))
