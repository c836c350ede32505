"""Checks every file in ../shared/nl against the AMPL Solver Library's values.

python benchmarks/nl_agreement.py agreement.csv
"""

import csv
import sys
from collections import Counter
from pathlib import Path

import cutesolve
from cutesolve.nl.errors import Unsupported

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.nl_reference import FOLDER, TOLERANCE, errors, reference_rows


def checked(row: dict[str, str]) -> tuple[str, str, str]:
    """The outcome, the largest error, and its column or the cause of refusal."""
    path, outcome = FOLDER / row["file"], "matches"
    try:
        problem = cutesolve.load(path)
    except Unsupported:
        try:
            problem, outcome = cutesolve.load(path, {"relax_integrality": 1}), "matches if relaxed"
        except Unsupported as error:
            return "refused", "", str(error).partition("the model has ")[2].partition(", which")[0]
    except cutesolve.InputError:
        return "refused", "", "a malformed file"
    column, worst = max(errors(problem, row).items(), key=lambda each: each[1])
    return outcome if worst <= TOLERANCE else "differs", f"{worst:.0e}", column if worst else ""


def main(output: str) -> None:
    rows = [(row["file"], *checked(row)) for row in reference_rows()]
    with open(output, "w", newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerows([("file", "outcome", "largest_error", "detail"), *rows])
    for row in rows:
        if row[1] == "differs":
            print(*row)
    print(dict(Counter(row[1] for row in rows)))


if __name__ == "__main__":
    main(*sys.argv[1:])
