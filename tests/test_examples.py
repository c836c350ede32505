"""Every example runs, and those with a known answer find it."""

import re
import runpy
from functools import cache
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

EXAMPLES = Path(__file__).parents[1] / "examples"


@cache
def run(name):
    if name.startswith("jax"):
        pytest.importorskip("jax", reason="the jax extra is not installed")
    return runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")


def test_the_curve_fit_recovers_its_parameters():
    result = run("curve_fit")["result"]
    assert result.success
    assert_allclose(result.x, [0.7, 2.0, 0.3, 0.2], rtol=0.02)


def test_the_control_problem_is_large_and_solved():
    result = run("optimal_control")["result"]
    assert result.success
    assert len(result.x) >= 100_000
    assert_allclose(result.objective, 3.176, rtol=1e-3)


def test_the_infeasible_model_is_diagnosed_and_mended():
    names = run("infeasible_model")
    assert names["result"].status == "infeasible"
    assert names["conflict"] == ["litres", "metal"]
    assert names["mended"].success


def test_jax_swings_the_pendulum_up():
    names = run("jax_derivatives")
    assert names["result"].success
    assert_allclose(names["final_state"](names["result"].x), names["upright"], atol=1e-6)


def test_predictive_control_brings_the_oscillator_to_rest():
    names = run("traced_control")
    assert names["result"].success
    assert_allclose(names["measured"].value, 0, atol=0.02)


def test_the_code_of_the_tracing_page_does_what_it_says(capsys):
    page = (EXAMPLES.parent / "docs" / "tracing.md").read_text()
    for code in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(code, {})
    printed = capsys.readouterr().out.splitlines()
    assert len(printed) == 3 and all(f"# {line}" in page for line in printed)


def test_warm_starts_save_iterations():
    names = run("parameter_sweep")
    assert names["result"].success
    assert names["warm_iterations"] < names["cold_iterations"]


@pytest.mark.parametrize("name", sorted(path.stem for path in EXAMPLES.glob("*.py")))
def test_the_example_runs_and_explains_itself(name):
    assert run(name)["__doc__"]


def test_the_code_in_the_manual_does_what_it_says(capsys):
    page = (EXAMPLES.parent / "docs" / "own-models.md").read_text()
    for code in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(code, {})
    scipy_style, sparse, checked = capsys.readouterr().out.splitlines()
    assert scipy_style.startswith("optimal")
    assert "satisfies the first-order optimality conditions" in sparse
    assert f"# {checked}" in page
