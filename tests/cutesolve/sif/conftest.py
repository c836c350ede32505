import pytest

from cutesolve.sif import limits
from cutesolve.sif.fortran import runner
from cutesolve.sif.reader import read_problem


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    """Reads a problem from text or bytes."""
    path = tmp_path_factory.mktemp("sif") / "CASE.SIF"

    def load(content, **params):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_problem(path, params)

    return load


@pytest.fixture(params=["interpreted", "translated"])
def engine(request, monkeypatch):
    if request.param == "translated":
        monkeypatch.setattr(runner, "STEPS_BEFORE_TRANSLATION", 0)
    monkeypatch.setattr(limits, "ROUTINE_STEPS", 10**7)
