"""Install a collection of problems, in place of any that was fetched before."""

import argparse
import os
import sys

from cutesolve.sources.fetchable import COLLECTIONS, SIF
from cutesolve.wording import counted


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "collection",
        nargs="?",
        choices=COLLECTIONS,
        help="sif is CUTEst (the default), and cute-ampl the interior-point paper's AMPL models",
    )
    parser.add_argument(
        "--from",
        dest="origin",
        metavar="URL|ARCHIVE|FOLDER",
        help="where the files are (default: the collection's repository on GitHub)",
    )
    parser.add_argument("-q", "--quiet", action="store_true", help="show no progress bar")


def run(args: argparse.Namespace) -> int:
    from cutesolve.sources.fetch import fetch

    collection = COLLECTIONS.get(args.collection)
    origin = (collection or SIF).official if args.origin is None else args.origin
    installed = fetch(origin, not args.quiet, collection)
    for path, cause in installed.skipped.items():
        print(f"cutesolve: skipped {path}: {cause}", file=sys.stderr)
    print(f"Installed {counted(installed.problems, 'problem')} in {installed.folder}")
    if installed.collection is SIF and os.environ.get("MASTSIF"):
        print("MASTSIF is set, and its files come first.")
    return 0
