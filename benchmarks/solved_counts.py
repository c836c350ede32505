"""Counts what the run stores below DIR hold, beside Ipopt's and POUNCE's reference runs.

python benchmarks/solved_counts.py DIR SHARED results/sets.csv

Prints a Markdown table, and writes the runs with default settings to the CSV file.
"""

import csv
import sys
from pathlib import Path
from statistics import median

from cutest_runs import suite_problems
from cutest_runs.batch.store import HEADER as STORE_HEADER
from cutest_runs.batch.store import read_store

SUITES = ("small", "large", "unconstrained", "cops", "overdetermined", "hs")
COLUMNS = ("problem", "method", "limit", "status", "first_order", "objective", "iterations")
HEADER = (
    "|suite|method|longest limit|solved|first order|infeasible|Ipopt|both|worse|better|iterations|"
)


def latest_runs(folder):
    """By method and problem, the run with the longest limit, as (run, limit)."""
    stores, found = (read_store(path.parent) for path in Path(folder).rglob(STORE_HEADER)), {}
    for store in sorted(stores, key=lambda store: store.settings["time_limit"]):
        for run in store.runs:
            found.setdefault(run.method, {})[run.instance] = run, store.settings["time_limit"]
    return found


def reference(shared, peer):
    """The problems that it solved."""
    with open(Path(shared, "reference", f"{peer}.csv"), newline="") as file:
        return {row["problem"].upper(): row for row in csv.DictReader(file) if row["solved"] == "1"}


def summary(runs, ipopt):
    """Objectives differ at a relative 1e-4; the last figure is the median ratio of iterations."""
    both = [(run, ipopt[run.problem]) for run, _ in runs if run.success and run.problem in ipopt]
    gaps = [
        (run.objective - float(row["objective"])) / max(1, abs(float(row["objective"])))
        for run, row in both
    ]
    ratios = [max(run.iterations, 1) / max(int(row["iterations"]), 1) for run, row in both]
    return [
        f"{max(limit for _, limit in runs):g}",
        sum(run.success for run, _ in runs),
        sum(run.stationary for run, _ in runs),
        sum(run.status == "infeasible" for run, _ in runs),
        sum(run.problem in ipopt for run, _ in runs),
        len(both),
        sum(gap > 1e-4 for gap in gaps),
        sum(gap < -1e-4 for gap in gaps),
        f"{median(ratios):.2f}" if ratios else "",
    ]


def write_runs(stores, out):
    with open(out, "w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(COLUMNS)
        for method, runs in stores.items():
            for run, limit in runs.values() if ":" not in method else ():
                objective = "" if run.objective is None else f"{run.objective:.7g}"
                writer.writerow(
                    [
                        run.problem,
                        method,
                        f"{limit:g}",
                        run.status,
                        int(run.stationary),
                        objective,
                        run.iterations,
                    ]
                )


def main(folder, shared, out):
    stores = latest_runs(folder)
    stores, ipopt = dict(sorted(stores.items())), reference(shared, "ipopt")
    print(HEADER)
    for suite in SUITES:
        names = [name.upper() for name in suite_problems(suite)]
        for method, runs in stores.items():
            if all(name in runs for name in names):
                cells = [suite, method, *summary([runs[name] for name in names], ipopt)]
                print("|", " | ".join(map(str, cells)), "|")

    solved = {*ipopt, *reference(shared, "pounce")}
    for runs in stores.values():
        solved |= {name for name, (run, _) in runs.items() if run.success}
    for method, runs in stores.items():
        statuses = {name: run.status for name, (run, _) in runs.items() if name in solved}
        wrong = [name for name, status in statuses.items() if status == "infeasible"]
        print(f"{method}: infeasible on {len(wrong)} of {len(statuses)} solvable:", *wrong)
    write_runs(stores, out)


if __name__ == "__main__":
    main(*sys.argv[1:])
