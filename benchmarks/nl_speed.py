"""Load and evaluation times of the .nl reader, and how they grow with a model's size.

python benchmarks/nl_speed.py SHARED speed.csv [--cpu]
"""

import argparse
import csv
import gc
import gzip
import os
import statistics
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

import cutesolve
from cutesolve.nl.errors import Unsupported
from cutest_runs.batch.lines import split_line
from cutest_runs.published.rows import read_table

LARGEST = 60
PRESOLVED = 0.01
SIZES = (20_000, 200_000)
Clock = Callable[[], float]


def timed(action: Callable[[], object], clock: Clock) -> float:
    began = clock()
    action()
    return clock() - began


def derivatives(problem: cutesolve.Problem, shift: float = 0.0) -> object:
    x, y = np.clip(problem.x0, problem.xl, problem.xu) + shift, np.ones(problem.m)
    return problem.gradient(x), problem.constraints(x), problem.jacobian(x), problem.hessian(x, y)


def evaluation_seconds(problem: cutesolve.Problem, clock: Clock) -> float:
    """The best of seven, each at a new point so that nothing remembered can help."""
    derivatives(problem)
    return min(timed(lambda k=k: derivatives(problem, 1e-9 * k), clock) for k in range(1, 8))


def same_model_in_sif(shared: Path, path: Path, problem: cutesolve.Problem) -> object:
    """At the same size, apart from the few variables and rows that AMPL's presolve removes."""
    name = path.name.removesuffix(".nl.gz")
    names = {row["problem"]: row["sif"] for row in read_table("figures/interior_point.csv")}
    for row in read_table("instances.csv"):
        if (row["table"], row["problem"]) == ("interior_point", name):
            parameters = split_line(f"_ {row['parameters']}")[1]
            twin = cutesolve.load(shared / f"sif/{names[name]}.SIF", parameters)
            is_near = abs(twin.n - problem.n) + abs(twin.m - problem.m) <= PRESOLVED * twin.n
            return twin if row["same"] == "1" or is_near else None
    return None


def largest_files(shared: Path, clock: Clock) -> Iterator[dict[str, object]]:
    paths = sorted(shared.glob("nl/*/*.nl.gz"), key=lambda p: -len(gzip.decompress(p.read_bytes())))
    for path in paths[:LARGEST]:
        try:
            first = timed(lambda path=path: cutesolve.load(path, {"relax_integrality": 1}), clock)
        except Unsupported:
            continue
        began = clock()
        problem = cutesolve.load(path, {"relax_integrality": 1})
        cached = clock() - began
        patterns = timed(lambda problem=problem: derivatives(problem), clock)
        twin = same_model_in_sif(shared, path, problem) if "cute-ampl" in path.parts else None
        # In turns, so that a busy moment does not fall on one of the two alone.
        turns = [[evaluation_seconds(p, clock) for p in (problem, twin) if p] for _ in range(5)]
        ours, *theirs = 1000 * np.min(turns, axis=0)
        yield {
            "file": path.relative_to(shared / "nl").as_posix(),
            "n": problem.n,
            "m": problem.m,
            "first_load_s": first,
            "cached_load_s": cached,
            "first_evaluation_s": patterns,
            "eval_ms": ours,
            "sif_eval_ms": theirs[0] if twin else None,
        }


def control_model(n: int) -> str:
    """A row x[i+1] - x[i] + d[i] * x[i+1] with the defined variable d[i] = sin(x[i]), a sum of
    squares for the objective, and one row that holds every variable.
    """
    rows = range(n - 1)
    lines = [f"g3 1 1 0|{n} {n} 1 0 {n - 1}|{n} 1|0 0|{n} {n} {n}|0 0 0 1|0 0 0 0 0"]
    lines += [f"{3 * n - 2} {n}|0 0|{n - 1} 0 0 0 0"]
    lines += [f"V{n + i} 0 0|o41|v{i}|C{i}|o2|v{n + i}|v{i + 1}" for i in rows]
    lines += [f"C{n - 1}|o54|{n}", *(f"o44|v{i}" for i in range(n))]
    lines += [f"O0 0|o54|{n - 1}", *(f"o5|o0|v{n + i}|n{i / n}|n2" for i in rows)]
    lines += ["r", *["4 0"] * (n - 1), f"1 {3 * n}", "b", *["0 -1 1"] * n]
    lines += [f"J{i} 2|{i} -1|{i + 1} 1" for i in rows]
    for segment in (f"J{n - 1}", "G0"):
        lines += [f"{segment} {n}", *(f"{i} 0" for i in range(n))]
    return "|".join(lines).replace("|", "\n") + "\n"


def growth(folder: Path, clock: Clock) -> None:
    def first_use(path: Path) -> cutesolve.Problem:
        with tempfile.TemporaryDirectory() as os.environ["CUTESOLVE_CACHE"]:
            problem = cutesolve.load(path)
        derivatives(problem)
        return problem

    figures = []
    for n in SIZES:
        path = folder / f"control{n}.nl"
        path.write_text(control_model(n))
        seconds = min(timed(lambda path=path: first_use(path), clock) for _ in range(3))
        gc.collect()
        tracemalloc.start()
        problem = first_use(path)
        peak = tracemalloc.get_traced_memory()[1] / 2**20
        tracemalloc.stop()
        figures.append((seconds, 1000 * evaluation_seconds(problem, clock), peak))
    names = ("load and first evaluation, s", "evaluation, ms", "peak of allocated memory, MiB")
    for name, small, large in zip(names, *figures, strict=True):
        print(f"{name} at n = {SIZES}: {small:.3g} and {large:.3g}, {large / small:.1f} times")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shared", type=Path, help="the folder with nl/ and sif/")
    parser.add_argument("output", type=Path)
    parser.add_argument("--cpu", action="store_true", help="measure CPU time, on a busy machine")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")  # of doubtful cards in the SIF files
    shared, clock = arguments.shared, time.process_time if arguments.cpu else time.perf_counter
    with tempfile.TemporaryDirectory() as os.environ["CUTESOLVE_CACHE"]:
        derivatives(cutesolve.load(shared / "nl/cute-ampl/hs071.nl.gz"))  # loads the kernels
        rows = list(largest_files(shared, clock))
    with arguments.output.open("w", newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(rows[0])
        for row in rows:
            writer.writerow(f"{v:.3g}" if isinstance(v, float) else v for v in row.values())
    for column in ("first_load_s", "cached_load_s", "first_evaluation_s"):
        values = [row[column] for row in rows]
        print(f"{column}: median {statistics.median(values):.3f}, most {max(values):.3f}")
    ratios = [row["eval_ms"] / row["sif_eval_ms"] for row in rows if row["sif_eval_ms"]]
    print(
        f"evaluation / SIF's, on {len(ratios)} of {len(rows)} files: geometric mean "
        f"{statistics.geometric_mean(ratios):.2f}, most {max(ratios):.2f}, "
        f"{sum(ratio > 2 for ratio in ratios)} above 2"
    )
    with tempfile.TemporaryDirectory() as folder:
        growth(Path(folder), clock)


if __name__ == "__main__":
    main()
