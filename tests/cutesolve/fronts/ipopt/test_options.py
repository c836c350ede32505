import re
import shutil
import subprocess
import warnings

import numpy as np
import pytest

import cutesolve
from cutesolve import InputError
from cutesolve.fronts.ampl.keywords import given_options
from cutesolve.fronts.ipopt.options import settings_from
from cutesolve.fronts.ipopt.sequence import SolveSequence


def settings(text):
    return settings_from(given_options(text, []))


def test_ipopts_options_become_ours_and_its_internals_pass_quietly():
    found = settings(
        "max_iter=7 tol=1d-6 max_cpu_time=9 max_wall_time=4 method=ip-cg feasibility_mode=off "
        "mu_init=1 ma57_pivtol=0.1 acceptable_tol=1 linear_solver=ma57 derivative_test=none"
    )
    assert found.options == {"max_iterations": 7, "tol": 1e-6, "feasibility_mode": "off"}
    assert (found.time_limit, found.ignored) == (4, ())
    assert settings("linear_solver=qdldl").options == {"linear_solver": "qdldl"}


def test_the_rest_are_listed_with_a_hint():
    assert settings("max_itr=1 mu_target=0.1 derivative_test=first-order").ignored == (
        "max_itr (did you mean max_iter?)",
        "mu_target",
        "derivative_test (cutesolve.check_derivatives does that)",
    )


@pytest.mark.parametrize(
    ("text", "tol"),
    [
        ("constr_viol_tol=1e-2", None),
        ("dual_inf_tol=1e-10", 1e-10),
        ("tol=1 compl_inf_tol=.5", 0.5),
    ],
)
def test_further_tolerances_only_tighten(text, tol):
    assert settings(text).options.get("tol") == tol


def test_an_option_file_wins(tmp_path):
    path = tmp_path / "my options.opt"
    path.write_bytes(b'\xef\xbb\xbf# mine\r\nmax_iter 3  # few\r\n\r\nmethod "slcp"\r\n')
    found = settings_from({b"option_file_name": str(path), "max_iter": 9})
    assert (found.method, found.options) == ("slcp", {"max_iterations": 3})
    path.write_text("max_iter 3 tol")
    with pytest.raises(InputError, match="a name and a value"):
        settings_from({"option_file_name": path})


@pytest.mark.parametrize(
    "text",
    [
        *("tol=tight", "tol", "max_iter=1.5", "max_cpu_time=-1", "warm_start_init_point=maybe"),
        *("method=x", "obj_scaling_factor=0", "nlp_scaling_method=x", "constr_viol_tol=nan"),
    ],
)
def test_a_bad_value_is_refused_with_the_options_name(text):
    with pytest.raises(InputError, match=text.partition("=")[0]):
        settings(text)


@pytest.mark.skipif(not shutil.which("ipopt"), reason="needs Ipopt's executable")
def test_every_option_of_the_real_ipopt_is_known():
    listing = subprocess.run(["ipopt", "--print-options"], capture_output=True, text=True).stdout
    names = re.findall(r"^([a-z]\w+) +(?:\S+ +<|\()", listing, re.MULTILINE)
    assert len(names) > 200
    unknown = set()
    for name in set(names) - {"option_file_name"}:
        try:
            unknown |= {name} if settings_from({name: 1}).ignored else set()
        except InputError:  # it is honoured, and takes words
            continue
    assert unknown == {"derivative_test", "mu_target", "output_file"}


def test_a_sequence_warns_once_and_no_option_loosens_optimal():
    loose = settings(
        "print_level=0 colour=red tol=10 constr_viol_tol=10 dual_inf_tol=1e9 compl_inf_tol=10 "
        "acceptable_tol=1e9 acceptable_iter=1"
    )
    solves, problem = SolveSequence(), cutesolve.load("HS71")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        results = [solves.solve(problem, loose) for _ in range(2)]
    assert [str(each.message) for each in caught] == ["ignored the option colour"]
    assert [each.objective for each in results] == pytest.approx([17.0140173] * 2, rel=1e-5)


@pytest.mark.parametrize(
    ("text", "expected"),
    [("", (2, 3, 4)), ("obj_scaling_factor=5", (10, 3, 4)), ("nlp_scaling_method=none", None)],
)
def test_the_models_scaling_reaches_the_solver(text, expected, monkeypatch):
    problem, seen, solve = cutesolve.load("HS71"), [], cutesolve.Solver.solve
    problem.scaling = 2.0, np.full(4, 3.0), np.full(2, 4.0)
    monkeypatch.setattr(
        cutesolve.Solver, "solve", lambda s, *x: seen.append(s.problem.scaling) or solve(s, *x)
    )
    SolveSequence().solve(problem, settings(f"print_level=0 {text}"))
    assert (seen[0] and tuple(np.max(each) for each in seen[0])) == expected
