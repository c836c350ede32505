"""Summarize and compare the runs in one or more run stores."""

import argparse
import sys
from pathlib import Path

from cutesolve.atomic import write_atomically
from cutesolve.errors import InputError
from cutesolve.wording import counted
from cutest_runs.batch.store import HEADER, ROWS
from cutest_runs.report.formats import FORMATS, format_report, save_plots


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("stores", nargs="+", metavar="DIR", help="a folder that `cutesolve batch` wrote")
    add("--format", choices=FORMATS, help="default: by the suffix of --out, or else text")
    add(
        "--out",
        "--output",
        type=Path,
        metavar="FILE",
        help="write the report here instead of printing it",
    )
    add("--plots", metavar="DIR", help="also write the plots here, as PDF and PNG")
    add(
        "--convergence",
        action="append",
        metavar="NAME",
        help="with --plots, the problems to draw histories of, such as HS71 or '*' (default: six)",
    )
    add("--baseline", metavar="METHOD", help="for outperforming factors (default: the first)")


def run(args: argparse.Namespace) -> int:
    if args.out and args.out.name in (HEADER, ROWS):
        raise InputError(f"{args.out} is the name of a run store's own file")
    if args.convergence and not args.plots:
        raise InputError("--convergence needs --plots, the folder for the pictures")
    report = format_report(args.stores, args.format or _implied(args.out), baseline=args.baseline)
    if args.out:
        try:
            write_atomically(args.out, report)
        except OSError as error:
            raise InputError(f"cannot write {args.out}: {error.strerror}") from None
    else:
        sys.stdout.write(report)
    if args.plots:
        paths = save_plots(
            args.stores, args.plots, baseline=args.baseline, convergence=args.convergence
        )
        print(f"cutesolve: wrote {counted(len(paths), 'file')} to {args.plots}", file=sys.stderr)
    return 0


def _implied(path: Path | None) -> str:
    if path is None:
        return "text"
    for name, suffix in FORMATS.items():
        if path.suffix.lower() == suffix:
            return name
    raise InputError(f"the name {path} implies no format; give --format, or --plots for pictures")
