"""Each row of the table earns its place, and every run is on record."""

from dataclasses import replace

import numpy as np
import pytest

import cutesolve
from cutesolve.context.contract import Outcome
from cutesolve.context.reason import Reason
from cutesolve.methods.interior.options import DirectOptions
from cutesolve.methods.registry import find_method
from cutesolve.problem.hiding import first_derivatives_only, values_only
from cutesolve.problem.wrapper import Wrapper
from cutesolve.supervisor import table
from support.attempts import follow, purposes, rows, without
from support.pairs import paired
from support.shared import needs_shared, sif_path

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

# Without its row, the problem is not solved within the limit on iterations.
WITNESSES = {
    "smaller penalty": ("TRO3X3", "al-tr", 200),
    "resumption": ("DISC2", "al-tr", 200),
    "restoration": ("LOOTSMA", "al-tr", 100),
    "second opinion": ("WACHBIEG", "ip-direct", 100),
    "fit": ("RAT43LS", "auto", 18),
    "interior point": ("HS106", "auto", 18),
    "augmented Lagrangian": ("PFIT4", "auto", 350),
    "trust region": ("YATP1CNE", "auto", 1000),
    "drawn starts": ("HATFLDFLNE", "auto", 2500),
}


@needs_shared
@pytest.mark.parametrize("purpose", WITNESSES)
def test_a_problem_is_solved_with_its_row_and_not_without(purpose, monkeypatch):
    name, method, limit = WITNESSES[purpose]
    problem = cutesolve.load(sif_path(name))
    result = cutesolve.solve(problem, method, max_iterations=limit)
    attempts = result.details["attempts"]
    assert result.success and purpose in purposes(result)
    assert result.iterations == sum(each["iterations"] for each in attempts)
    assert all(each["reason"] for each in attempts)
    monkeypatch.setattr(table, "AUTO", without(purpose))
    monkeypatch.setattr(table, "NAMED", tuple(r for r in table.NAMED if r.purpose != purpose))
    assert not cutesolve.solve(problem, method, max_iterations=limit).success


@pytest.mark.parametrize(
    ("hide", "purpose"),
    [
        (values_only, "few calls"),
        (first_derivatives_only, "differenced Hessian"),
        (first_derivatives_only, "first derivatives"),
        (lambda problem: problem, "active set"),
        (lambda problem: problem, "perturbed start"),
    ],
)
def test_a_row_solves_its_kind_of_problem_alone(hide, purpose, monkeypatch):
    short = table.Row("short", method="ip-direct", most_iterations=1)
    monkeypatch.setattr(table, "AUTO", (short, *rows(purpose)))
    result = cutesolve.solve(hide(cutesolve.load("HS71")))
    assert result.success and purposes(result) == ["short", purpose]


@needs_shared
@pytest.mark.parametrize(("purpose", "solves"), [("rescaled", True), ("interior point", False)])
def test_thorough_scaling_solves_what_the_first_units_do_not(purpose, solves, monkeypatch):
    monkeypatch.setattr(table, "AUTO", rows(purpose))
    result = cutesolve.solve(cutesolve.load(sif_path("OSCIPANE")), max_iterations=40)
    assert result.success == solves


def test_a_low_barrier_keeps_the_minimizer_that_is_near_the_start(monkeypatch):
    """A monotone barrier of the usual weight pushes the iterates into a shallow well at 2."""

    def solved():
        return cutesolve.solve(
            cutesolve.from_callables(
                lambda x: np.sum(0.01 * (x - 2) ** 2 - 0.1 * np.exp(-((x / 0.02) ** 2))),
                np.full(3, 1e-3),
                gradient="trace",
                xl=0,
            )
        )

    monkeypatch.setattr(table, "AUTO", rows("low barrier"))
    result = solved()
    assert result.success and purposes(result) == ["low barrier"] and result.x.max() < 0.01


