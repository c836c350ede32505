"""How long tracing takes, and the time from a Python function to the answer beside CasADi's.

python benchmarks/tracing_speed.py casadi [--cpu] [MODEL ...]
python benchmarks/tracing_speed.py sizes [--cpu]

CasADi gets the same vector expressions as MX, once as they are and once with `expand`. The faster
of the two counts. Its Ipopt has the default options. Every solver is warmed up on a small size.
"""

import argparse
import resource
import time
from statistics import geometric_mean, median
from types import SimpleNamespace

import numpy as np
import scipy.sparse as sp
from tracing_models import SIZES, oscillator

import cutesolve
from cutesolve.expressions.staged import shapes

_SHARED = ("sin", "cos", "exp", "sqrt")
NUMPY = SimpleNamespace(
    **{name: getattr(np, name) for name in (*_SHARED, "sum", "concatenate")},
    matrix=sp.csr_array,
    vector=np.asarray,
)


def traced(build, n):
    objective, constraints, x0, xl, xu = build(NUMPY, n)
    return cutesolve.from_callables(
        objective, x0, gradient="trace", constraints=constraints, xl=xl, xu=xu, cl=0, cu=0
    )


def with_cutesolve(build, n, clock):
    """The seconds until the solver starts, those until the answer, and the answer."""
    shapes.compiled.cache_clear()
    began = clock()
    problem = traced(build, n)
    assert problem.derivatives.hessian
    ready = clock()
    result = cutesolve.solve(problem)
    answer = result.objective if result.success else np.nan
    return ready - began, clock() - began, result.iterations, answer


def with_casadi(build, n, clock, expand):
    import casadi

    lib = SimpleNamespace(
        **{name: getattr(casadi, name) for name in _SHARED},
        sum=casadi.sum1,
        concatenate=lambda parts: casadi.vcat(
            [casadi.vcat(p) if type(p) is list else p for p in parts]
        ),
        matrix=lambda matrix: casadi.DM(sp.csc_matrix(matrix)),
        vector=casadi.DM,
    )
    began = clock()
    model = build(lib, n)
    x = casadi.MX.sym("x", len(model.x0))
    program = {"x": x, "f": model.objective(x), "g": model.constraints(x)}
    options = {"expand": expand, "print_time": False, "ipopt": {"print_level": 0, "sb": "yes"}}
    solver = casadi.nlpsol("solver", "ipopt", program, options)
    ready = clock()
    found = solver(x0=model.x0, lbx=model.xl, ubx=model.xu, lbg=0, ubg=0)
    answer = float(found["f"]) if solver.stats()["success"] else np.nan
    return ready - began, clock() - began, solver.stats()["iter_count"], answer


def against_casadi(names, clock):
    print("model,n,solver,setup_s,total_s,iterations,objective")
    ratios = {}
    for build, n in SIZES.items():
        if names and build.__name__ not in names:
            continue
        with_cutesolve(build, n // 10, clock), with_casadi(build, 200, clock, True)
        runs = {
            "cutesolve": with_cutesolve(build, n, clock),
            "casadi-mx": with_casadi(build, n, clock, False),
            "casadi-expand": with_casadi(build, n, clock, True),
        }
        for solver, (setup, total, iterations, answer) in runs.items():
            print(
                f"{build.__name__},{n},{solver},{setup:.3f},{total:.3f},{iterations},{answer:.8g}"
            )
        ours, *theirs = (run[1] for run in runs.values())
        ratios[build.__name__] = ours / min(theirs)
    print(
        "time over CasADi's:", *(f"{name} {ratio:.2f}," for name, ratio in ratios.items()), end=" "
    )
    print(f"geometric mean {geometric_mean(ratios.values()):.2f}")


def hs71(_, __):
    def rows(x):
        return [x.prod() - 25, x @ x - 40]

    return lambda x: x[0] * x[3] * x[:3].sum() + x[2], rows, [1, 5, 5, 1], 1, 5


def sizes(clock):
    """Seconds to trace, and to have the first Jacobian and Hessian as well."""

    def measure(build, n):
        shapes.compiled.cache_clear()
        began = clock()
        p = traced(build, n)
        done = clock()
        p.jacobian(p.x0), p.hessian(p.x0, np.ones(p.m))
        return done - began, clock() - began

    print(f"first trace of a process, which loads the kernels: {measure(hs71, 4)[0]:.2f} s")
    for build, n in [(hs71, 4), *((each, 100) for each in SIZES)]:
        trace, whole = map(median, zip(*(measure(build, n) for _ in range(9)), strict=True))
        print(
            f"{build.__name__}, n = {n}: {1e3 * trace:.1f} ms, {1e3 * whole:.1f} ms with matrices"
        )
    for n in (100_002, 1_000_002):
        trace, whole = measure(oscillator, n)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
        print(f"oscillator, n = {n}: {trace:.2f} s, {whole:.2f} s with matrices, {peak:.2f} GiB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["casadi", "sizes"])
    parser.add_argument("models", nargs="*")
    parser.add_argument("--cpu", action="store_true", help="measure CPU time, on a busy machine")
    arguments = parser.parse_intermixed_args()
    timer = time.process_time if arguments.cpu else time.perf_counter
    against_casadi(arguments.models, timer) if arguments.what == "casadi" else sizes(timer)
