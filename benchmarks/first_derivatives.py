"""`auto` without second derivatives, with and without an estimate for each row's Hessian.

python benchmarks/first_derivatives.py PROBLEMS.csv [EVERY]

PROBLEMS.csv has the columns problem, set, n, m and linear. Of its problems with nonlinear rows and
41 to 1,000 variables, every EVERY-th is solved, in 2 CPU seconds at most.
"""

import csv
import statistics
import sys
import time

import cutesolve
from cutesolve.context import monitor
from cutesolve.methods.interior import phase
from cutesolve.problem.hiding import first_derivatives_only

SECONDS = 2.0
WAYS = {"bfgs": lambda curvature, _: curvature, "partitioned": phase.partitioned_if_sparse}


def is_chosen(row: dict[str, str]) -> bool:
    n, m = int(row["n"]), int(row["m"])
    return row["set"] in ("small", "large") and 40 < n <= 1000 and int(row["linear"]) < m <= 2000


def main() -> None:
    with open(sys.argv[1]) as file:
        names = [row["problem"] for row in csv.DictReader(file) if is_chosen(row)]
    monitor.clock = time.process_time
    results: dict[str, list[cutesolve.Result]] = {way: [] for way in WAYS}
    for name in names[:: int(sys.argv[2]) if sys.argv[2:] else 1]:
        problem = first_derivatives_only(cutesolve.load(name))
        for way, choose in WAYS.items():
            phase.partitioned_if_sparse = choose
            results[way].append(result := cutesolve.solve(problem, time_limit=SECONDS))
            print(name, way, result.status, result.iterations, f"{result.objective:.6g}", end="   ")
        print(flush=True)
    for way, found in results.items():
        print(f"{way}: {sum(each.success for each in found)} of {len(found)} optimal")
    both = [pair for pair in zip(*results.values(), strict=True) if all(r.success for r in pair)]
    ratios = [(new.iterations + 1) / (old.iterations + 1) for old, new in both]
    print(f"iterations where both solve: {statistics.geometric_mean(ratios):.2f}")


if __name__ == "__main__":
    main()
