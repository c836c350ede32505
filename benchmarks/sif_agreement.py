"""Compares the SIF reader with CUTEst's own values, and lists the problems that differ.

python benchmarks/sif_agreement.py SHARED [NAME ...] > differences.csv
"""

import argparse
import csv
import json
import runpy
import sys
from pathlib import Path

from cutesolve import InputError
from cutesolve.sif.reader import read_problem


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shared", type=Path, help="the folder with sif/, tools/ and reference/")
    parser.add_argument("names", nargs="*", help="problems to compare (default: all)")
    arguments = parser.parse_args()
    tool = runpy.run_path(str(arguments.shared / "tools/fingerprint.py"))
    lines = (arguments.shared / "reference/fingerprints.jsonl").read_text().splitlines()
    reference = {line["problem"]: line["values"] for line in map(json.loads, lines)}
    names, matches = arguments.names or list(reference), 0
    table = csv.writer(sys.stdout, lineterminator="\n")
    table.writerow(["problem", "difference"])
    for name in names:
        try:
            problem = read_problem(arguments.shared / f"sif/{name}.SIF")
            differences = tool["differences"](tool["fingerprint"](problem), reference[name])
        except InputError as error:
            differences = [str(error)]
        table.writerows([name, difference] for difference in differences)
        matches += not differences
    print(f"{matches} of {len(names)} match ({matches / len(names):.1%})", file=sys.stderr)


if __name__ == "__main__":
    main()
