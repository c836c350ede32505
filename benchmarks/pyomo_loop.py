"""The time of one solve in a sweep of a Pyomo parameter, by the command and in the process.

python benchmarks/pyomo_loop.py
"""

import os
import statistics
import sysconfig
import time

import pyomo.environ as pyo

import cutesolve.pyomo  # noqa: F401

STEPS, SOLVES = 200, 6


def control_model() -> pyo.ConcreteModel:
    model = pyo.ConcreteModel()
    model.first = pyo.Param(initialize=1.0, mutable=True)
    x = model.x = pyo.Var(range(STEPS + 1), initialize=1)
    u = model.u = pyo.Var(range(STEPS), bounds=(-0.3, 0.3), initialize=0)
    model.start = pyo.Constraint(expr=x[0] == model.first)
    model.motion = pyo.Constraint(
        range(STEPS), rule=lambda _, k: x[k + 1] == x[k] + (u[k] - x[k] ** 3) / 50
    )
    model.cost = pyo.Objective(expr=sum(x[k] ** 2 + u[k] ** 2 for k in range(STEPS)))
    return model


def main() -> None:
    os.environ["PATH"] = sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]
    for name in ("asl:cutesolve", "cutesolve", "cutesolve_v2"):
        solver, model, seconds = pyo.SolverFactory(name), control_model(), []
        for k in range(SOLVES):
            model.first = 1 + 0.001 * k
            began = time.perf_counter()
            pyo.assert_optimal_termination(solver.solve(model))
            seconds.append(time.perf_counter() - began)
        print(f"{name}: first {seconds[0]:.3f} s, then {statistics.median(seconds[1:]):.3f} s each")


if __name__ == "__main__":
    main()
