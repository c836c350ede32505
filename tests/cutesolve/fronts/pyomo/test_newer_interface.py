"""`pyomo.contrib.solver`, beside its interface to Ipopt where that is installed."""

import io
import shutil

import numpy as np
import pytest

import cutesolve
from support.doubt import REASON, leave_unconfirmed

pyo = pytest.importorskip("pyomo.environ")
factory = pytest.importorskip("pyomo.contrib.solver.common.factory").SolverFactory
outcomes = pytest.importorskip("pyomo.contrib.solver.common.results")
ours = pytest.importorskip("cutesolve.pyomo")
Condition = outcomes.TerminationCondition
LENIENT = {"raise_exception_on_nonoptimal_result": False}


def model_of(sense=1):
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var(range(4), bounds=(1, 5), initialize=dict(enumerate([1, 5, 5, 1])))
    model.radius, model.price = pyo.Param(initialize=40, mutable=True), pyo.Var(initialize=1)
    model.price.fix()
    model.both = pyo.Expression(expr=x[0] * x[3])
    model.product = pyo.Constraint(expr=model.both * x[1] * x[2] >= 25)
    model.sphere = pyo.Constraint(expr=sum(each**2 for each in x.values()) == model.radius)
    model.range = pyo.Constraint(expr=(-model.radius, x[1] - 2 * x[2], model.radius))
    model.settled = pyo.Constraint(expr=model.price <= 3)
    cost = model.both * (x[0] + x[1] + x[2]) + model.price * x[2]
    model.cost = pyo.Objective(expr=sense * cost, sense=sense)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT_EXPORT)
    return model


def answer(solver, model, **arguments):
    results = solver.solve(model, **arguments)
    rows, variables = [model.product, model.sphere], [x for x in model.x.values() if not x.fixed]
    loader = results.solution_loader
    duals, costs = loader.get_duals(rows), loader.get_reduced_costs(variables)
    values = [(x.value, costs[x]) for x in variables]
    return np.hstack([results.incumbent_objective, *values, [duals[row] for row in rows]])


@pytest.mark.skipif(not shutil.which("ipopt"), reason="needs Ipopt's executable")
@pytest.mark.parametrize("sense", [1, -1])
def test_values_duals_and_reduced_costs_are_ipopts(sense):
    found, expected = (answer(factory(name), model_of(sense)) for name in ("cutesolve", "ipopt"))
    assert found == pytest.approx(expected, abs=1e-5)


CHANGES = {
    "parameter": (False, lambda m: m.radius.set_value(41)),
    "fixed value": (False, lambda m: m.price.fix(2)),
    "bound": (False, lambda m: m.x[1].setub(4.5)),
    "fixing": (True, lambda m: m.x[0].fix(1.2)),
    "unfixing": (True, lambda m: (m.price.unfix(), m.price.setlb(0.5))),
    "named expression": (True, lambda m: m.both.set_value(1.1 * m.x[0] * m.x[3])),
    "constraint": (True, lambda m: m.product.set_value(m.product.body >= 26)),
    "new constraint": (True, lambda m: m.add_component("new", pyo.Constraint(expr=m.x[2] >= 4))),
    "objective": (True, lambda m: m.cost.set_value(m.cost.expr + m.x[1])),
    "sense": (True, lambda m: m.cost.set_sense(pyo.maximize)),
}


@pytest.mark.parametrize("name", CHANGES)
def test_every_change_is_seen_and_only_one_of_structure_costs_a_translation(name):
    structural, change = CHANGES[name]
    model, solver = model_of(), factory("cutesolve")
    before = solver.solve(model).incumbent_objective
    change(model)
    fresh = model.clone()
    results = solver.solve(model)
    assert results.extra_info.translated == structural
    pyo.assert_optimal_termination(pyo.SolverFactory("cutesolve_direct").solve(fresh))
    assert results.incumbent_objective == pytest.approx(fresh.cost())
    assert model.cost() == pytest.approx(fresh.cost())
    assert model.cost() != pytest.approx(before)
    assert model.dual[model.sphere] == pytest.approx(fresh.dual[fresh.sphere], abs=1e-5)


def test_a_bound_whose_variable_is_unfixed_is_not_taken_for_a_number():
    model, solver = model_of(), factory("cutesolve")
    model.limit = pyo.Var(initialize=9)
    model.limit.fix()
    model.band = pyo.Constraint(expr=pyo.inequality(0, model.x[1], model.limit))
    solver.solve(model)
    model.limit.unfix()
    with pytest.raises(ValueError, match="variable upper bound"):
        solver.solve(model)


