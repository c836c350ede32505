"""The method `complementarity`, and its rows in the table."""

import numpy as np
import pytest

import cutesolve
from cutesolve.methods.interior.augmented import Augmented
from cutesolve.supervisor import table
from support.attempts import purposes, rows
from support.pairs import TRACED, paired
from support.shared import SHARED, needs_shared

HOMOTOPIES = pytest.mark.parametrize("homotopy", ["penalty", "relaxation"])


def obstacle(n, unit=1.0, sign=1.0):
    """A load u presses a string x onto an obstacle at 0. Its force of contact is a row."""
    target = np.maximum(np.sin(np.linspace(0, 6, n)), 0)

    def constraints(v):
        x, u = v[:n] / unit, v[n:]
        force = 3 * x - np.append(x[1:], 0) - np.append(0, x[:-1]) - u
        return np.concatenate((force, sign * x * force))

    return cutesolve.from_callables(
        lambda v: np.sum((v[:n] / unit - target) ** 2) + 0.1 * np.sum((v[n:] + 0.5) ** 2),
        np.append(np.full(n, unit), np.zeros(n)),
        constraints=constraints,
        xl=np.repeat([0, -np.inf], n),
        cl=np.repeat([0, -np.inf if sign > 0 else 0], n),
        cu=np.repeat([np.inf, 0 if sign > 0 else np.inf], n),
        **TRACED,
    )


@HOMOTOPIES
@pytest.mark.parametrize(("unit", "sign"), [(1, 1), (1, -1e3), (1e-6, 1), (1e7, 1e-3)])
def test_the_answer_is_exactly_on_a_branch_with_multipliers_for_the_users_rows(
    homotopy, unit, sign
):
    problem = obstacle(40, unit, sign)
    result = cutesolve.solve(problem, "complementarity", homotopy=homotopy)
    assert result.success and result.first_order and purposes(result) == ["as named"]
    x, force = result.x[:40] / unit, problem.constraints(result.x)[:40]
    assert np.minimum(x, np.abs(force)).max() < 1e-12
    slope = problem.gradient(result.x) + problem.jacobian(result.x).T @ result.y + result.z
    assert np.abs(slope * np.repeat([unit, 1], 40)).max() < 1e-7
    assert result.y[:40].max() < 1e-7 and (sign * result.y[40:]).min() >= 0


@HOMOTOPIES
def test_a_symmetric_start_does_not_end_between_the_branches(homotopy):
    problem = paired(lambda x: np.sum((x - 1) ** 2), np.ones(40))
    result = cutesolve.solve(problem, "complementarity", homotopy=homotopy)
    assert result.success and result.objective == pytest.approx(20)


def test_a_warm_start_goes_on_from_its_branch_to_a_lower_one():
    problem = paired(lambda x: (x[0] - 1) ** 2 + x[1], np.zeros(2))
    phases = set()
    result = cutesolve.solve(
        problem, "complementarity", [0, 1], y0=[2], callback=lambda p: phases.add(p.notes["phase"])
    )
    assert result.success and result.x == pytest.approx([1, 0]) and phases == {"branch"}


def test_an_unbounded_penalty_is_raised_and_an_unbounded_branch_is_reported():
    between = paired(lambda x: np.sum((x - 1) ** 2) - 100 * x[0] * x[1], np.full(2, 0.01))
    result = cutesolve.solve(between, "complementarity", initial_penalty=1e-3)
    assert result.success and result.objective == pytest.approx(1)
    assert cutesolve.solve(paired(lambda x: x[1] - x[0], np.ones(2))).status == "unbounded"


def test_pairs_that_cannot_hold_are_infeasible():
    problem = cutesolve.from_callables(
        np.sum,
        np.ones(2),
        constraints=lambda x: np.array([x[0] * x[1], 1 - x[0], 1 - x[1]]),
        xl=0,
        cu=0,
        **TRACED,
    )
    assert cutesolve.solve(problem).status == "infeasible"


def test_limits_and_the_callback_hold_across_subproblems():
    seen = []
    result = cutesolve.solve(obstacle(40), max_iterations=9, callback=lambda p: seen.append(p))
    assert result.status == "iteration_limit" and [p.iteration for p in seen] == list(range(10))
    assert cutesolve.solve(obstacle(40), callback=lambda p: p.iteration == 3).status == "user_stop"
    assert cutesolve.solve(obstacle(40), time_limit=0).status == "time_limit"


@pytest.mark.parametrize("purpose", [row.purpose for row in table.AUTO if "pairs" in row.purpose])
def test_each_row_solves_pairs_alone_and_leaves_other_problems(purpose, monkeypatch):
    short = table.Row("short", method="ip-direct", most_iterations=1)
    monkeypatch.setattr(table, "AUTO", (short, *rows(purpose)))
    result = cutesolve.solve(obstacle(20))
    assert result.success and purposes(result) == ["short", purpose]
    assert purposes(cutesolve.solve(cutesolve.load("HS71"))) == ["short"]


def test_it_is_refused_without_pairs_or_without_a_penalty():
    with pytest.raises(cutesolve.InputError, match="complementarity pairs"):
        cutesolve.solve(cutesolve.load("HS71"), "complementarity")
    with pytest.raises(cutesolve.InputError, match="initial_penalty"):
        cutesolve.solve(obstacle(3), "complementarity", initial_penalty=0)


@pytest.mark.parametrize(
    ("method", "stabilized"), [("complementarity", True), ("ip-direct", False)]
)
def test_the_subproblems_are_stabilized_from_their_first_step(method, stabilized, monkeypatch):
    factorize, shifts = Augmented.factorize, []

    def noting(system, diagonal, dual_shift=0.0, shift=0.0):
        if system._hessian.sparse is not None:
            shifts.append(dual_shift)
        return factorize(system, diagonal, dual_shift, shift)

    monkeypatch.setattr(Augmented, "factorize", noting)
    cutesolve.solve(obstacle(6), method, max_iterations=2)
    assert (shifts[0] > 0) == stabilized


@needs_shared
@pytest.mark.parametrize(
    ("purpose", "solves"), [("pairs without scaling", True), ("pairs by penalty", False)]
)
def test_a_switched_system_needs_its_subproblems_unscaled(purpose, solves, monkeypatch):
    monkeypatch.setattr(table, "AUTO", rows(purpose))
    path = SHARED / "field" / "nosbench" / "DSCSP_001_023_003_1_RIIA_STEP_4_IEC_0.nl.gz"
    assert cutesolve.solve(cutesolve.load(path), max_iterations=250).success == solves
