"""Each row of the table earns its place, and every run is on record."""

import numpy as np
import pytest

import cutesolve
from cutesolve.problem.hiding import first_derivatives_only, values_only
from cutesolve.supervisor import table
from support.attempts import purposes, rows, without
from support.shared import needs_shared, sif_path

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

# Without its row, the problem is not solved within the limit on iterations.
WITNESSES = {
    "smaller penalty": ("TRO3X3", "al-tr", 200),
    "resumption": ("CRESC4", "al-tr", 200),
    "restoration": ("LOOTSMA", "al-tr", 100),
    "new units": ("EQC", "ip-direct", 500),
    "second opinion": ("WACHBIEG", "ip-direct", 100),
    "fit": ("RAT43LS", "auto", 18),
    "interior point": ("HS106", "auto", 18),
    "augmented Lagrangian": ("PFIT4", "auto", 350),
    "rescaled": ("OSCIPANE", "auto", 700),
    "trust region": ("YATP1CNE", "auto", 1000),
    "wider perturbations": ("HATFLDFLNE", "auto", 2500),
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
