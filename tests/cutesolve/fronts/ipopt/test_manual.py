"""The examples of "Coming from Ipopt" print what their comments say."""

import re
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

PAGE = (Path(__file__).parents[4] / "docs" / "coming-from-ipopt.md").read_text()
EXAMPLES = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)


@pytest.mark.parametrize(
    "code", [each for each in EXAMPLES if "print(" in each], ids=lambda c: c.split()[1]
)
def test_an_example_prints_what_it_says(code, capsys):
    pytest.importorskip(code.split()[1])
    exec(code, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"\)  # (.*)", code)


def test_the_line_for_libraries_that_import_cyipopt(monkeypatch):
    monkeypatch.setitem(sys.modules, "cyipopt", None)
    exec(next(each for each in EXAMPLES if "sys.modules" in each), {})
    from cyipopt import minimize_ipopt

    assert b"optimal: " in minimize_ipopt(lambda x: x @ x, [1.0]).message


@pytest.mark.skipif(not find_spec("do_mpc"), reason="needs do-mpc")
def test_the_line_for_do_mpc():
    script = """import do_mpc, numpy
model = do_mpc.model.Model("discrete")
x, u = model.set_variable("_x", "x"), model.set_variable("_u", "u")
model.set_rhs("x", x + u)
model.setup()
mpc = do_mpc.controller.MPC(model)
mpc.settings.n_horizon = mpc.settings.t_step = 1
mpc.set_objective(mterm=x**2, lterm=u**2)
mpc.set_rterm(u=0)
mpc.setup()
mpc.set_initial_guess()
print(mpc.make_step(numpy.array([4.0])).round(6), mpc.S.result.status)"""
    lines = next(each for each in EXAMPLES if "casadi.nlpsol =" in each)
    run = subprocess.run([sys.executable, "-c", lines + script], capture_output=True, text=True)
    assert run.stdout.endswith("[[-2.]] optimal\n"), run.stderr
