"""Install the CUTEst collection of SIF files, in place of any that was fetched before."""

import argparse
import os
import sys

from cutesolve.wording import counted


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--from",
        dest="origin",
        metavar="URL|ARCHIVE|FOLDER",
        help="where the files are (default: the ralna/SIF repository on GitHub)",
    )
    parser.add_argument("-q", "--quiet", action="store_true", help="show no progress bar")


def run(args: argparse.Namespace) -> int:
    from cutesolve.sources.fetch import OFFICIAL, fetch

    installed = fetch(OFFICIAL if args.origin is None else args.origin, not args.quiet)
    for path, cause in installed.skipped.items():
        print(f"cutesolve: skipped {path}: {cause}", file=sys.stderr)
    print(f"Installed {counted(installed.problems, 'problem')} in {installed.folder}")
    if os.environ.get("MASTSIF"):
        print("MASTSIF is set, and its files come first.")
    return 0
