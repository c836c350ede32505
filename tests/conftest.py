import os
import signal

import pytest
from hypothesis import settings

from cutesolve.machine_code import use_machine_code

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


@pytest.fixture(autouse=True)
def machine_code_unless_patched(request):
    """Machine code has its constants and callees built in, and would not see a patch of them."""
    use_machine_code("monkeypatch" not in request.fixturenames)
