import pytest

from cutesolve import InputError
from cutesolve.fronts.ampl.keywords import given_options
from cutesolve.fronts.ampl.settings import settings_from


@pytest.mark.parametrize(
    ("environment", "arguments", "expected"),
    [
        ("tol=1e-6 max_iter 5\n outlev = 0", [], {"tol": "1e-6", "max_iter": "5", "outlev": "0"}),
        ("tol=1 method=slcp", ["tol=2"], {"tol": "2", "method": "slcp"}),
        ("", ["tol", "2", "max_iter=3 outlev=1"], {"tol": "2", "max_iter": "3", "outlev": "1"}),
        ('output_file="a b" tol=1', ["output_file=a b"], {"output_file": "a b", "tol": "1"}),
        ("", ['method="slcp"', "OF_Tol='1'"], {"method": "slcp", "tol": "1"}),
        ("relax_integrality tol 1", [], {"relax_integrality": "1", "tol": "1"}),
        ("relax_integrality 0", [], {"relax_integrality": "0"}),
        ("timing tol 1 quiet a=2", [], {"timing": "", "tol": "1", "quiet": "", "a": "2"}),
        ("tol= max_iter=3", [], {"tol": "", "max_iter": "3"}),
    ],
)
def test_options_are_read_as_ampl_and_pyomo_write_them(environment, arguments, expected):
    assert given_options(environment, arguments) == expected


def test_ipopts_options_become_ours_and_the_rest_are_listed():
    text = "max_iter=7 tol=1e-6 max_cpu_time=9 max_wall_time=4 mu_init=1 max_itr=1 method=ip-cg"
    settings = settings_from(given_options(f"{text} feasibility_mode=off", []))
    assert settings.options == {"max_iterations": "7", "tol": "1e-6", "feasibility_mode": "off"}
    assert settings.time_limit == 4
    assert settings.ignored == ("mu_init", "max_itr (did you mean max_iter?)")


def test_ipopts_linear_solvers_are_ignored_by_a_method_that_has_its_own():
    given = {"method": "ip-direct", "linear_solver": "ma57"}
    assert settings_from(given).ignored == ("linear_solver",)
    assert settings_from(given | {"linear_solver": "qdldl"}).options == {"linear_solver": "qdldl"}


@pytest.mark.parametrize(
    "text",
    [
        "tol=tight",
        "tol",
        "max_iter=1.5",
        "max_cpu_time=-1",
        "warm_start_init_point=maybe",
        "method=x",
    ],
)
def test_a_bad_value_is_refused_with_the_options_name(text):
    with pytest.raises(InputError, match=text.partition("=")[0]):
        settings_from(given_options(text, []))
