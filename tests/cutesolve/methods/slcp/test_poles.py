"""Chemical equilibria: the Gibbs free energy has infinite curvature where a species vanishes."""

import numpy as np
import pytest
from scipy.special import logsumexp, softmax

import cutesolve
from cutesolve.methods.slcp import poles, step_limit


def equilibrium(seed, species=30, elements=4):
    """Energies, formulas and totals whose solution is known, with amounts down to about 1e-17."""
    random = np.random.default_rng(seed)
    formulas = random.integers(0, 4, (elements, species)).astype(float)
    formulas[:, :elements] = np.eye(elements)
    formulas[0, formulas.sum(axis=0) == 0] = 1
    logs = -random.uniform(0, 40, species)
    logs[: elements + 2] = -random.uniform(0, 3, elements + 2)
    amounts = 3 * softmax(logs)
    energies = random.uniform(-10, -1, elements) @ formulas - (logs - logsumexp(logs))
    return energies, formulas, amounts


def gibbs(energies, formulas, amounts, least, sign=1.0, with_hessian=False):
    """With a negative sign the variables are minus the amounts, so the poles lie above them."""

    def potentials(x):
        return energies + np.log(x / x.sum())

    def hessian(x, y, weight):
        return weight * sign * (np.diag(1 / x) - 1 / x.sum())

    return cutesolve.from_callables(
        lambda x: sign * x @ potentials(x),
        np.full(len(amounts), 0.3 * sign),
        gradient=lambda x: sign * potentials(x),
        constraints=lambda x: sign * formulas @ x,
        jacobian=lambda x: sign * formulas,
        hessian=hessian if with_hessian else None,
        cl=formulas @ amounts,
        cu=formulas @ amounts,
        linear=True,
        **({"xl": least} if sign > 0 else {"xu": -least}),
    )


def assert_in_equilibrium(result, energies, amounts):
    assert result.success, result.message
    best = amounts @ (energies + np.log(amounts / amounts.sum()))
    assert result.objective == pytest.approx(best, rel=1e-7)
    assert np.abs(result.x) == pytest.approx(amounts, rel=1e-3, abs=1e-7)


@pytest.mark.parametrize("least", [0.0, 1e-30, 1e-12])
@pytest.mark.parametrize(("seed", "sign"), [(0, 1.0), (1, 1.0), (2, -1.0)])
def test_trace_species_do_not_stall_the_run(seed, sign, least):
    energies, formulas, amounts = equilibrium(seed)
    problem = gibbs(energies, formulas, amounts, least, sign)
    result = cutesolve.solve(problem, "slcp", max_iterations=40)
    assert_in_equilibrium(result, energies, amounts)


def test_sparse_steps_with_a_hessian(monkeypatch):
    monkeypatch.setattr(step_limit, "LARGE", 0)
    energies, formulas, amounts = equilibrium(3, species=60, elements=6)
    problem = gibbs(energies, formulas, amounts, 1e-30, with_hessian=True)
    assert_in_equilibrium(cutesolve.solve(problem, "slcp", max_iterations=80), energies, amounts)


def test_without_poles_the_run_stalls(monkeypatch):
    monkeypatch.setattr(poles.Poles, "look_for", lambda *_: None)
    assert not cutesolve.solve(gibbs(*equilibrium(0), 1e-30), "slcp", max_iterations=15).success


@pytest.mark.parametrize(
    ("gradient", "expected"),
    [
        (np.log, [True, True]),
        (lambda x: 1e3 * x, [False, False]),
        (lambda x: np.full(2, np.log(x.sum())), [True, False]),
    ],
    ids=["poles", "steady curvature", "a slope that another variable moves"],
)
def test_only_a_pole_keeps_a_variable_off_its_bound(gradient, expected):
    problem = cutesolve.from_callables(np.sum, [9e-4, 1e-9], gradient=gradient, xl=0)
    found, point = poles.Poles(problem), poles.FilterPoint(problem, problem.x0)
    found.look_for(point)
    lower = (found.limits(point) or [problem.xl])[0]
    assert list(lower > 0) == expected
