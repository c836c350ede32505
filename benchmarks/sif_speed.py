"""Load and evaluation times of the SIF reader, beside those of compiled CUTEst.

python benchmarks/sif_speed.py SHARED [--cpu] > speed.csv
"""

import argparse
import csv
import os
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from cutesolve.sif.problem import SifProblem
from cutesolve.sif.reader import read_problem

Clock = Callable[[], float]


def evaluation_seconds(problem: SifProblem, clock: Clock) -> float:
    """The best of three, each at a new point so that nothing remembered can help."""
    start, y, times = np.clip(problem.x0, problem.xl, problem.xu), np.ones(problem.m), []
    for repeat in range(4):
        x = start + 1e-9 * repeat
        began = clock()
        problem.gradient(x), problem.constraints(x), problem.jacobian(x), problem.hessian(x, y)
        times.append(clock() - began)
    return min(times[1:])


def measure(path: Path, clock: Clock) -> tuple[float, float, float]:
    began = clock()
    read_problem(path)
    decoded = clock()
    problem = read_problem(path)
    return decoded - began, clock() - decoded, 1000 * evaluation_seconds(problem, clock)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shared", type=Path, help="the folder with sif/, sets/ and reference/")
    parser.add_argument("--cpu", action="store_true", help="measure CPU time, on a busy machine")
    arguments = parser.parse_args()
    shared, clock = arguments.shared, time.process_time if arguments.cpu else time.perf_counter
    with (shared / "reference/problems.csv").open() as file:
        reference = {row["problem"]: float(row["eval_ms"]) for row in csv.DictReader(file)}
    names = (shared / "sets/speed.txt").read_text().split()
    with tempfile.TemporaryDirectory() as os.environ["CUTESOLVE_CACHE"]:
        measure(shared / "sif/HS68.SIF", clock)  # loads the kernels
        rows = {name: measure(shared / f"sif/{name}.SIF", clock) for name in names}
    print("problem,first_load_s,cached_load_s,eval_ms,ratio_to_cutest")
    ratios = [row[2] / reference[name] for name, row in rows.items()]
    for (name, row), ratio in zip(rows.items(), ratios, strict=True):
        print(name, *(f"{value:.3g}" for value in (*row, ratio)), sep=",")
    first, cached, _ = zip(*rows.values(), strict=True)
    print(
        f"first load: median {statistics.median(first):.3f} s, maximum {max(first):.2f} s\n"
        f"cached load: median {statistics.median(cached):.4f} s\n"
        f"evaluation / CUTEst: geometric mean {statistics.geometric_mean(ratios):.3f}",
        file=sys.stderr,
    )


if __name__ == "__main__":
    main()
