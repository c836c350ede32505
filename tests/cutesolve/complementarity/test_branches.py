"""`optimal` means that no branch at the point leads down."""

import numpy as np
import pytest

import cutesolve
from cutesolve.verdict import branches
from support.pairs import paired, without_multipliers

ORIGIN = np.zeros(2)


@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e6])
@pytest.mark.parametrize(
    ("objective", "is_minimizer"),
    [
        (lambda x: x[0] + x[1], True),
        (lambda x: x[0] ** 2 + x[1] ** 2 - 5 * x[0] * x[1], True),  # falls only between branches
        (lambda x: (x[0] - 1) ** 2 + (x[1] - 1) ** 2, False),  # C-stationary
        (lambda x: x[0] ** 2 + (x[1] - 1) ** 2, False),  # M-stationary
        (lambda x: (x[0] - 1) ** 2 + x[1] ** 2, False),
        (lambda x: x[0] + x[1] ** 4 - x[1] ** 2, False),  # falls by curvature alone
        (lambda x: x[1] + x[0] ** 4 - x[0] ** 2, False),
    ],
)
def test_a_biactive_point_is_optimal_only_if_both_branches_rise(objective, is_minimizer, unit):
    problem = paired(lambda x: unit * objective(x), ORIGIN)
    assert cutesolve.judge(problem, ORIGIN).success == is_minimizer
    result = cutesolve.solve(problem)
    assert result.success and result.first_order
    assert (result.x.max() < 1e-3) == is_minimizer


@pytest.mark.parametrize("near", [1e-12, 1e-9, 1e-7])
def test_a_huge_multiplier_does_not_hide_the_other_branch(near):
    """At (0, near) the first-order test passes, with a multiplier of 1 / near."""
    problem = paired(lambda x: (x[0] - 1) ** 2 + x[1], ORIGIN)
    result = cutesolve.judge(problem, [0, near], [2 / near])
    assert result.first_order and not result.success


@pytest.mark.parametrize("copies", [1, 300])
def test_a_minimizer_needs_no_multipliers_of_its_products(copies):
    problem = without_multipliers(copies)
    result = cutesolve.solve(problem)
    assert result.success and np.abs(result.x).max() < 1e-9
    assert not result.first_order and "no multipliers" in result.message
    assert cutesolve.judge(problem, result.x, result.y).success
    assert cutesolve.judge(problem, np.zeros(problem.n)).success


@pytest.mark.parametrize("side", [0, 1])
@pytest.mark.parametrize("curvature", [1, -1])
def test_a_level_branch_is_judged_by_its_curvature(side, curvature):
    """Beside a pair that has no multipliers, one branch of another is level to first order."""

    def objective(a, b, c):
        free = (a, b)[side][1]
        return np.sum(a + b - c) - free + curvature * free**2 + free**4

    problem = without_multipliers(2, objective)
    assert cutesolve.judge(problem, np.zeros(6)).success == (curvature > 0)


def test_too_many_joined_branches_leave_a_doubt(monkeypatch):
    problem = without_multipliers(3, lambda a, b, c: np.sum(a + b - c) + np.sum(c) ** 2)
    assert cutesolve.judge(problem, np.zeros(9)).success
    monkeypatch.setattr(branches, "MOST_NODES", 4)
    result = cutesolve.judge(problem, np.zeros(9))
    assert result.status == "stalled" and "biactive" in result.details["unconfirmed"]


@pytest.mark.parametrize("sides", [(0, 0), (0, 1), (1, 0), (1, 1)])
def test_pairs_that_only_curvature_joins_are_not_split_together(sides):
    def objective(a, b, c):
        first, second = (a, b)[sides[0]][0], (a, b)[sides[1]][1]
        return np.sum(a + b - c) - first - second + np.sum(a**2 + b**2) - 3 * first * second

    assert not cutesolve.judge(without_multipliers(2, objective), np.zeros(6)).success


def test_a_point_off_its_branch_is_not_moved_and_not_optimal():
    problem = paired(lambda x: (x[0] - 1) ** 2 + (x[1] - 2) ** 2, ORIGIN)
    assert cutesolve.judge(problem, [0, 2]).success and cutesolve.judge(problem, [1, 0]).success
    for x in ([0, 1.999], [1e-4, 2], [1e-3, 1e-3]):
        result = cutesolve.judge(problem, x)
        assert not result.success and result.x.tolist() == x
