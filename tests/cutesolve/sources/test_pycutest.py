import gc
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import cutesolve
from cutesolve import InputError
from cutesolve.sources import pycutest_build
from cutesolve.sources.names import BUNDLED
from cutesolve.sources.pycutest import with_parameters
from support.agreement import assert_same_problem

TWO_SIZES = """\
NAME          TWOSIZES
*IE N                   7              $-PARAMETER
 IE N                   8              $-PARAMETER
 IE N                   9              $-PARAMETER
 IE N1                  5              $-PARAMETER
 RE SHIFT               1.0            $-PARAMETER
 IE 1                   1
VARIABLES
 DO I         1                        N
 X  X(I)
 ND
GROUPS
 DO I         1                        N1
 XE C(I)      X(I)      1.0
 ND
START POINT
 ZV START     X1                       SHIFT
ENDATA
"""


@pytest.fixture(scope="module")
def cutest():
    if causes := pycutest_build.missing():
        pytest.skip("; ".join(causes))


@pytest.mark.parametrize("shift", [0.0, 2.5, 1 / 3, -np.pi * 1e-120, 1e300])
def test_parameters_are_set_by_whole_name_and_to_full_precision(tmp_path, shift):
    path = tmp_path / "SET.SIF"
    path.write_text(with_parameters(TWO_SIZES, {"N": 6, "SHIFT": shift}))
    problem = cutesolve.load(path)
    assert (problem.n, problem.m, problem.x0[0]) == (6, 5, shift)


def test_says_what_to_install(monkeypatch):
    monkeypatch.setattr(pycutest_build, "_pycutest_version", lambda: None)
    monkeypatch.setattr(pycutest_build, "_BUILD", "; import an_absent_pycutest")
    with pytest.raises(InputError, match='pip install "pycutest'):
        cutesolve.load("HS71", source="pycutest")


@pytest.mark.parametrize(("name", "params"), [("ROSENBR", {}), ("ROCKET", {"nh": "4"})])
def test_agrees_with_the_native_reader(cutest, name, params, capfd):
    folder = os.getcwd()
    compiled, native = cutesolve.load(name, params, "pycutest"), cutesolve.load(name, params)
    assert_same_problem(compiled, native)
    assert compiled.variable_name(1) == native.variable_name(1)
    assert cutesolve.solve(compiled).objective == pytest.approx(cutesolve.solve(native).objective)
    assert os.getcwd() == folder
    assert capfd.readouterr() == ("", "")


def test_strided_arguments_and_one_pattern(cutest):
    problem = cutesolve.load("ROCKET", {"NH": 4}, "pycutest")
    x, y = problem.x0, np.ones(problem.m)
    assert list(problem.constraints(np.repeat(x, 2)[::2])) == list(problem.constraints(x))
    assert problem.hessian(x, 0 * y, 0.0).nnz == problem.hessian(x, y).nnz > 0


def test_concurrent_loads_share_one_build_and_outlive_each_other(cutest, tmp_path):
    path = tmp_path / "two.sif"
    path.write_text(TWO_SIZES)

    def load(_=None):
        return cutesolve.load(path, {"N": 3, "N1": 2, "SHIFT": 1 / 3}, "pycutest")

    with ThreadPoolExecutor(2) as pool:
        problems = list(pool.map(load, range(2)))
    while problems:
        assert list(problems.pop().constraints(np.array([4.0, 5.0, 6.0]))) == [4, 5]
        gc.collect()
    assert list(load().x0) == pytest.approx([1 / 3, 0, 0], rel=1e-10)


def test_a_file_that_sifdecode_refuses_is_bad_input(cutest, tmp_path):
    path = tmp_path / "BAD.SIF"
    path.write_text((BUNDLED / "HS71.SIF").read_text().replace("BOUNDS", "BONDS"))
    for _ in range(2):
        with pytest.raises(InputError, match="cannot build HS71"):
            cutesolve.load(path, source="pycutest")
