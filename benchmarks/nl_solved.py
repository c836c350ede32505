"""How many files of ../shared/nl `auto` solves, beside Ipopt.

python benchmarks/nl_solved.py list > runs/nl.txt
cutesolve batch --list runs/nl.txt --method auto,ipopt --time-limit 20 --out runs/nl
python benchmarks/nl_solved.py compare runs/nl results/nl/solved.csv

Integrality is relaxed, as Ipopt relaxes it. A file that the reader refuses counts as unsolved.
"""

import csv
import hashlib
import sys
from collections import Counter
from pathlib import Path

from cutest_runs import Run, read_runs

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.nl_reference import FOLDER, reference_rows

IPOPT_SUCCESSES = (
    "Optimal Solution Found.",
    "Solved To Acceptable Level.",
    "Feasible point for square problem found.",
)
COLUMNS = ("status", "first_order", "objective", "iterations", "seconds")


def print_list() -> None:
    for row in reference_rows():
        is_discrete = {"integer", "suffix"} & set(row["features"].split())
        print(FOLDER / row["file"], *["relax_integrality=1"] * bool(is_discrete))


def compare(store: str, output: str) -> None:
    """Runs are matched by content, since a batch runs identical files once."""
    runs: dict[str, dict[str, Run]] = {}
    for run in read_runs(store):
        runs.setdefault(run.problem_digest, {})[run.method] = run
    files = {}
    for row in reference_rows():
        digest = hashlib.sha256((FOLDER / row["file"]).read_bytes()).hexdigest()[:12]
        if "auto" in runs.get(digest, {}):
            files[row["file"]] = row, runs[digest]
    methods = sorted({method for _, found in files.values() for method in found})
    with open(output, "w", newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        headings = (f"{method}_{column}" for method in methods for column in COLUMNS)
        writer.writerow(["file", "reference_claims_success", *headings])
        for name, (row, found) in files.items():
            cells = (_cell(found.get(method), column) for method in methods for column in COLUMNS)
            writer.writerow([name, int(row["ipopt_status"] in IPOPT_SUCCESSES), *cells])

    def solved_by(method: str) -> set[str]:
        return {name for name, (_, f) in files.items() if method in f and f[method].success}

    claims = {name for name, (row, _) in files.items() if row["ipopt_status"] in IPOPT_SUCCESSES}
    rivals = {"Ipopt's own claims in reference.csv": claims}
    rivals |= {f"{each}, by our verdict": solved_by(each) for each in methods if each != "auto"}
    for each in set(methods) - {"auto"}:
        passing = {name for name, (_, f) in files.items() if each in f and f[each].stationary}
        rivals[f"{each}, by the first-order test"] = passing
    ours = solved_by("auto")
    statuses = Counter(found["auto"].status for _, found in files.values())
    print(f"auto solves {len(ours)} of {len(files)} files: {dict(statuses)}")
    for title, theirs in rivals.items():
        share = len(ours & theirs) / max(len(theirs), 1)
        print(f"{title}: {len(theirs)}, of which auto solves {len(ours & theirs)} ({share:.1%})")
        for name in sorted(theirs - ours):
            print(f"    {name}: {files[name][1]['auto'].status}")


def _cell(run: Run | None, column: str) -> object:
    value = getattr(run, column, None)
    return format(value, ".3g" if column == "seconds" else ".9g") if type(value) is float else value


if __name__ == "__main__":
    {"list": print_list, "compare": compare}[sys.argv[1]](*sys.argv[2:])
