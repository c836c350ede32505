""".nl files in the commands, and AMPL's protocol."""

import gzip
import json
import subprocess
import sys
from pathlib import Path

import pytest

from cutesolve import __version__
from cutest_runs import read_runs
from support.nl_text import as_text, header, sample

# Maximize 10 - (x0 - 3)^2 - (x1 + 1)^2 subject to 2 x0 <= 2 and x1 >= 0.
HILL = as_text(
    "C0|n0|O0 1|o1|n10|o0|o5|o0|v0|n-3|n2|o5|o0|v1|n1|n2|r|1 2|b|3|2 0|J0 1|0 2|G0 2|0 0|1 0"
)


def write(name, content=None, first="g3 1 1 0"):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_bytes(content or header(2, 1, entries=(1, 2), first=first) + HILL)


def answer(stub="hill"):
    message, _, rest = Path(f"{stub}.sol").read_text().partition("\n\n")
    return message, rest.splitlines()


def test_solve_and_info_give_the_models_own_sense(cli):
    write("hill.nl")
    assert json.loads(cli("solve hill.nl --json").out)["objective"] == pytest.approx(5)
    assert "maximized" in cli("info hill.nl").out
    assert cli("solve hill.nl --output other.nl").code == 2


def test_a_batch_tells_files_of_one_name_apart(cli):
    write("a/hill.nl")
    write("b/hill.nl.gz", gzip.compress(Path("a/hill.nl").read_bytes().replace(b"n10", b"n20")))
    write("whole.nl", sample(integers=1))
    Path("list.txt").write_text("a/hill.nl\nb/hill.nl.gz\na/hill.nl objno=0\nwhole.nl\n")
    assert cli("batch --list list.txt --out runs --method ip-direct --quiet").code == 0
    runs = {run.instance: run for run in read_runs("runs")}
    assert "1 integer variable" in runs.pop("whole.nl").message
    expected = {"a/hill.nl": 5, "b/hill.nl": 15, "a/hill.nl objno=0": 0}
    assert {name: run.objective for name, run in runs.items()} == pytest.approx(expected)


def test_a_peer_gives_the_models_own_sense(cli):
    write("hill.nl")
    solution = json.loads(cli("solve hill.nl --json --method scipy-slsqp").out)
    assert solution["objective"] == pytest.approx(5, abs=1e-3)


@pytest.mark.parametrize("stub", ["hill", "hill.nl"])
def test_the_sol_file_has_duals_values_code_and_bound_multipliers(cli, stub):
    write("hill.nl")
    assert cli(f"{stub} -AMPL").code == 0
    message, lines = answer()
    assert message.startswith(f"cutesolve {__version__}: optimal")
    assert lines[:9] == ["Options", "3", "1", "1", "0", "1", "1", "2", "2"]
    assert list(map(float, lines[9:12])) == pytest.approx([2, 1, 0], abs=1e-6)
    assert lines[12:15] == ["objno 0 0", "suffix 4 1 13 0 0", "ipopt_zL_out"]
    assert list(map(float, " ".join(lines[15:]).split())) == pytest.approx([1, -2], abs=1e-6)


def test_the_sol_file_repeats_ampls_options_and_tolerance(cli):
    write("hill.nl", first="g3 1 3 0 1e-07")
    cli("hill -AMPL")
    assert answer()[1][:10] == ["Options", "5", "1", "3", "0", "1", "1", "2", "2", "1e-07"]


@pytest.mark.parametrize("first", ["g9 0 1 0 2 20170614 0 4 0 240", "g3 1 3 0 1e-07"])
def test_another_reader_takes_the_answer_to_ampls_own_headers(cli, first):
    reader = pytest.importorskip("pyomo.contrib.solver.solvers.asl_sol_reader")
    write("hill.nl", first=first)
    cli("hill -AMPL")
    with open("hill.sol") as stream:
        read = reader.parse_asl_sol_file(stream)
    assert [*read.duals, *read.primals, read.solve_code] == pytest.approx([2, 1, 0, 0], abs=1e-6)


def test_options_come_from_the_environment_and_the_command(cli, monkeypatch):
    write("hill.nl")
    monkeypatch.setenv("cutesolve_options", "max_iter 1 print_level=0 mu_init=1 output_file=log")
    with pytest.warns(UserWarning, match="ignored the option output_file"):
        assert cli("hill -AMPL").out == ""
        assert "objno 0 400" in answer()[1]
        assert "iter " in cli("hill -AMPL max_iter=99 print_level=5").out
    assert "objno 0 0" in answer()[1]
    assert "output_file" in answer()[0]


@pytest.mark.parametrize("option", ["tol=1e-2", "hessian_approximation=limited-memory"])
def test_ipopts_cheaper_settings_still_solve(cli, option):
    write("hill.nl")
    assert "optimal" in cli(f"hill -AMPL print_level=1 {option}").out
    assert float(answer()[1][9]) == pytest.approx(2, rel=1e-2)


@pytest.mark.parametrize(
    ("content", "options", "status", "code", "cause"),
    [
        (sample(integers=1), "", 0, 510, "1 integer variable"),
        (sample(logical=1), "relax_integrality=1", 0, 510, "logical constraint"),
        (sample().replace(b"0 1 9", b"0 9 1"), "", 0, 510, "lower bound of c[0], 9.0, is above"),
        (sample()[:-20], "", 2, 520, "line 54: the file ends"),
        (b"junk", "", 2, 520, "not an .nl file"),
        (sample(), "tol=tight", 2, 520, "option tol must be a number"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_refusal_replaces_an_old_sol_file(cli, content, options, status, code, cause):
    write("hill.nl", content)
    Path("hill.sol").write_text("an old answer")
    ran = cli(f"hill -AMPL {options}")
    assert (ran.code, answer()[1][-1]) == (status, f"objno 0 {code}")
    assert cause in ran.err
    assert cause in answer()[0]


def test_a_missing_stub(cli):
    assert "absent.nl does not exist" in cli("absent -AMPL").err
    assert cli("-AMPL").code == 2


@pytest.mark.parametrize(("flag", "text"), [("-v", f"cutesolve {__version__}"), ("-=", "max_iter")])
def test_version_and_keywords_need_no_numpy(flag, text):
    """Pyomo waits only 5 s for the version."""
    script = f"from cutest_runs.cli import main; main(['{flag}']); import sys; print(*sys.modules)"
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert text in printed
    assert "numpy" not in printed.split()
