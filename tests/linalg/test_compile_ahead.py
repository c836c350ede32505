"""The second process of a first solve."""

import os
import subprocess
import sys

import pytest

import cutesolve
from cutesolve import compile_ahead

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it uses Linux's affinities")

KERNELS = """from cutesolve_linalg.compiled.decorators import kernel
@kernel
def first(x): return x + 1
@kernel
def later(x): return x + 2
"""
# The package is on the path of this process alone.
SCRIPT = """import os, sys
sys.path.insert(0, {folder!r})
os.sched_getaffinity = lambda _: range({processors})
from cutesolve_linalg.compiled.caching import ahead
from toy.kernels import first, later
first(1)
for helper in ahead._helpers:
    os.waitid(os.P_PID, helper, os.WEXITED | os.WNOWAIT)
print(later(1), "compiled" if later.stats.cache_misses else "found", ahead._helpers)
"""


@pytest.mark.parametrize(
    ("processors", "switch", "outcome"),
    [(2, "", "found"), (1, "", "compiled"), (2, "0", "compiled")],
)
def test_a_spare_processor_compiles_later_kernels(tmp_path, processors, switch, outcome):
    (toy := tmp_path / "toy").mkdir()
    (toy / "__init__.py").touch()
    (toy / "kernels.py").write_text(KERNELS)
    (toy / "compile_ahead.py").write_text("from toy.kernels import later\nlater(1)\n")
    script = SCRIPT.format(folder=str(tmp_path), processors=processors)
    variables = os.environ | {"CUTESOLVE_COMPILE_AHEAD": switch}
    run = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, env=variables
    )
    assert run.stdout.split() == ["3", outcome, "[]"], run.stderr


def test_the_helper_ends_with_its_parent():
    script = """import time, cutesolve.compile_ahead as helper
helper.call_usual_kernels = lambda _: time.sleep(3600)
helper.main("")"""
    assert subprocess.run([sys.executable, "-c", script], input=b"", timeout=600).returncode == 0


@pytest.mark.parametrize(
    ("compiling", "calls"),
    [
        ("cutesolve.sif.data.machine", ["solve"]),
        ("cutesolve.context.size_loops", ["judge", "solve"]),
    ],
)
def test_the_helper_reaches_the_end_of_the_verdict(monkeypatch, compiling, calls):
    made = []

    def noting(name, function):
        return lambda *given, **named: made.append((name, function(*given, **named).status))

    for name in ("judge", "solve"):
        monkeypatch.setattr(cutesolve, name, noting(name, getattr(cutesolve, name)))
    compile_ahead.call_usual_kernels(compiling)
    assert made == [(name, "optimal") for name in calls]
