"""List the problems that can be loaded by name, with their sizes at the default parameters.

The last column has the parameters that set the size, for the problems that --size can resize.
"""

import argparse
import json
import sys

from cutest_runs.cli.arguments import add_selection, selected, selection
from cutest_runs.cli.text import print_table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("patterns", nargs="*", metavar="NAME", help="names, such as 'HS1*'")
    add_selection(parser)
    form = parser.add_mutually_exclusive_group()
    form.add_argument("--names", action="store_true", help="print only the names, as a batch list")
    form.add_argument("--json", action="store_true", help="print JSON")


def run(args: argparse.Namespace) -> int:
    entries = selected(selection(args, args.patterns))
    if args.json:
        keys = ("name", "classification", "n", "m", "path")
        rows = [
            {key: getattr(entry, key) for key in keys} | {"sized_by": entry.sized_by.split()}
            for entry in entries
        ]
        print(json.dumps(rows, indent=2, default=str))
    elif not entries:
        print("No problem matches.", file=sys.stderr)
    elif args.names:
        print("\n".join(entry.name for entry in entries))
    else:
        cells = [
            (each.name, _code(each.classification), _size(each.n), _size(each.m), each.sized_by)
            for each in entries
        ]
        print_table([("name", "classification", "n", "m", "sized by"), *cells], right=(2, 3))
    return 0


def _code(classification: str) -> str:
    """Less the further counts that a few files append, which would widen the whole column."""
    return "-".join(classification.split("-")[:4])


def _size(size: int | None) -> str:
    return "?" if size is None else str(size)
