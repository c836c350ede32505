"""Equations whose Jacobian is singular at the start, as when two phases begin alike."""

import numpy as np
import pytest

import cutesolve


def flash(heat):
    """The flows, compositions and temperature of two phases, from a feed's enthalpy."""

    def equations(v):
        liquid, vapour, x, y, t, boiling = (v[k] for k in range(6))
        light, heavy = np.exp(10.5 * (1 - 353 / boiling)), np.exp(10.8 * (1 - 384 / boiling))
        balances = liquid + vapour - 2, liquid * x + vapour * y - 1
        energy = liquid * 150 * (t - 298) + vapour * (33e3 + 100 * (t - 298)) - heat
        above = (t + 365 + np.sqrt((t - 365) ** 2 + 1e-4)) / 2  # the bubble point
        between = (above + 372 - np.sqrt((above - 372) ** 2 + 1e-4)) / 2  # and the dew point
        equilibria = y - light * x, 1 - y - heavy * (1 - x)
        return np.stack([*balances, *equilibria, energy, boiling - between])

    return cutesolve.from_callables(
        lambda v: 0 * v[0],
        [0.5, 0.5, 0.5, 0.5, 298.0, 298.0],
        gradient="trace",
        constraints=equations,
        xl=[-np.inf, -np.inf, 0, 0, 0, 0],
        xu=[np.inf, np.inf, 1, 1, np.inf, np.inf],
        cl=0,
        cu=0,
    )


@pytest.mark.parametrize("heat", [3e4, 6e4])
@pytest.mark.parametrize("shift", [0, 1e-15, 1e-9])
def test_newtons_method_solves_a_flash_from_equal_phases(heat, shift):
    problem = flash(heat)
    result = cutesolve.solve(problem, x0=problem.x0 * (1 + shift * np.arange(6)))
    assert result.success
    assert [each["method"] for each in result.details["attempts"]] == ["equations"]
    assert result.x[0] + result.x[1] == pytest.approx(2)


@pytest.mark.parametrize("solution", [1e3, 1e12])
def test_a_distant_solution_is_still_reached_by_newtons_method(solution):
    problem = cutesolve.from_callables(
        lambda v: 0 * v[0],
        [1.0, 1.0],
        gradient="trace",
        constraints=lambda v: np.stack([v[0] - solution, v[1] - 2 * v[0]]),
        cl=0,
        cu=0,
    )
    result = cutesolve.solve(problem)
    assert result.x == pytest.approx([solution, 2 * solution])
    assert [each["method"] for each in result.details["attempts"]] == ["equations"]
