"""Ipopt and POUNCE, which share cyipopt's interface."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from functools import partial
from types import ModuleType, SimpleNamespace
from typing import Any, Literal

import numpy as np

from cutesolve.context.contract import Method, Outcome, Start
from cutesolve.context.monitor import Monitor
from cutesolve.methods.options import OpenOptions
from cutesolve.problem.base import Problem
from cutesolve.verdict import FEASIBILITY_TOL
from cutesolve_linalg.arrays import Vector
from cutest_runs.peers.claims import claimed, goes_on, postponing_ctrl_c
from cutest_runs.peers.ipopt_options import typed_option
from cutest_runs.peers.triplets import patterns

# Ipopt's ApplicationReturnStatus. Only the time limit makes our callback ask for a stop (5).
_CLAIMS = {
    0: "solved",
    1: "acceptable",
    2: "infeasible",
    3: "small_step",
    4: "diverging",
    5: "time_limit",
    6: "feasible_point",
    -1: "iteration_limit",
    -2: "restoration_failed",
    -3: "step_failed",
    -4: "time_limit",
    -5: "time_limit",
    -10: "too_few_degrees_of_freedom",
    -11: "invalid_problem",
    -12: "invalid_option",
    -13: "invalid_number",
    -102: "insufficient_memory",
}
_REPORTED = ("alg_mod", "iter_count", "obj_value", "inf_pr", "inf_du")  # to `intermediate`


@dataclass(frozen=True)
class IpoptOptions(OpenOptions):
    """L-BFGS is also used when the problem has no Hessian."""

    hessian: Literal["exact", "lbfgs"] = "exact"


def _run(
    binding: ModuleType,
    problem: Problem,
    start: Start,
    options: IpoptOptions,
    monitor: Monitor,
) -> Outcome:
    exact = options.hessian == "exact" and problem.derivatives.hessian
    pressed: list[bool] = []
    solver = binding.Problem(
        n=problem.n,
        m=problem.m,
        problem_obj=_callbacks(problem, start.x, exact, monitor, pressed),
        lb=problem.xl,
        ub=problem.xu,
        cl=problem.cl,
        cu=problem.cu,
    )
    settings = {
        "print_level": 0,
        "sb": "yes",
        "tol": options.tol,
        "max_iter": min(options.max_iterations, 2**31 - 1),
        "constr_viol_tol": FEASIBILITY_TOL,
        "hessian_approximation": "exact" if exact else "limited-memory",
    }
    if binding.__name__ != "pounce":
        settings["option_file_name"] = ""  # an ipopt.opt in the working directory would count
    for name, value in (settings | options.own).items():
        solver.add_option(name, value)
    with postponing_ctrl_c(pressed):
        x, info = solver.solve(start.x)
    claim = "interrupted" if pressed else _CLAIMS.get(info["status"], "internal_error")
    return claimed(monitor, x, info["mult_g"], claim, monitor.iterations)


def _callbacks(
    problem: Problem, x0: Vector, exact: bool, monitor: Monitor, pressed: list[bool]
) -> SimpleNamespace:
    jacobian, hessian = patterns(problem, x0, exact)
    earlier_attempts, iterate = 0, x0

    def at_an_iterate(x: Vector) -> Vector:
        """Ipopt does not show its iterates, but they are where it asks for derivatives."""
        nonlocal iterate
        iterate = np.array(x) if monitor.observed else x0
        return x

    def intermediate(*values: Any, **named: Any) -> bool:
        """POUNCE may start again with other settings; every attempt's iterations count."""
        nonlocal earlier_attempts
        restoring, iteration, *measures = [named[key] for key in _REPORTED] if named else values[:5]
        if iteration == 0 and not restoring:
            earlier_attempts = monitor.iterations
        count = max(monitor.iterations, earlier_attempts + iteration)
        return goes_on(monitor, count, iterate, *map(float, measures)) and not pressed

    callbacks = SimpleNamespace(
        objective=problem.objective,
        gradient=lambda x: problem.gradient(at_an_iterate(x)),
        constraints=problem.constraints,
        jacobian=lambda x: jacobian.values(problem.jacobian(at_an_iterate(x))),
        jacobianstructure=lambda: (jacobian.rows, jacobian.columns),
        intermediate=intermediate,
    )
    if hessian is not None:
        callbacks.hessian = lambda x, y, weight: hessian.values(problem.hessian(x, y, weight))
        callbacks.hessianstructure = lambda: (hessian.rows, hessian.columns)
    return callbacks


def method(binding: ModuleType, checker: Callable[[], ModuleType]) -> Method:
    """`binding` has cyipopt's `Problem`. `checker` gives the one that knows Ipopt's own options."""
    declared = {each.name for each in fields(IpoptOptions)} - {"own"}

    @dataclass(frozen=True)
    class Options(IpoptOptions):
        @staticmethod
        def passed_on(given: Mapping[str, Any]) -> dict[str, Any]:
            own = (name for name in given if name not in declared)
            return {name: typed_option(checker(), name, given[name]) for name in own}

    return Method(partial(_run, binding), Options)
