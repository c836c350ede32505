from cutest_runs.cli import main
from support.nl_text import as_text, header


def test_it_explains_a_file_in_its_own_names(tmp_path, capsys):
    body = "C0|n0|O0 0|o5|v0|n2|r|2 3|b|1 1|k0|J0 1|0 1|G0 1|0 0"
    (tmp_path / "tank.nl").write_bytes(header(1, 1, entries=(1, 1)) + as_text(body))
    (tmp_path / "tank.row").write_text("demand\ncost\n")
    (tmp_path / "tank.col").write_text("flow\n")
    assert main(["explain", str(tmp_path / "tank.nl")]) == 1
    printed = capsys.readouterr().out
    assert "flow: its upper bound from 1 to 3" in printed
    assert "demand: its lower bound from 3 to 1" in printed


def test_the_exit_status_is_that_of_the_solve(capsys):
    assert main(["explain", "HS71"]) == 0
    assert "HS71 ended as optimal" in capsys.readouterr().out
    assert main(["explain", "HS71", "--time-limit", "0"]) == 1
    assert "cut short by its time limit" in capsys.readouterr().out
    assert main(["explain", "HS71", "--method", "best"]) == 2
