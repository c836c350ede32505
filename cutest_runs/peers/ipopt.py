"""Ipopt and POUNCE, which share cyipopt's interface."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from types import ModuleType, SimpleNamespace
from typing import Any, Literal

from cutesolve.context.contract import CommonOptions, Method, Outcome, Start
from cutesolve.context.monitor import Monitor
from cutesolve.problem.base import Problem
from cutesolve.verdict import FEASIBILITY_TOL
from cutesolve_linalg.arrays import Vector
from cutest_runs.peers.claims import claimed, out_of_time, postponing_ctrl_c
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


@dataclass(frozen=True)
class IpoptOptions(CommonOptions):
    """L-BFGS is also used when the problem has no Hessian."""

    hessian: Literal["exact", "lbfgs"] = "exact"


def _run(
    binding: ModuleType,
    native: Mapping[str, Any],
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
    for name, value in (settings | dict(native)).items():
        solver.add_option(name, value)
    with postponing_ctrl_c(pressed):
        x, info = solver.solve(start.x)
    claim = "interrupted" if pressed else _CLAIMS.get(info["status"], "internal_error")
    return claimed(monitor, x, info["mult_g"], claim, monitor.iterations)


def _callbacks(
    problem: Problem, x0: Vector, exact: bool, monitor: Monitor, pressed: list[bool]
) -> SimpleNamespace:
    jacobian, hessian = patterns(problem, x0, exact)
    earlier_attempts = 0

    def intermediate(*values: Any, **named: Any) -> bool:
        """POUNCE may start again with other settings; every attempt's iterations count."""
        nonlocal earlier_attempts
        iteration = named["iter_count"] if named else values[1]
        restoring = named["alg_mod"] if named else values[0]
        if iteration == 0 and not restoring:
            earlier_attempts = monitor.iterations
        monitor.iterations = max(monitor.iterations, earlier_attempts + iteration)
        return not (pressed or out_of_time(monitor))

    callbacks = SimpleNamespace(
        objective=problem.objective,
        gradient=problem.gradient,
        constraints=problem.constraints,
        jacobian=lambda x: jacobian.values(problem.jacobian(x)),
        jacobianstructure=lambda: (jacobian.rows, jacobian.columns),
        intermediate=intermediate,
    )
    if hessian is not None:
        callbacks.hessian = lambda x, y, weight: hessian.values(problem.hessian(x, y, weight))
        callbacks.hessianstructure = lambda: (hessian.rows, hessian.columns)
    return callbacks


def method(binding: ModuleType, native: Mapping[str, Any]) -> Method:
    """`binding` has cyipopt's `Problem`. `native` holds the solver's own options, which win."""
    return Method(partial(_run, binding, native), IpoptOptions)
