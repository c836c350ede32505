from importlib.util import find_spec

import pytest

import cutesolve
from cutesolve import InputError
from cutesolve.sources import s2mpj
from support.agreement import assert_same_problem
from support.shared import needs_shared, sif_path

needs_s2mpj = pytest.mark.skipif(not find_spec("optiprofiler"), reason="optiprofiler is absent")


@needs_s2mpj
@pytest.mark.parametrize(
    ("name", "params"),
    [("hs71", {}), ("ROSENBR", {}), ("CAMSHAPE", {"n": "6"}), ("GASOIL", {"NH": 3})],
)
def test_agrees_with_the_native_reader(name, params):
    assert_same_problem(cutesolve.load(name, params, "s2mpj"), cutesolve.load(name, params))


@needs_s2mpj
@needs_shared
@pytest.mark.parametrize(
    ("name", "params"),
    [("BOOTH", {}), ("HS118", {}), ("TRY-B", {}), ("ALJAZZAF", {"N1": 3, "N": 6})],
)
def test_agrees_on_the_collection(name, params):
    ours = cutesolve.load(name, params, "s2mpj")
    assert ours.name == name
    assert_same_problem(ours, cutesolve.load(sif_path(name), params))


@needs_s2mpj
def test_solves_and_prints_nothing(capsys):
    problem = cutesolve.load("HS71", source="s2mpj")
    assert problem.classification == "OOR2-AY-4-2"
    assert cutesolve.solve(problem).objective == pytest.approx(17.0140173)
    assert capsys.readouterr().out == ""


@needs_s2mpj
@pytest.mark.parametrize(
    ("name", "params", "cause"),
    [
        ("GASIOL", {}, "Did you mean GASOIL"),
        ("GASOIL", {"N": 3}, "NH"),
        ("GASOIL", {"NH": 0}, "set up"),
    ],
)
def test_bad_input(name, params, cause):
    with pytest.raises(InputError, match=cause):
        cutesolve.load(name, params, "s2mpj")


def test_says_what_to_install(monkeypatch):
    monkeypatch.setattr(s2mpj, "find_spec", lambda name: None)
    with pytest.raises(InputError, match='pip install "optiprofiler'):
        cutesolve.load("HS71", source="s2mpj")
