"""What the command does to its own process. Each test needs a new one."""

import os
import subprocess
import sys

import pytest

PREPARED = "from cutest_runs.cli import quick_start; quick_start.prepare_one_solve(True)\n"
ANNOUNCE = "from cutesolve_linalg.compiled.caching.kernels import announce; announce(True)\n"


def test_deferred_modules_stay_unloaded_until_they_are_used_and_then_work():
    script = """import sys, numba, scipy.sparse, scipy.linalg.lapack
inner = "numpy.f2py.f2py2e", "numpy.testing._private", "scipy.linalg._basic", "yaml.loader"
assert not any(name in sys.modules for name in inner)
import numpy, scipy.optimize, scipy.sparse.linalg
numpy.testing.assert_allclose(scipy.linalg.lstsq([[2.0]], [4.0])[0], 2)
assert scipy.optimize.minimize(lambda x: x @ x, [1.0], method="trust-constr").success
assert numba.experimental.jitclass and numpy.fft.fft([1]) == 1"""
    run = subprocess.run([sys.executable, "-c", PREPARED + script], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="it uses Linux's terminals")
def test_compiling_is_announced_on_the_terminal():
    screen, terminal = os.openpty()
    script = f"""import os, sys
os.setsid()
terminal = open({os.ttyname(terminal)!r})  # the first that a session opens becomes its own
{PREPARED}{ANNOUNCE}print(flush=True)
sys.stdin.read()"""
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as command:
        command.stdout.readline()
        assert b"compiling kernels" in os.read(screen, 1000)
        command.kill()
    os.close(screen)
    os.close(terminal)
