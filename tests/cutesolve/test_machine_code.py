"""A solve is the same in machine code as in the interpreter."""

import gc
import os
import subprocess
import sys

import numpy as np
import pytest

import cutesolve
from cutesolve.machine_code import SWITCH, use_machine_code
from cutesolve.problem.hiding import first_derivatives_only
from cutesolve.sources.names import BUNDLED
from cutesolve_linalg.compiled.native.activation import is_supported


@pytest.fixture(autouse=True)
def available():
    if not is_supported() or os.environ.get(SWITCH) == "0":
        pytest.skip("no machine code here")
    assert use_machine_code()


def in_both_ways(solve):
    found = []
    for wanted in (False, True):
        use_machine_code(wanted)
        result = solve()
        counts = result.iterations, result.evaluations, result.details["factorizations"]
        found.append((result.message, counts, result.x.tolist(), result.y.tolist()))
    return found


def bundled(name, **params):
    return cutesolve.load(BUNDLED / f"{name}.SIF", params)


def circle(**derivatives):
    return cutesolve.from_callables(
        lambda x: np.sum((x - 2) ** 4),
        np.full(3, 0.5),
        constraints=lambda x: np.stack([x @ x]),
        **{"cl": 1, "cu": 1, "xl": 0, **derivatives},
    )


PROBLEMS = {
    "tiny": lambda: bundled("HS71"),
    "sparse": lambda: bundled("GASOIL", NH=25),
    "infeasible": lambda: bundled("ISOLATED"),
    "fit": lambda: bundled("ROSENBR"),
    "first derivatives": lambda: first_derivatives_only(bundled("HS71")),
    "traced": lambda: circle(gradient="trace", jacobian="trace"),
    "differenced": circle,
}


@pytest.mark.parametrize("kind", PROBLEMS)
@pytest.mark.parametrize(
    ("method", "preset"),
    [("auto", "default"), ("ip-direct", "paper"), ("ip-cg", "default"), ("al-tr", "default")],
)
def test_the_results_agree_to_the_last_bit(kind, method, preset):
    interpreted, compiled = in_both_ways(
        lambda: cutesolve.solve(PROBLEMS[kind](), method, preset=preset, max_iterations=200)
    )
    assert interpreted == compiled


def test_solves_leave_no_objects_behind():
    def blocks_after_solves():
        for kind in ("tiny", "infeasible", "fit"):
            for limit in (2, 100) * 10:  # the limit ends a run by an exception
                cutesolve.solve(problems[kind], max_iterations=limit)
        gc.collect()
        getattr(sys, "_clear_internal_caches", sys._clear_type_cache)()  # which keeps names alive
        return sys.getallocatedblocks()

    problems = {kind: make() for kind, make in PROBLEMS.items()}
    counts = [blocks_after_solves() for _ in range(5)]
    assert min(np.diff(counts)) < 20  # one object in each solve would be 60


SCRIPT = """import cutesolve
from cutesolve.methods.interior.algorithm import _main_mode
written = _main_mode.__code__
for _ in range(2):
    assert cutesolve.solve(cutesolve.load("HS71")).success
    print(_main_mode.__code__ is not written)"""


@pytest.mark.parametrize(("switch", "expected"), [("", "False True"), ("0", "False False")])
def test_it_begins_with_the_second_solve_unless_it_is_switched_off(switch, expected):
    variables = os.environ | {SWITCH: switch}
    output = subprocess.check_output([sys.executable, "-c", SCRIPT], env=variables, text=True)
    assert output.split() == expected.split()
