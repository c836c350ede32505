"""Wall seconds of `ip-direct` on one thread and on two, on the five problems of heaviest fill.

python benchmarks/threads.py [NAME ...]
python benchmarks/threads.py --survey

Each run makes the same few iterations, and its ordering is included. One thread and two take turns,
and the faster of two runs counts for each. Needs an idle machine. The last columns are for the
factorizations alone. The survey ranks the suite `large` by the flops of one factorization in the
order of minimum degree, and solves nothing.
"""

import sys
import time

import numpy as np

import cutesolve
from cutesolve_linalg.csr import Submatrix
from cutesolve_linalg.kkt.matrix import KktMatrix
from cutesolve_linalg.kkt.system import KktSystem
from cutesolve_linalg.symmetric.minimum_degree import minimum_degree
from cutesolve_linalg.symmetric.ordering import Ordering
from cutest_runs.suites import suite_problems

# The head of the survey, with one problem of each family, and the iterations that each makes.
ITERATIONS = {"BDRY2": 6, "LUBRIF": 2, "RDW2D52U": 10, "PDE2": 15, "EIGENC": 15}
USUAL_ITERATIONS = 15


def survey():
    print("problem,order,entries,factor_entries,flops")
    found = []
    for name in suite_problems("large"):
        p = cutesolve.load(name)
        free, rows = p.xl < p.xu, np.isfinite(p.cl) | np.isfinite(p.cu)
        matrix = KktMatrix(int(free.sum()), int(rows.sum()))
        hessian = Submatrix(free, free)(p.hessian(p.x0, np.ones(p.m), 1.0))
        matrix.load(hessian, Submatrix(rows, free)(p.jacobian(p.x0)))
        upper = matrix.pattern.upper
        order = upper.shape[0]
        counts = Ordering(upper, minimum_degree(upper.indptr, upper.indices, np.zeros(order, bool)))
        found.append((name, order, upper.nnz, int(counts.entries), int(counts.flops)))
    for row in sorted(found, key=lambda each: -each[-1]):
        print(*row, sep=",")


def main(names):
    spent, factorize = [], KktSystem.factorize

    def timed(*arguments):
        began = time.perf_counter()
        inertia = factorize(*arguments)
        spent.append(time.perf_counter() - began)
        return inertia

    KktSystem.factorize = timed
    for warm_up in (cutesolve.load("ELEC", {"NP": 300}), cutesolve.load("BRATU3D")):
        cutesolve.solve(warm_up, "ip-direct", max_iterations=2, threads=2)
    print("problem,same_iterate,one,two,ratio,factorizing_one,factorizing_two,factorizing_ratio")
    for name in names:
        problem, points, whole, part = cutesolve.load(name), [], [], []
        problem.hessian(problem.x0, np.ones(problem.m), 1.0)  # builds its sparsity patterns
        for threads in (1, 2, 1, 2):
            spent.clear()
            limit = ITERATIONS.get(name, USUAL_ITERATIONS)
            result = cutesolve.solve(problem, "ip-direct", max_iterations=limit, threads=threads)
            points.append(result.x)
            whole.append(result.seconds)
            part.append(sum(spent))
        fastest = ((min(times[::2]), min(times[1::2])) for times in (whole, part))
        figures = (f"{one:.2f},{two:.2f},{one / two:.2f}" for one, two in fastest)
        same = all(np.array_equal(points[0], point) for point in points)
        print(name, same, *figures, sep=",", flush=True)


if __name__ == "__main__":
    if sys.argv[1:] == ["--survey"]:
        survey()
    else:
        main(sys.argv[1:] or ITERATIONS)
