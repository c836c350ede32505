"""Solve one problem, and say what is wrong with it: conflicts, dependent rows, scaling, kinks."""

import argparse
from pathlib import Path

import cutesolve
from cutesolve.methods.registry import FAMILIES, find_method
from cutest_runs.cli import arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_problem(parser)
    add = parser.add_argument
    add("--method", default="auto", help=f"for the solve: one of {', '.join(FAMILIES)}")
    add("--start", type=Path, metavar="FILE", help="start from a solution file, or a plain vector")
    add(
        "--time-limit",
        type=arguments.seconds,
        default=60.0,
        metavar="SECONDS",
        help="for the solve, which gets at most half, and the explanation together (default: 60)",
    )


def run(args: argparse.Namespace) -> int:
    """The exit status is that of the solve."""
    from cutest_runs.cli import start_file

    name, params = arguments.problem(args)
    find_method(args.method)
    saved = None if args.start is None else start_file.read(args.start)
    problem = cutesolve.load(name, params, args.source)
    x0, y0, z0 = (None, None, None) if saved is None else saved.start_for(problem)
    result = cutesolve.solve(problem, args.method, x0, time_limit=args.time_limit / 2, y0=y0, z0=z0)
    print(cutesolve.explain(problem, result, max(args.time_limit - result.seconds, 0.0)))
    return 0 if result.success else 1
