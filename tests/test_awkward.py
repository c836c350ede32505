"""The files in awkward/, each of which stands for a kind of input that was once mishandled."""

import json
import signal
import threading
from pathlib import Path

import numpy as np
import pytest

import cutesolve
from cutesolve import InputError
from cutesolve.context import monitor
from cutesolve.sif.data import machine
from cutesolve.sif.fortran.runner import Runner
from cutest_runs.batch.lists import read_list
from cutest_runs.cli import main
from support.batches import wait_until

FOLDER = Path(__file__).with_name("awkward")
HS71 = pytest.approx(17.0140173)


def load(name):
    return cutesolve.load(FOLDER / name)


def test_a_number_right_of_its_field():
    with pytest.raises(InputError, match=r"line 21: '1\.0' lies where this card reads no text"):
        load("number-right-of-field.SIF")


def test_a_second_name_for_the_constants():
    with pytest.warns(UserWarning, match="line 27: the vector of constants 'RHS2' .* is unused"):
        problem = load("second-constants-name.SIF")
    assert list(problem.constraints(np.zeros(4))) == [-25, 0]


def test_an_integer_variable():
    with pytest.warns(UserWarning, match="line 16: .*continuous relaxation"):
        assert cutesolve.solve(load("integer.SIF")).objective == HS71


def test_lower_case():
    problem = load("lower-case.SIF")
    assert (problem.name, cutesolve.solve(problem).objective) == ("HS71", HS71)


def test_an_index_outside_an_array():
    with pytest.raises(InputError, match=r"line 33: .*outside the array A"):
        load("outside-array.SIF")


@pytest.mark.parametrize("method", ["auto", "al-ls", "slcp", "fsqp-al"])
@pytest.mark.parametrize("ending", ["time_limit", "user_stop"])
def test_an_endless_loop_is_ended_and_does_not_run_on(monkeypatch, method, ending):
    """Left alone, each evaluation would take minutes."""
    execute, running, signals = Runner.execute, [], [signal.SIGINT] * (ending == "user_stop")

    def watched(*arguments):
        if threading.current_thread() is threading.main_thread():
            return execute(*arguments)
        running.append(1)
        if signals:
            signal.pthread_kill(threading.main_thread().ident, signals.pop())
        left = execute(*arguments)
        running.pop()
        return left

    monkeypatch.setattr(Runner, "execute", watched)
    monkeypatch.setattr("cutesolve.sif.fortran.runner.UNWATCHED_STEPS", 1000)
    for grace in ("VERDICT_GRACE", "RESIDUALS_GRACE"):
        monkeypatch.setattr(monitor, grace, 0.02)
    limit = 0.05 if ending == "time_limit" else None
    result = cutesolve.solve(load("endless-loop.SIF"), method, time_limit=limit)
    assert (result.status, list(result.x)) == (ending, [3.0])
    wait_until(lambda: not running, 10)


@pytest.mark.parametrize(
    ("name", "params", "cause"),
    [
        (FOLDER / "too-many-names.SIF", {}, "30,000,000 names"),
        (FOLDER / "too-many-entries.SIF", {}, "150,000,000 entries"),
        (FOLDER / "too-much-data.SIF", {}, "1,000,000 values"),
        ("ROCKET", {"NH": 10_000_000}, "30,000,000 names"),
    ],
    ids=["names", "entries", "data", "ROCKET"],
)
def test_too_much_is_refused_before_it_is_built(monkeypatch, name, params, cause):
    run = machine.run

    def briefly(*arguments):
        assert arguments[-3][machine.STEPS] < 3e6
        return run(*arguments)

    monkeypatch.setattr(machine, "run", briefly)
    monkeypatch.setattr("cutesolve.sif.fortran.declarations.Declarations.read_data", None)
    with pytest.raises(InputError, match=f"limit of {cause}"):
        cutesolve.load(name, params)


def test_erfc_scaled():
    problem = load("erfc-scaled.SIF")
    assert problem.objective(problem.x0) == pytest.approx(0.42758358, abs=1e-8)


def test_fortran_90():
    result = cutesolve.solve(load("fortran-90.SIF"))
    assert result.success
    assert (result.objective, result.x[0]) == pytest.approx((0, 0), abs=1e-6)


@pytest.mark.parametrize(
    ("name", "problems"),
    [
        ("header.csv", ["HS71", "ROSENBR"]),
        ("semi.csv", ["HS71", "GASOIL NH=10"]),
        ("sep.csv", ["HS71"]),
        ("more-columns.csv", ["HS71", "ROSENBR"]),
    ],
)
def test_lists(name, problems):
    assert read_list(FOLDER / name) == problems


def test_a_plain_start(capsys):
    start = ["--start", str(FOLDER / "start.json")]
    main(["solve", "ROSENBR", *start])
    assert "4 values for x" in capsys.readouterr().err
    assert main(["solve", "HS71", "--json", *start]) == 0
    assert json.loads(capsys.readouterr().out)["objective"] == HS71


def test_a_short_cost_row(tmp_path):
    with pytest.raises(InputError, match=r"line 8: .*An entry may be missing"):
        load("short-cost-row.m")
    mended = (FOLDER / "short-cost-row.m").read_text().replace("2 0 3 0 40", "2 0 0 3 0 40")
    (tmp_path / "two.m").write_text(mended)
    assert cutesolve.solve(cutesolve.load(tmp_path / "two.m")).objective == pytest.approx(2000)


@pytest.mark.filterwarnings("error")
def test_a_rounded_straight_cost():
    result = cutesolve.solve(load("rounded-straight-cost.m"))
    assert result.success and result.objective == pytest.approx(2204.17, abs=0.005)


@pytest.mark.parametrize("form", ["polar", "cartesian", "approximate"])
def test_a_dispatchable_load(form):
    problem = cutesolve.load(FOLDER / "dispatchable-load.m", {"form": form})
    point = problem.operating_point(cutesolve.solve(problem).x)
    assert (point["pg"][1], point["qg"][1]) == pytest.approx((-100, -40), abs=1e-4)


@pytest.mark.parametrize("cell", ["ca. 10", "#REF!", "#DIV/0!", "#N/A", "#WERT!", "10k", "1O"])
def test_a_cell_that_is_no_number(tmp_path, cell):
    with pytest.raises(InputError, match=r"line 3: 'ca\. 10' in the column NH is not a number"):
        read_list(FOLDER / "cell-is-no-number.csv")
    (tmp_path / "list.csv").write_text(
        f"Problem,NH\nGASOIL,20 # small\nHS71,{cell}\nROCKET,{cell}\n"
    )
    with pytest.raises(InputError, match=f"line 4: '{cell}'"):
        read_list(tmp_path / "list.csv")