def test_a_papers_preset_gets_one_run_and_auto_has_none():
    problem = cutesolve.load("UNIQUE")
    assert purposes(cutesolve.solve(problem, "ip-direct", preset="paper")) == ["as named"]
    with pytest.warns(UserWarning, match="paper"):
        cutesolve.solve(problem, preset="paper")


def offering(problem, **derivatives):
    hidden = Wrapper(problem)
    hidden.derivatives = replace(problem.derivatives, **derivatives)
    return hidden


def traced(objective, x0, **more):
    jacobian = {"jacobian": "trace"} if more else {}
    return cutesolve.from_callables(objective, x0, gradient="trace", **jacobian, **more)


def cubes(n):
    return traced(lambda x: 0.0 * x[0], np.ones(n), constraints=lambda x: x**3 + x, cl=10, cu=10)


def only_products():
    return offering(cutesolve.load("HS71"), jacobian=False, hessian=False)


KINDS = {
    "few equations": lambda: cubes(5),
    "many equations": lambda: cubes(1001),
    "large fit": lambda: traced(lambda x: np.sum((np.exp(x) - 2) ** 2), np.full(101, 3.0)),
    "Hessian products": lambda: offering(cutesolve.load("HS71"), hessian=False),
    "differenced products": lambda: first_derivatives_only(
        traced(lambda x: np.sum(np.cosh(x - 1)), np.full(301, 3.0))
    ),
    "line search": only_products,
    "perturbed Lagrangian": only_products,
}


@pytest.mark.parametrize("purpose", KINDS)
def test_a_row_for_a_rare_kind_takes_that_kind_and_no_other(purpose, monkeypatch):
    short = table.Row("short", method="al-tr", most_iterations=1)
    monkeypatch.setattr(table, "AUTO", (short, *rows(purpose)))
    result = cutesolve.solve(KINDS[purpose]())
    assert result.success and purposes(result) == ["short", purpose]
    assert purposes(cutesolve.solve(cutesolve.load("HS71"))) == ["short"]


def test_equations_are_solved_without_second_derivatives(monkeypatch):
    result = cutesolve.solve(cubes(5))
    assert result.success and not result.evaluations["hessian"]
    monkeypatch.setattr(table, "AUTO", without("few equations"))
    assert cutesolve.solve(cubes(5)).evaluations["hessian"]


def test_a_method_escapes_to_the_verdicts_better_point(monkeypatch):
    """The method stops at once on one branch of a pair, and the other branch leads down."""
    problem = paired(lambda x: (x[0] - 1) ** 2 + x[1], np.zeros(2))

    def stops_at_zero(problem, start, options, monitor):
        if start.x.any():
            return find_method("ip-direct").run(problem, start, DirectOptions(), monitor)
        return Outcome(start.x, np.zeros(1), Reason.CONVERGED)

    escape = rows("escape")
    follow(monkeypatch, stops_at_zero)
    assert not cutesolve.solve(problem).success
    monkeypatch.setattr(table, "AUTO", (*escape, *table.AUTO))
    result = cutesolve.solve(problem)
    assert result.success and purposes(result)[:2] == ["stops_at_zero", "escape"]


def test_new_units_are_chosen_where_a_method_has_stalled(monkeypatch):
    problem = traced(lambda x: np.sum((x - 5000) ** 2), [1.0])

    def needs_sizes_near_one(problem, start, options, monitor):
        if monitor.units.plain:
            return Outcome(np.full(1, 4000.0), np.zeros(0), Reason.NO_STEP)
        assert 0.1 < start.x[0] < 10
        return find_method("ip-direct").run(problem, start, DirectOptions(), monitor)

    new_units = rows("new units")
    follow(monkeypatch, needs_sizes_near_one)
    assert not cutesolve.solve(problem).success
    monkeypatch.setattr(table, "AUTO", (*new_units, *table.AUTO))
    result = cutesolve.solve(problem)
    assert result.success and purposes(result) == ["needs_sizes_near_one", "new units"]
