import pytest

import cutesolve


@pytest.fixture
def load(tmp_path):
    def write_and_load(content, name="model.nl", **params):
        (tmp_path / name).write_bytes(content)
        return cutesolve.load(tmp_path / name, params)

    return write_and_load
