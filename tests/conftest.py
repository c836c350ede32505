import os
import signal

import pytest
from hypothesis import settings

from cutesolve import machine_code

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def private_folders(tmp_path_factory):
    """Keep the tests away from the user's own cache and collection."""
    os.environ["CUTESOLVE_CACHE"] = str(tmp_path_factory.mktemp("cache"))
    os.environ["CUTESOLVE_DATA"] = str(tmp_path_factory.mktemp("data"))
    os.environ.pop("MASTSIF", None)


@pytest.fixture(scope="session", autouse=True)
def interruptible():
    """A run in the background ignores SIGINT, and so would the processes that it starts."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def program(private_folders):
    """The solver's machine code, or None. From here on, no solve switches it on by itself."""
    if os.environ.get(machine_code.SWITCH) == "0":
        return None
    machine_code.note_solve()
    machine_code.note_solve()
    return machine_code.linked_program()


@pytest.fixture(autouse=True)
def machine_code_unless_patched(request, program):
    """Machine code has its constants and callees built in, and would not see a patch of them."""
    if program:
        program.switch("monkeypatch" not in request.fixturenames)
