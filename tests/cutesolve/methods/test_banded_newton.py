"""Square systems on fine one-dimensional meshes."""

import numpy as np
import pytest

import cutesolve
from cutesolve.errors import InputError
from cutesolve.supervisor import table


def system(residuals, x0, **bounds):
    return cutesolve.from_callables(
        lambda x: 0.0 * x[0],
        x0,
        gradient="trace",
        constraints=residuals,
        jacobian="trace",
        **{"cl": 0, "cu": 0, **bounds},
    )


def second_differences(u):
    padded = np.concatenate(([0.0], u, [0.0]))
    return padded[:-2] - 2 * u + padded[2:]


def planted(n, unit=1.0, fields=1):
    """u'' = u**3 + source, for each field. The fields are stored one after another, and coupled."""
    mesh = np.arange(1, n + 1) / (n + 1)
    solution = np.concatenate([np.sin((k + 1) * np.pi * mesh) for k in range(fields)])

    def terms(x):
        parts = [x[k * n : (k + 1) * n] for k in range(fields)]
        reaction = sum(each**3 for each in parts) / (n + 1) ** 2
        return np.concatenate([second_differences(each) - reaction for each in parts])

    source = terms(solution)
    return system(lambda x: unit * (terms(x) - source), np.zeros(len(solution))), solution


def purposes(result):
    return [each["purpose"] for each in result.details["attempts"]]


@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e6])
@pytest.mark.parametrize("fields", [1, 3])
def test_the_solution_is_accurate_though_the_start_has_tiny_residuals(unit, fields):
    problem, solution = planted(30_000, unit, fields)
    result = cutesolve.solve(problem)
    assert result.success and purposes(result) == ["banded equations"]
    assert result.x == pytest.approx(solution, abs=1e-7)
    assert result.iterations < 12 and not result.evaluations["hessian"]


def test_without_the_row_a_fine_mesh_is_solved_less_accurately(monkeypatch):
    others = tuple(row for row in table.AUTO if row.purpose != "banded equations")
    monkeypatch.setattr(table, "AUTO", others)
    problem, solution = planted(30_000)
    assert cutesolve.solve(problem, max_iterations=12).x != pytest.approx(solution, abs=1e-7)


def test_steps_are_damped_where_full_ones_diverge():
    result = cutesolve.solve(system(np.arctan, np.full(1500, 3.0)), "banded-newton")
    assert result.success and purposes(result) == ["as named"]
    assert result.x == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    ("residuals", "start", "bounds", "status"),
    [
        (lambda x: x**3 - 8, 0.0, {}, "optimal"),  # the first Jacobian is singular
        (lambda x: x**2 + 1, 1.0, {}, "infeasible"),
        (lambda x: x + 1, 1.0, {"xl": 0}, "infeasible"),
    ],
)
def test_the_general_methods_take_over(residuals, start, bounds, status):
    result = cutesolve.solve(system(residuals, np.full(1500, start), **bounds))
    assert purposes(result)[:2] == ["banded equations", "interior point"]
    assert result.status == status


def test_it_needs_a_square_system():
    with pytest.raises(InputError, match="as many equations as free variables"):
        cutesolve.solve(system(lambda x: x[1:] - 1, np.zeros(3)), "banded-newton")
