"""PGLib's cases from a flat start: the objective beside BASELINE.md's, and the time beside Ipopt's.

python benchmarks/power_flow.py [CASE...] [--every K] [--peers ipopt,...] [--form F] [--clock cpu]

Without names it runs every K-th case of the `pglib` suite. All solvers get the same loaded Problem,
and the times leave out loading. Each ratio is against the fastest peer that passes the verdict's
first-order test.
"""

import argparse
import re
import time
from statistics import geometric_mean, median

import numpy as np

import cutesolve
from cutesolve.sources.power.reader import pglib_folder
from cutest_runs import suite_problems
from cutest_runs.batch.variants import parse_variants

AGREEMENT = 1e-4
IPOPTS = "ipopt:mu_strategy=monotone,ipopt:mu_strategy=adaptive"


def baseline(form):
    text = (pglib_folder("this benchmark") / "BASELINE.md").read_text()
    rows = re.findall(r"(pglib_opf_\w+) \| \d+ \| \d+ \| (\S+) \| (\S+)", text)
    return {name: float((dc if form == "dc" else ac).rstrip(".")) for name, dc, ac in rows}


def timed(problem, variant, args):
    clock = time.process_time if args.clock == "cpu" else time.perf_counter
    start = clock()
    result = cutesolve.solve(
        problem, variant.solver, time_limit=args.limit, options=variant.options
    )
    return result, clock() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--every", type=int, default=1)
    parser.add_argument("--method", default="auto")
    parser.add_argument("--peers", default=IPOPTS, help="empty for none")
    parser.add_argument("--form", default="polar")
    parser.add_argument("--limit", type=float, default=600.0)
    parser.add_argument("--clock", choices=("wall", "cpu"), default="wall")
    args = parser.parse_args()

    variants = parse_variants(f"{args.method},{args.peers}".rstrip(","), "default", {})
    for variant in variants:  # loads libraries and kernels
        timed(cutesolve.load("case300_ieee"), variant, args)
    expected, reached, pairs = baseline(args.form), [], []
    print("case,n,m,method,status,iterations,objective,error,seconds")
    for name in args.names or suite_problems("pglib")[:: args.every]:
        problem = cutesolve.load(name, {"form": args.form})
        # The patterns of the derivatives are built on first use, which no solver should pay for.
        problem.jacobian(problem.x0), problem.hessian(problem.x0, np.ones(problem.m))
        seconds = []
        for variant in variants:
            result, took = timed(problem, variant, args)
            error = result.objective / expected[problem.name] - 1
            if not seconds:
                reached.append(result.success and abs(error) <= AGREEMENT)
            seconds.append(took if result.first_order else None)
            row = [problem.name, problem.n, problem.m, variant.label, result.status]
            row += [result.iterations, f"{result.objective:.8g}", f"{error:.1e}", f"{took:.3f}"]
            print(*row, sep=",", flush=True)
        if seconds[0] and any(seconds[1:]):
            pairs.append((seconds[0], min(filter(None, seconds[1:]))))
    print(f"# {sum(reached)} of {len(reached)} are optimal within {AGREEMENT:g} of the baseline")
    if pairs:
        ratios, (our_total, their_total) = [a / b for a, b in pairs], np.sum(pairs, axis=0)
        print(
            f"# time over the fastest peer's, on {len(ratios)} cases: geometric mean "
            f"{geometric_mean(ratios):.3f}, median {median(ratios):.3f}, worst {max(ratios):.3f}; "
            f"{sum(ratio <= 1 / 3 for ratio in ratios)} at a third or less; "
            f"in total {our_total / their_total:.3f}"
        )


if __name__ == "__main__":
    main()
