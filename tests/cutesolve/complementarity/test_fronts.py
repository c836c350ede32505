"""AMPL's complementarity constraints, and Pyomo's `Complementarity`."""

import numpy as np
import pytest

import cutesolve
from cutesolve.fronts.ampl.session import Session
from support.nl_text import as_binary, as_text, header


def written(folder, bounds, relation, target, letter="g", complements=1):
    """The body x1 - 1 complements x0, and the objective is the squared distance from `target`."""
    squares = "|".join(f"o5|o0|v{k}|n{-each}|n2" for k, each in enumerate(target))
    body = f"C0|n-1|O0 0|o0|{squares}|r|{relation}|b|{bounds}|3|k1|0|J0 1|1 1|G0 2|0 0|1 0"
    special = {"first": f"{letter}3 1 1 0", "arithmetic": int(letter != "g")}
    top = header(2, 1, entries=(1, 2), complements=complements, **special)
    path = folder / "model.nl"
    path.write_bytes(top + (as_text(body) if letter == "g" else as_binary(body, letter, "<")))
    return path


@pytest.mark.parametrize("letter", ["g", "b"])
@pytest.mark.parametrize(
    ("bounds", "flags", "target", "x", "dual"),
    [
        ("2 2", 1, (1, 5), (2, 5), 0),
        ("2 2", 1, (5, 0), (5, 1), 2),
        ("2 2", 1, (9, 1.1), (9, 1), -0.2),  # a sign that an inequality's dual cannot have
        ("1 2", 2, (3, -4), (2, -4), 0),
        ("1 2", 2, (-3, 2), (-3, 1), -2),
        ("0 2 4", 3, (0, 5), (2, 5), 0),
        ("0 2 4", 3, (6, -5), (4, -5), 0),
        ("0 2 4", 3, (3, 1.01), (3, 1), -0.02),
        ("0 2 4", 1, (6, -5), (4, 1), 12),  # the upper bound takes no part
        ("4 2", 3, (0, -5), (2, -5), 0),
        ("3", 0, (7, 5), (7, 1), -8),
    ],
)
def test_a_sol_file_has_the_files_own_variables_and_rows(
    bounds, flags, target, x, dual, letter, tmp_path
):
    path = written(tmp_path, bounds, f"5 {flags} 1", target, letter)
    assert Session().answer(str(path), {"print_level": "0"}).success
    lines = path.with_suffix(".sol").read_text().splitlines()
    end = lines.index("objno 0 0")
    assert lines[end - 7 : end - 3] == ["1", "1", "2", "2"]
    assert list(map(float, lines[end - 3 : end])) == pytest.approx([dual, *x], abs=1e-6)
    costs = [line.split() for line in lines[end + 1 :] if line[0].isdigit()]
    assert all(index == "0" for index, _ in costs)
    assert sum(float(cost) for _, cost in costs) == pytest.approx(2 * (x[0] - target[0]), abs=1e-6)


def test_the_added_rows_and_variables_are_named_after_their_constraint(tmp_path):
    (tmp_path / "model.row").write_text("contact\ncost\n")
    problem = cutesolve.load(written(tmp_path, "0 2 4", "5 3 1", (0, 0)))
    names = [problem.constraint_name(row) for row in range(problem.m)]
    assert names == ["contact", "contact.product", "contact.product1"]
    assert problem.n == 3 and problem.variable_name(2) == "contact.negative"


@pytest.mark.parametrize(
    ("bounds", "relation", "complements", "cause"),
    [
        ("2 0", "5 1 0", 1, "variable 0 is out of range: it must be from 1 to 2"),
        ("2 0", "5 1 3", 1, "variable 3 is out of range"),
        ("2 0", "5 4 1", 1, "index 4 is out of range"),
        ("2 0", "5 1", 1, "expected a whole number"),
        ("5 1 1", "5 1 1", 1, "expected a kind of bound"),
        ("2 0", "2 0", 1, "0 of the 1 complementarity constraints"),
    ],
)
def test_a_malformed_complement_is_refused(bounds, relation, complements, cause, tmp_path):
    with pytest.raises(cutesolve.InputError, match=cause):
        cutesolve.load(written(tmp_path, bounds, relation, (0, 0), complements=complements))


@pytest.fixture(params=["cutesolve_direct", "cutesolve_v2"])
def solver(request):
    pytest.importorskip("pyomo.environ")
    pytest.importorskip("cutesolve.pyomo")
    return pytest.importorskip("pyomo.environ").SolverFactory(request.param)


def model_with(condition, target):
    pyo, mpec = pytest.importorskip("pyomo.environ"), pytest.importorskip("pyomo.mpec")
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(), pyo.Var()
    model.target = pyo.Param(range(2), initialize=dict(enumerate(target)), mutable=True)
    distance = (model.x - model.target[0]) ** 2 + (model.y - model.target[1]) ** 2
    model.cost = pyo.Objective(expr=distance)
    model.condition = mpec.Complementarity(expr=mpec.complements(*condition(model.x, model.y, pyo)))
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return model


@pytest.mark.parametrize(
    ("condition", "target", "answer"),
    [
        (lambda x, y, _: (x >= 2, y >= 1), (1, 5), (2, 5)),
        (lambda x, y, _: (x >= 2, y >= 1), (5, 0), (5, 1)),
        (lambda x, y, _: (x <= 2, y >= 1), (3, 5), (2, 5)),
        (lambda x, y, _: (x**3 <= 8, 2 * y <= 2), (3, -4), (2, -4)),
        (lambda x, y, pyo: (pyo.inequality(2, x, 4), y - 1), (0, 5), (2, 5)),
        (lambda x, y, pyo: (y - 1, pyo.inequality(2, x, 4)), (6, -5), (4, -5)),
        (lambda x, y, pyo: (pyo.inequality(2, x, 4), y - 1), (3, 1.01), (3, 1)),
        (lambda x, y, _: (x == 1, y), (3, 3), (1, 3)),
    ],
)
def test_pyomos_conditions_are_solved(solver, condition, target, answer):
    model = model_with(condition, target)
    try:
        results = solver.solve(model)
    except ValueError as error:
        if "'condition.c' does not have a proper value" not in str(error):
            raise
        pytest.skip("this Pyomo cannot write a mixed condition to an .nl file")
    assert results.solver.termination_condition == "optimal"
    assert (model.x.value, model.y.value) == pytest.approx(answer, abs=1e-6)
    assert all(row.model() is model for row in model.dual)


def test_the_newer_interface_follows_changes_and_leaves_the_model_as_it_was():
    pytest.importorskip("pyomo.contrib.solver.common")
    from cutesolve.fronts.pyomo.solver import Cutesolve

    model, solver = model_with(lambda x, y, _: (x >= 2, y >= 1), (1, 5)), Cutesolve()
    components = list(model.component_objects())
    solver.solve(model)
    assert solver.result.details["answered_by"] == "complementarity"
    model.target[0], model.target[1] = 5, 0
    assert not solver.solve(model).extra_info.translated
    assert np.allclose((model.x.value, model.y.value), (5, 1))
    assert not list(model.condition.component_objects())
    assert list(model.component_objects()) == components
    model.condition.deactivate()
    solver.solve(model)
    assert np.allclose((model.x.value, model.y.value), (5, 0), atol=1e-6)
    with pytest.raises(cutesolve.InputError, match="exactly two finite bounds"):
        solver.solve(model_with(lambda x, y, _: (x >= 2, y), (0, 0)))
