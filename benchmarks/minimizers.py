"""Whether `optimal` means a minimizer, by yardsticks that are independent of the verdict.

python benchmarks/minimizers.py SHARED units SEED...
python benchmarks/minimizers.py SHARED nist
python benchmarks/minimizers.py SHARED descent STORE...   # batches run with --keep-solutions
"""

import csv
import json
import sys
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

import cutesolve
from cutest_runs import read_runs, suite_problems

MOST_VARIABLES = 500  # descent_check.py is dense


def units(shared: Path, *seeds: str) -> None:
    from units import CHANGES, InOtherUnits

    for seed in seeds:
        counts: Counter[str] = Counter()
        for name in suite_problems("hs"):
            for change in CHANGES:
                problem = InOtherUnits(cutesolve.load(name), change, int(seed))
                result = cutesolve.solve(problem, time_limit=1)
                right = problem.is_right(result.x, result.y)
                word = ("right" if right else "falsely optimal") if result.success else "failed"
                counts[word] += 1
                if word != "right":
                    print(f"# {name}, {change}: {word}, {result.status}")
        print(f"seed {seed}: {dict(counts)} of {counts.total()}", flush=True)


def nist(shared: Path) -> None:
    with open(shared / "reference" / "nist.csv", newline="") as table:
        certified = {row["problem"]: float(row["certified"]) for row in csv.DictReader(table)}
    for start in ("START1", "START2"):
        missed = []
        for name, value in certified.items():
            cards = map(str.split, (shared / "sif" / f"{name}.SIF").read_text().splitlines())
            x0 = [float(card[2].replace("D", "E")) for card in cards if card[:1] == [start]]
            result = cutesolve.solve(cutesolve.load(name), x0=x0)
            if not (result.success and abs(result.objective / value - 1) <= 1e-4):
                missed.append(f"{name} ({result.status} at {result.objective:.6g})")
        print(f"{start}: {len(certified) - len(missed)} of {len(certified)}; missed:", *missed)


def descent(shared: Path, *stores: str) -> None:
    from descent_check import lower_objective

    checked: Counter[str] = Counter()
    refuted: dict[str, list[str]] = {}
    for store in stores:
        for run in read_runs(store):
            if run.success and run.n <= MOST_VARIABLES:
                point = json.loads(Path(store, run.solution).read_text())
                x, y = np.array(point["x"], float), np.array(point["y"], float)
                checked[run.method] += 1
                if lower_objective(cutesolve.load(run.problem), x, y) is not None:
                    refuted.setdefault(run.method, []).append(run.problem)
    for method, count in checked.items():
        names = refuted.get(method, [])
        print(f"{method}: {len(names)} of {count} refuted", *names)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    np.seterr(all="ignore")
    folder, command, *arguments = sys.argv[1:]
    sys.path.insert(0, str(Path(folder, "tools")))
    {"units": units, "nist": nist, "descent": descent}[command](Path(folder), *arguments)
