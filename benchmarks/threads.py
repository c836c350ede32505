"""Wall seconds of `ip-direct` on one thread and on two, on five problems with very heavy fill.

python benchmarks/threads.py [NAME ...]

Each run makes the same few iterations, and its ordering is included. Needs an idle machine.
The last columns are for the factorizations alone.
"""

import sys
import time

import numpy as np

import cutesolve
from cutesolve_linalg.symmetric.supernodal import Supernodal

# One factorization takes 2.7e9 to 1.6e10 flops on each. LUBRIF is as heavy, but needs pivoting.
PROBLEMS = ("BDRY2", "RDW2D52U", "EIGENCCO", "EIGENB", "CHARDIS1")
ITERATIONS = {"BDRY2": 4}
USUAL_ITERATIONS = 15


def main(names):
    spent, refactorize = [], Supernodal.refactorize

    def timed(*arguments):
        began = time.perf_counter()
        inertia = refactorize(*arguments)
        spent.append(time.perf_counter() - began)
        return inertia

    Supernodal.refactorize = timed
    cutesolve.solve(cutesolve.load("ELEC", {"NP": 300}), "ip-direct", max_iterations=2, threads=2)
    print("problem,same_iterate,one,two,ratio,factorizing_one,factorizing_two,factorizing_ratio")
    for name in names:
        problem, points, whole, part = cutesolve.load(name), [], [], []
        problem.hessian(problem.x0, np.ones(problem.m), 1.0)  # builds its sparsity patterns
        for threads in (1, 2):
            spent.clear()
            limit = ITERATIONS.get(name, USUAL_ITERATIONS)
            result = cutesolve.solve(problem, "ip-direct", max_iterations=limit, threads=threads)
            points.append(result.x)
            whole.append(result.seconds)
            part.append(sum(spent))
        figures = (f"{one:.2f},{two:.2f},{one / two:.2f}" for one, two in (whole, part))
        print(name, np.array_equal(*points), *figures, sep=",", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or PROBLEMS)
