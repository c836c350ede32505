"""How many models that were not written for tracing trace unchanged. `pytest -s` lists the rest."""

import inspect
import runpy
import warnings
from contextlib import suppress
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
import scipy.optimize
from scipy.optimize import NonlinearConstraint

import cutesolve
from cutesolve.fronts.scipy.conversion import constraint_list, scipy_problem, traced_as_one
from cutesolve.fronts.scipy.minimax import minimax_problem
from cutesolve.tracing.problem import TracedProblem

pytestmark = pytest.mark.filterwarnings("ignore")
EXAMPLES = sorted((Path(__file__).parents[3] / "examples").glob("*.py"))
STATEMENT = {"fun", "x0", "args", "bounds", "constraints"}
SCIPY_TESTS = ("minimize_constrained", "constraint_conversion", "slsqp", "cobyla", "cobyqa")


def without_derivatives(constraints):
    def bare(each):
        if isinstance(each, NonlinearConstraint):
            return NonlinearConstraint(each.fun, each.lb, each.ub)
        return {k: v for k, v in each.items() if k != "jac"} if isinstance(each, dict) else each

    return [bare(each) for each in constraint_list(constraints)]


def trace_minimize(fun, x0, args=(), method=None, jac=None, bounds=None, constraints=(), **_):
    value = (lambda *arguments: fun(*arguments)[0]) if jac is True else fun
    rows = without_derivatives(constraints)
    return traced_as_one(scipy_problem(value, x0, args, "trace", None, None, bounds, rows))


def outcome(trace, *arguments, **keywords):
    """None for a model that traces, and else the refusal, which must give a line."""
    try:
        problem = trace(*arguments, **keywords)
    except cutesolve.InputError as error:
        if str(error).startswith("cannot trace") and ", line " in str(error):
            return str(error)
        raise
    assert isinstance(getattr(problem, "inner", problem), TracedProblem)
    return None


def share_traced(outcomes):
    refused = {name: error for name, error in outcomes.items() if error}
    print(f"\n{len(outcomes) - len(refused)} of {len(outcomes)} trace")
    print(*(f"{name}: {error}" for name, error in refused.items()), sep="\n")
    return 1 - len(refused) / len(outcomes)


class Stated(Exception):
    """Ends an example once it has stated its model."""


def test_the_examples(monkeypatch):
    from_callables, outcomes = cutesolve.from_callables, {}

    def trace_callables(objective, x0, **given):
        kept = {key: given[key] for key in given.keys() & {"constraints", "xl", "xu", "cl", "cu"}}
        return from_callables(objective, x0, gradient="trace", **kept)

    def trace_minimax(funs, x0, constraints=(), absolute=False, **_):
        return minimax_problem(
            funs, x0, (), "trace", None, without_derivatives(constraints), absolute
        )

    def stating(trace):
        def front(*arguments, **keywords):
            raise Stated(outcome(trace, *arguments, **keywords))

        return front

    monkeypatch.setattr(cutesolve, "minimize", stating(trace_minimize))
    monkeypatch.setattr(cutesolve, "minimax", stating(trace_minimax))
    monkeypatch.setattr(cutesolve, "from_callables", stating(trace_callables))
    for path in EXAMPLES:
        if any(
            f"cutesolve.{k}(" in path.read_text() for k in ("minimize", "minimax", "from_callables")
        ):
            with suppress(ImportError), pytest.raises(Stated) as stated:
                runpy.run_path(str(path), run_name="__main__")
            if stated._excinfo:
                outcomes[path.name] = stated.value.args[0]
    share_traced(outcomes)
    # One objective raises an error at infeasible points, and the other model is not NumPy.
    assert {name for name in outcomes if outcomes[name]} <= {"fsqp_hs32.py", "jax_derivatives.py"}
    assert len(outcomes) >= 7


def test_the_problems_of_scipys_constrained_tests(monkeypatch):
    """A problem is a distinct set of functions, as the tests hand them to `minimize`."""
    try:
        with warnings.catch_warnings(action="ignore"):
            modules = [import_module(f"scipy.optimize.tests.test_{name}") for name in SCIPY_TESTS]
    except ImportError:
        pytest.skip("this SciPy was installed without its tests")
    calls = {}

    def minimize(*arguments, **keywords):
        given = inspect.signature(scipy.optimize.minimize).bind(*arguments, **keywords).arguments
        rows = constraint_list(given.get("constraints"))
        functions = [
            given["fun"],
            *(c.get("fun") if type(c) is dict else getattr(c, "fun", 0) for c in rows),
        ]
        calls.setdefault(tuple(getattr(f, "__code__", None) for f in functions), given)
        # A test may need one answer before it states its next problem.
        quick = {key: given[key] for key in given.keys() & STATEMENT}
        return scipy.optimize.minimize(**quick, jac=given.get("jac") is True, method="SLSQP")

    for module in modules:
        monkeypatch.setattr(module, "minimize", minimize)
        classes = [each for name, each in vars(module).items() if name.startswith("Test")]
        for owner in (module, *(each() for each in classes)):
            for name in dir(owner):
                if name.startswith("test_"):
                    with suppress(Exception, pytest.fail.Exception, pytest.skip.Exception):
                        getattr(owner, "setup_method", lambda: None)()
                        getattr(owner, name)()
    for p in modules[0].TestTrustRegionConstr.list_of_problems:
        minimize(p.fun, p.x0, jac=p.grad, bounds=p.bounds, constraints=p.constr)

    outcomes = {}
    for key, given in calls.items():
        try:
            plain = {key: given[key] for key in given.keys() & STATEMENT}
            untraced = scipy_problem(**plain, jac=given.get("jac") is True)
            untraced.objective(np.clip(untraced.x0, untraced.xl, untraced.xu))
        except Exception:
            continue  # a test of bad input
        outcomes[f"{len(outcomes)} {key[0] and key[0].co_qualname}"] = outcome(
            trace_minimize, **given
        )
    assert len(outcomes) >= 40 and share_traced(outcomes) >= 0.9
