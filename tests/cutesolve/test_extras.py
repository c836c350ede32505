import sys

import pytest

from cutesolve import InputError
from cutesolve.extras import import_extra


def test_an_absent_package_gets_the_install_command():
    with pytest.raises(InputError, match=r"this needs absent.*pip install 'cutesolve\[more\]'"):
        import_extra("absent.part", "more", "this")


def test_a_package_that_does_not_load_is_not_called_absent(tmp_path, monkeypatch):
    (tmp_path / "unloadable.py").write_text("import its_dependency")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(InputError, match=r"installed but does not load.*its_dependency"):
        import_extra("unloadable", "more", "this")


def test_a_present_package_is_returned():
    assert import_extra("sys", "more", "this") is sys
