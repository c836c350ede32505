"""`auto` on the field's models: how many it solves, and how many best known values it reaches.

    python benchmarks/field.py RUNS.jsonl [--time-limit 10] [--starts 20] [--only mpeclib nosbench]

Needs ../shared/field. The limits are CPU seconds. A model that RUNS.jsonl already has is not run
again, so give each setting its own file. With several starts, only the models that have a best
known value are run. The defaults were tuned on these models.
"""

import argparse
import csv
import json
import time
from pathlib import Path
from typing import Any

import cutesolve
from cutesolve.context import monitor

FIELD = Path(__file__).resolve().parents[2] / "shared" / "field"
RELATIVE, NEAR_ZERO = 1e-3, 1e-5  # within which a best known value is reached
Model = dict[str, str]


def reaches(model: Model, run: dict[str, Any]) -> bool:
    best, sign = float(model["best_known"]), 1 if model["sense"] == "min" else -1
    allowed = max(RELATIVE * abs(best), NEAR_ZERO)
    return bool(run["status"] == "optimal" and sign * (run["objective"] - best) <= allowed)


def is_solvable(model: Model) -> bool:
    solved = model["ipopt_solved"] == "1" or model["release_status"] == "optimal"
    return solved or bool(model["best_known"])


def summary(models: list[Model], runs: dict[str, dict[str, Any]]) -> str:
    def with_status(status: str, among: list[Model]) -> list[str]:
        return [each["file"] for each in among if runs[each["file"]]["status"] == status]

    paired = [each for each in models if "complementarity" in each["notes"]]
    known = [each for each in models if each["best_known"]]
    reached = sum(reaches(each, runs[each["file"]]) for each in known)
    wrong = with_status("infeasible", list(filter(is_solvable, models)))
    return (
        f"optimal: {len(with_status('optimal', models))} of {len(models)}\n"
        f"with complementarity: {len(with_status('optimal', paired))} of {len(paired)}\n"
        f"best known values reached: {reached} of {len(known)}\n"
        f"infeasible, though a solution is known: {', '.join(wrong) or 'none'}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("runs", type=Path)
    parser.add_argument("--time-limit", type=float, default=10.0)
    parser.add_argument("--starts", type=int, default=1)
    parser.add_argument("--only", nargs="+", default=[""], help="parts of the files' paths")
    parser.add_argument("--field", type=Path, default=FIELD)
    given = parser.parse_args()
    monitor.clock = time.process_time
    with (given.field / "reference.csv").open(newline="") as table:
        models = [
            each
            for each in csv.DictReader(table)
            if any(part in each["file"] for part in given.only)
            and (given.starts == 1 or each["best_known"])
        ]
    with given.runs.open("a+") as store:
        store.seek(0)
        runs = {run["file"]: run for run in map(json.loads, store)}
        for name in (each["file"] for each in models if each["file"] not in runs):
            problem = cutesolve.load(given.field / name)
            result = cutesolve.solve(problem, time_limit=given.time_limit, starts=given.starts)
            runs[name] = {
                "file": name,
                "status": str(result.status),
                "objective": result.objective,
                "seconds": result.seconds,
                "starts": result.details.get("starts", 1),
            }
            print(json.dumps(runs[name]), file=store, flush=True)
    print(summary(models, runs))


if __name__ == "__main__":
    main()
