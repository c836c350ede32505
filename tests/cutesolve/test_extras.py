import re
import sys
import tomllib
from pathlib import Path

import pytest

from cutesolve import InputError
from cutesolve.extras import REQUIREMENTS, import_extra
from cutesolve_linalg import backends

ROOT = Path(__file__).parents[2]


def test_an_absent_package_gets_the_install_command():
    with pytest.raises(InputError, match=r'this needs absent.*pip install "pyomo>='):
        import_extra("absent.part", "pyomo", "this")


def test_a_package_that_does_not_load_is_not_called_absent(tmp_path, monkeypatch):
    (tmp_path / "unloadable.py").write_text("import its_dependency")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(InputError, match=r"installed but does not load.*its_dependency"):
        import_extra("unloadable", "pyomo", "this")


def test_a_present_package_is_returned():
    assert import_extra("sys", "pyomo", "this") is sys


def test_the_commands_name_what_the_extras_declare():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    declared = {name: tuple(each) for name, each in project["optional-dependencies"].items()}
    assert {k: v for k, v in declared.items() if k not in ("test", "lint")} == REQUIREMENTS
    assert all(declared[name] == (each,) for name, each in backends.REQUIREMENTS.items())


def test_nothing_tells_a_user_to_install_cutesolve_from_an_index():
    folders = ("src", "linalg", "cutest_runs", "examples", "docs")
    files = [p for f in folders for p in (ROOT / f).rglob("*") if p.suffix in (".py", ".md")]
    command = re.compile(r"install ['\"]?cutesolve")
    assert [
        p.name for p in (ROOT / "README.md", *files) if command.search(p.read_text("utf-8"))
    ] == []
