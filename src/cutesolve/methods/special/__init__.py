"""The methods for one kind of problem each. `auto` starts with them, and they can be named."""

import numpy as np

from cutesolve.context.contract import CommonOptions, Method, Start
from cutesolve.errors import InputError
from cutesolve.methods.special import banded_newton, equations, fitting, tracking
from cutesolve.methods.special.sqp import iteration
from cutesolve.problem.base import Problem

# The matrices of `sqp` are dense. At this many variables and constraints a step takes seconds.
MOST_FOR_SQP = 3000


def require(name: str, needs: dict[str, bool]) -> None:
    if lacking := [words for words, is_met in needs.items() if not is_met]:
        raise InputError(f"the method {name} needs {' and '.join(lacking)}; use 'auto'")


def _check_fit(problem: Problem, start: Start) -> None:
    offered = problem.derivatives
    needs = {
        "a problem with no constraints other than bounds": not problem.m,
        "an objective that is known to be a sum of squares": offered.gauss_newton,
        "the Hessian as a matrix": offered.hessian,
    }
    require("least-squares", needs)


def _check_equations(problem: Problem, start: Start, name: str = "equations") -> None:
    with np.errstate(all="ignore"):
        slope = problem.gradient(np.clip(start.x, problem.xl, problem.xu))
    needs = {
        "constraints that are all equalities": bool(problem.m and (problem.cl == problem.cu).all()),
        "a constant objective": not slope.any(),
        "the Jacobian as a matrix": problem.derivatives.jacobian,
    }
    require(name, needs)


def _check_banded(problem: Problem, start: Start) -> None:
    _check_equations(problem, start, "banded-newton")
    is_square = problem.m == np.count_nonzero(problem.xl < problem.xu)
    require("banded-newton", {"as many equations as free variables": bool(is_square)})


def _check_tracking(problem: Problem, start: Start) -> None:
    offered = problem.derivatives
    needs = {
        "the multipliers y0 of a nearby problem's solution": start.y is not None or not problem.m,
        "the Jacobian and the Hessian as matrices": offered.jacobian and offered.hessian,
    }
    require("tracking", needs)


def _check_sqp(problem: Problem, start: Start) -> None:
    size = problem.n + problem.m
    few = f"at most {MOST_FOR_SQP:,} variables and constraints, not {size:,}"
    needs = {few: size <= MOST_FOR_SQP, "the Jacobian as a matrix": problem.derivatives.jacobian}
    require("sqp", needs)


METHODS = {
    "least-squares": Method(fitting.run, CommonOptions, check=_check_fit),
    "equations": Method(equations.run, CommonOptions, check=_check_equations),
    "banded-newton": Method(banded_newton.run, CommonOptions, reducible=False, check=_check_banded),
    "tracking": Method(tracking.run, CommonOptions, check=_check_tracking),
    "sqp": Method(iteration.run, CommonOptions, check=_check_sqp),
}
