"""Histories, noise, grids, seeds and sizes."""

import time

import numpy as np
import pytest

import cutesolve
from cutesolve import InputError
from cutest_runs.batch.instances import resolve
from cutest_runs.batch.lists import read_list
from cutest_runs.batch.noise import Noisy
from cutest_runs.batch.recipe import build_recipe
from cutest_runs.batch.variants import parse_variants
from cutest_runs.cli import main


def recipe(method):
    return build_recipe(*parse_variants(method, "default", {}))


def solved(method, name="HS71", clock=None):
    return recipe(method).solve(cutesolve.load(name), 60.0, clock)


@pytest.mark.parametrize(
    "method", ["auto", "slcp", "scipy-slsqp", "scipy-trust-constr", "ipopt", "uno"]
)
def test_a_history_runs_from_the_start_to_the_result_and_changes_nothing(method):
    if method in ("ipopt", "uno"):
        pytest.importorskip("unopy", reason="the peers extra is absent")
    plain, result = solved(method), solved(method, clock=time.perf_counter)
    assert (result.iterations, result.evaluations) == (plain.iterations, plain.evaluations)
    history = result.details["history"]
    first, last = ({name: values[k] for name, values in history.items()} for k in (0, -1))
    assert (first["evaluations"], first["objective"], first["violation"]) == (0, 16, 12)
    assert (last["iterations"], last["objective"]) == (result.iterations, result.objective)
    assert last["evaluations"] == result.evaluations["objective"]
    assert len(set(history["objective"])) > 3
    for name in ("iterations", "evaluations", "gradients", "seconds"):
        assert history[name] == sorted(history[name])


def test_a_silent_function_has_the_history_of_its_improvements_without_the_noise():
    def creeps(problem, x0):
        for share in np.linspace(0, 1, 3000):
            problem.objective([share, share**2])
            problem.objective([9.0, 9.0])
        return [1, 1]

    result = solved((creeps, {"noise": 0.5, "noise_kind": "absolute"}), "ROSENBR", time.time)
    history = result.details["history"]
    assert result.success and result.objective == 0 and 100 < len(history["objective"]) < 400
    shares = (np.array(history["evaluations"][1:-1]) - 1) / 2 / 2999
    np.testing.assert_allclose(history["objective"][1:-1], (1 - shares) ** 2, atol=1e-12)
    assert history["evaluations"][-2:] == [5999, 6000]


def test_noise_is_seeded_and_spares_linear_constraints():
    problem = cutesolve.load("CAMSHAPE", {"N": 8})

    def draws(seed):
        noisy = Noisy(problem, 0.01, True, seed)
        return [noisy.objective(problem.x0) / problem.objective(problem.x0) for _ in range(400)]

    assert draws(1) == draws(1) != draws(2)
    assert np.std(draws(1)) == pytest.approx(0.01, rel=0.2)
    errors = Noisy(problem, 1.0, False, 0).constraints(problem.x0) - problem.constraints(problem.x0)
    assert problem.linear.any() and np.array_equal(errors == 0, problem.linear)


def test_a_noisy_run_is_judged_without_the_noise():
    exact = cutesolve.solve(cutesolve.load("HS71"))
    result = solved((lambda problem, x0: (exact.x, exact.y), {"noise": 0.1}))
    assert result.success and result.objective == exact.objective
    result = solved("ip-direct:noise=0.1:max_iterations=5")
    assert result.objective == cutesolve.load("HS71").objective(result.x)


def test_only_options_with_an_effect_are_in_force():
    assert "presolve" in recipe("al-ls").in_force
    assert "presolve" not in recipe("al-ls:preset=paper").in_force
    assert not {"presolve", "threads", "noise"} & set(recipe("scipy-slsqp").in_force)


def test_a_grid_crosses_the_options_and_a_methods_own_values_win():
    grid = {"tol": [1, 2], "max_iterations": [5]}
    variants = parse_variants("slcp,ip-cg:tol=3:tol=4:label=cg", "default", {}, grid)
    assert [(v.label, v.options["tol"]) for v in variants] == [
        ("slcp:max_iterations=5:tol=1", "1"),
        ("slcp:max_iterations=5:tol=2", "2"),
        ("cg:tol=3", "3"),
        ("cg:tol=4", "4"),
    ]


@pytest.mark.parametrize(
    ("method", "more", "words"),
    [
        ("slcp", {"seeds": 0}, "at least 1"),
        ("slcp:start_seed=2", {"seeds": 2}, "either seeds or"),
        ("slcp", {"grid": {"tol": []}}, "no value"),
        ("slcp", {"grid": ["tol"]}, "must map"),
        ([3], {}, "a name, a function or"),
    ],
)
def test_a_bad_experiment_is_refused(method, more, words):
    with pytest.raises(InputError, match=words):
        parse_variants(method, "default", {}, **more)


def test_each_value_of_a_repeated_parameter_runs(tmp_path, monkeypatch):
    def titles(problems, size=None):
        return [each.title for each in resolve(problems, "sif", size)]

    assert titles(["ELEC NP=5 np=7"]) == ["ELEC NP=5", "ELEC NP=7"]
    (tmp_path / "list.csv").write_text("ELEC NP=5,NP=7\n")
    assert titles(read_list(tmp_path / "list.csv")) == ["ELEC NP=5", "ELEC NP=7"]
    assert titles(["ELEC", "ELEC NP=4"], [75, 300]) == ["ELEC NP=25", "ELEC NP=100", "ELEC NP=4"]
    with pytest.raises(InputError, match=r"(?s)HS71 cannot have about 75.*--skip-missing"):
        titles(["HS71"], 75)

    asked = []
    monkeypatch.setattr(
        "cutest_runs.batch.runner.run_batch", lambda p, *_, **__: asked.extend(p) or []
    )
    main(["batch", "ELEC", "NP=5", "NP=7", "--out", "x"])
    main(["batch", "CHAIN", "-p", "NH=5", "-p", "NH=7", "--out", "x"])
    main(["batch", "HS71", "ELEC", "--size", "75", "--skip-missing", "--out", "x"])
    assert asked == ["ELEC NP=5", "ELEC NP=7", "CHAIN NH=5", "CHAIN NH=7", "ELEC NP=25"]
