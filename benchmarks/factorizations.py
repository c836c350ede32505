"""CPU seconds of `ip-direct` with each `linear_solver`, on problems of light and heavy fill.

python benchmarks/factorizations.py [SOLVER ...]

Needs the collection and the cholmod extra. A star marks a run that did not end optimal. CHOLMOD
uses the system's BLAS, so install an optimized one first, and set OPENBLAS_NUM_THREADS=1.
"""

import sys
import time

import cutesolve

PROBLEMS = ("GASOIL", "ROCKET", "ACOPP300", "AUG3DCQP", "BRATU3D", "CVXQP1", "CVXQP2", "STCQP2")
SOLVERS = ("auto", "qdldl", "cholmod", "pivoting")


def timed(problem, solver):
    began = time.process_time()
    result = cutesolve.solve(problem, "ip-direct", time_limit=10, linear_solver=solver)
    return f"{time.process_time() - began:.2f}{'' if result.success else '*'}"


def main(solvers):
    print("problem", *solvers, sep=",")
    for solver in solvers:
        for warm_up in (cutesolve.load("GASOIL", {"NH": 25}), cutesolve.load("ELEC", {"NP": 60})):
            timed(warm_up, solver)
    for name in PROBLEMS:
        problem = cutesolve.load(name)
        cutesolve.solve(problem, "ip-direct", max_iterations=1)  # builds its sparsity patterns
        print(name, *(timed(problem, solver) for solver in solvers), sep=",", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or SOLVERS)
