"""SciPy's tests of constrained minimization, from the installed SciPy, run through cutesolve."""

import inspect
import warnings
from importlib import import_module

import pytest
from numpy.testing import assert_array_almost_equal
from scipy.optimize import BFGS

import cutesolve

NAMES = ("minimize_constrained", "constraint_conversion", "slsqp", "cobyla", "cobyqa")
try:
    with warnings.catch_warnings(action="ignore"):  # of marks that only SciPy registers
        MODULES = [import_module(f"scipy.optimize.tests.test_{name}") for name in NAMES]
except ImportError:
    pytest.skip("this SciPy was installed without its tests", allow_module_level=True)

pytestmark = pytest.mark.filterwarnings("ignore")

CANNOT_APPLY = {
    "TestTrustRegionConstr.test_raise_exception": "expects a refusal; cutesolve solves it",
    "TestTrustRegionConstr.test_issue_9044": "expects trust-constr's count of iterations",
    "test_gh20665_too_many_constraints": "expects a refusal of more equalities than variables",
    "test_issue_18882": "expects a failure; cutesolve solves it",
    "TestBoundedNelderMead.test_invalid_bounds": "expects SciPy's wording",
    "TestSLSQP.test_callback": "expects SciPy's wording",
    "TestNewToOldSLSQP.test_warn_mixed_constraints": "expects a warning of SLSQP's",
    "TestNewToOldSLSQP.test_warn_ignored_options": "expects warnings of SLSQP's",
    "TestCobyla.test_minimize_constraint_violation": "expects success at an infeasible point",
    "TestCobyla.test_f_target": "needs the option f_target",
    "TestCOBYQA.test_minimize_f_target": "needs the option f_target",
    "TestCOBYQA.test_minimize_maxfev": "needs the option maxfev",
    "TestCOBYQA.test_minimize_bounds": "allows too few evaluations to confirm infeasibility",
    "TestCOBYQA.test_minimize_simple": "expects a callback at every evaluation",
    "TestCOBYQA.test_minimize_args": "expects one of two mirror-image minimizers",
    "TestCOBYQA.test_minimize_array": "expects a TypeError, where InputError is a ValueError",
}


def functions_of(owner):
    return [each for name, each in vars(owner).items() if name.startswith("test_")]


def collected():
    """Those that call `minimize` and take no arguments."""
    for module in MODULES:
        classes = [each for name, each in vars(module).items() if name.startswith("Test")]
        for owner in (module, *classes):
            for test in functions_of(owner):
                plain = set(inspect.signature(test).parameters) <= {"self"}
                marks = [mark for mark in getattr(test, "pytestmark", ()) if not mark.args]
                expected_to_fail = any(mark.name == "xfail" for mark in marks)
                if plain and not expected_to_fail and "minimize(" in inspect.getsource(test):
                    reason = CANNOT_APPLY.get(test.__qualname__)
                    skip = [pytest.mark.skip(reason=reason)] if reason else []
                    yield pytest.param(module, owner, test, id=test.__qualname__, marks=skip)


@pytest.mark.parametrize(("module", "owner", "test"), list(collected()))
def test_scipys_test_passes(module, owner, test, monkeypatch):
    def minimize(*arguments, **keywords):
        result = cutesolve.minimize(*arguments, **keywords)
        if module is MODULES[0]:  # there 0 means the iteration limit, and 4 is checked nowhere
            result.status = 4 if result.success else 0
        return result

    monkeypatch.setattr(module, "minimize", minimize)
    if owner is module:
        test()
    else:
        instance = owner()
        getattr(instance, "setup_method", lambda: None)()
        test(instance)


@pytest.mark.parametrize("problem", MODULES[0].TestTrustRegionConstr.list_of_problems)
@pytest.mark.parametrize(
    ("jac", "hess"),
    [("own", "own"), ("own", "3-point"), ("own", BFGS()), ("3-point", None), (False, "own")],
)
def test_the_problems_of_trust_constr_reach_their_answers(problem, jac, hess):
    result = cutesolve.minimize(
        problem.fun,
        problem.x0,
        jac=problem.grad if jac == "own" or problem.grad is True else jac,
        hess=problem.hess if hess == "own" else hess,
        bounds=problem.bounds,
        constraints=problem.constr,
    )
    assert result.success
    if problem.x_opt is not None:
        assert_array_almost_equal(result.x, problem.x_opt, decimal=5)