def test_every_kind_of_expression_has_pyomos_value():
    from pyomo.core.expr import MaxExpression, MinExpression

    from cutesolve.fronts.pyomo.model import TranslatedModel

    model = pyo.ConcreteModel()
    x, y = model.x, model.y = pyo.Var(initialize=0.3), pyo.Var(initialize=1.7)
    p = model.p = pyo.Param(initialize=2.5, mutable=True)
    names = "acos asin asinh atan atanh ceil cos cosh exp floor log log10 sin sinh sqrt tan tanh"
    deep = x
    for _ in range(3000):
        deep = pyo.sin(deep)
    bodies = [getattr(pyo, name)(x) for name in names.split()]
    bodies += [pyo.acosh(y), abs(x - y), -(x**y), p**x / y, x ** (p + 1), p * x + 2 * y + p - 1]
    bodies += [MaxExpression((x, y, p)), MinExpression((y, x)), np.float64(2) * x * y, deep]
    conditions = x < y, x >= y, x == 0.3, pyo.inequality(0, x, y), pyo.inequality(0, y, x), p <= 1
    bodies += [pyo.Expr_if(each, x, y) for each in conditions]
    model.rows = pyo.Constraint(range(len(bodies)), rule=lambda _, k: (None, bodies[k], 9))
    problem = TranslatedModel(model).problem(False)
    expected = [pyo.value(each) for each in bodies]
    assert problem.constraints(problem.x0) == pytest.approx(expected, rel=1e-12)


def test_limits_failures_and_the_log():
    model, solver, log = model_of(), factory("cutesolve"), io.StringIO()
    results = solver.solve(model, solver_options={"max_iter": 1}, tee=[log], **LENIENT)
    assert results.termination_condition is Condition.iterationLimit
    assert "iteration_limit" in log.getvalue() == results.solver_log
    assert (
        solver.solve(model, time_limit=0, **LENIENT).termination_condition is Condition.maxTimeLimit
    )
    model.radius = 1
    assert solver.solve(model, **LENIENT).termination_condition is Condition.locallyInfeasible
    model.price.fix(4)
    with pytest.raises(Exception, match="settled has no free variable, and is violated by 1"):
        solver.solve(model)


def test_what_cannot_be_solved_is_named():
    model, solver = model_of(), factory("cutesolve")
    model.x[1].domain = pyo.Integers
    with pytest.raises(cutesolve.InputError, match=r"x\[1\] is an integer"):
        solver.solve(model)
    solver.solve(model, solver_options={"relax_integrality": True})
    model.x[1].domain, model.price.value = pyo.Reals, None
    with pytest.raises(cutesolve.InputError, match="price has no value"):
        solver.solve(model)
    model.order = pyo.SOSConstraint(var=model.x, sos=1)
    with pytest.raises(cutesolve.InputError, match="order is an active SOSConstraint"):
        solver.solve(model)


def test_scaling_suffixes_are_passed_on_by_both_interfaces(monkeypatch):
    model, seen, solve = model_of(), [], cutesolve.Solver.solve
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    model.scaling_factor.update([(model.cost, 2), (model.x[1], 3), (model.sphere, 4)])
    monkeypatch.setattr(
        cutesolve.Solver, "solve", lambda s, *x: seen.append(s.problem) or solve(s, *x)
    )
    factory("cutesolve").solve(model)
    objective, variables, rows = seen[0].scaling
    assert (objective, sorted(variables), sorted(rows)) == (2, [1, 1, 1, 3], [1, 1, 4])
    assert seen[0].variable_name(variables.argmax()) == "x[1]"
    from cutesolve.nl.reader import NlFile

    files, read = [], NlFile.open
    monkeypatch.setattr(NlFile, "open", lambda path: files.append(path.read_text()) or read(path))
    pyo.SolverFactory("cutesolve").solve(model)
    assert files[0].count(" scaling_factor\n") == 3


def test_an_unconfirmed_point_can_be_loaded_but_is_not_optimal(monkeypatch):
    leave_unconfirmed(monkeypatch)
    results = factory("cutesolve").solve(model := model_of(), **LENIENT)
    assert results.solution_status is outcomes.SolutionStatus.feasible
    assert (results.extra_info.solve_code, model.cost()) == (100, pytest.approx(17.0140173))
    assert REASON in results.extra_info.solver_message
    assert not pyo.check_optimal_termination(results)
    for name in ("cutesolve_v2", "cutesolve"):
        results = pyo.SolverFactory(name).solve(model := model_of())
        assert model.cost() == pytest.approx(17.0140173)
        assert not pyo.check_optimal_termination(results)
    assert results.solver.id == 100
    assert REASON in results.solver.message


def test_replacing_ipopt_serves_code_that_names_it(monkeypatch):
    for registry, name in (
        (factory, "ipopt"),
        *((pyo.SolverFactory, n) for n in ("ipopt", "ipopt_v2")),
    ):
        monkeypatch.setitem(registry._cls, name, None)  # so that Ipopt is put back afterwards
    ours.replace_ipopt()
    for name in ("ipopt", "ipopt_v2"):
        # As IDAES's get_solver does it.
        solver = pyo.SolverFactory.get_class(name)(options={"linear_solver": "ma57", "tol": 1e-6})
        solver.config.writer_config["scale_model"] = True
        pyo.assert_optimal_termination(solver.solve(model_of()))
        assert solver.result.success
    assert factory("ipopt").solve(model_of()).solver_name == "cutesolve"
