"""Every hard case, for every method, with exact, first or no derivatives."""

import traceback
from dataclasses import replace

import numpy as np
import pytest

import cutesolve
from cutesolve.methods.registry import FAMILIES
from cutesolve.problem.hiding import first_derivatives_only, values_only
from cutesolve.verdict import Judge
from support.hard_cases import CASES, MALFORMED, Broken, RaisesOnFifthCall

DERIVATIVES = {"exact": lambda p: p, "first": first_derivatives_only, "none": values_only}
TRUE_FAILURES = ("stalled", "iteration_limit")
# These are undefined, or have an infinite gradient, at a point that a method may evaluate.
MAY_FAIL_TO_EVALUATE = ("infinite_gradient",)

every_method = pytest.mark.parametrize("method", FAMILIES)


@every_method
@pytest.mark.parametrize("derivatives", DERIVATIVES)
@pytest.mark.parametrize("name", CASES)
def test_the_result_is_right_or_a_true_failure(name, derivatives, method):
    case = CASES[name]
    if derivatives == "none":
        # Differences may not move a fixed variable, so they cannot find its multiplier.
        case = replace(case, z=None)
    result = cutesolve.solve(DERIVATIVES[derivatives](case.problem()), method, max_iterations=300)
    excuses = TRUE_FAILURES + ("evaluation_error",) * (name in MAY_FAIL_TO_EVALUATE)
    if method == "auto" or case.status == "evaluation_error" or result.status not in excuses:
        case.check(result)
    if result.success:
        with np.errstate(all="ignore"):
            assert Judge(case.problem()).residuals(result.x, result.y).optimal


@every_method
def test_an_exception_reaches_the_caller_with_its_traceback(method):
    with pytest.raises(Broken, match="the fifth call") as caught:
        cutesolve.solve(RaisesOnFifthCall(), method)
    assert traceback.extract_tb(caught.tb)[-1].name == "objective"


@every_method
@pytest.mark.parametrize("name", MALFORMED)
def test_a_malformed_problem_is_refused_before_the_first_iteration(name, method):
    problem, pattern = MALFORMED[name]
    seen = []
    with pytest.raises(cutesolve.InputError, match=pattern):
        cutesolve.solve(problem(), method, callback=seen.append)
    assert not seen
