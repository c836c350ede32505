import pytest

from cutesolve.fronts.ampl.keywords import given_options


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
