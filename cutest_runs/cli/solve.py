"""Solve one problem. Ctrl-C stops the run and returns the point reached."""

import argparse
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING

import cutesolve
from cutesolve.methods.registry import FAMILIES, find_method
from cutest_runs.cli.arguments import add_problem, assignments, seconds
from cutest_runs.cli.text import print_fields
from cutest_runs.peers.registry import PEERS, check_peer_request, solve_with_peer

if TYPE_CHECKING:
    from cutesolve import Problem, Result

MOST_VALUES_SHOWN = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_problem(parser)
    parser.add_argument("--method", default="auto", help=f"one of {', '.join([*FAMILIES, *PEERS])}")
    parser.add_argument(
        "--preset", default="default", help="'paper' uses the settings of the method's paper"
    )
    parser.add_argument(
        "--option",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="set an option of the method, such as max_iterations=100; may be repeated",
    )
    parser.add_argument("--time-limit", type=seconds, metavar="SECONDS", help="default: none")
    parser.add_argument("--start", type=Path, metavar="FILE", help="start from a solution file")
    parser.add_argument("--output", metavar="FILE", help="write the solution to FILE, as JSON")
    parser.add_argument("--json", action="store_true", help="print the solution as JSON, only")
    parser.add_argument("-q", "--quiet", action="store_true", help="omit the iteration log")


def run(args: argparse.Namespace) -> int:
    from cutesolve.methods.options import build_options
    from cutest_runs.cli import solution_file

    # Whatever can be refused is refused before the problem is loaded, which may take a while.
    params, options = assignments("-p", args.param), assignments("--option", args.option)
    output = None if args.output is None else solution_file.checked_path(args.output, args.problem)
    saved = None if args.start is None else solution_file.read(args.start)
    if args.method in PEERS:
        check_peer_request(args.method, args.preset, options)
    else:
        build_options(find_method(args.method), args.preset, options)

    verbose = not (args.quiet or args.json)
    with redirect_stdout(sys.stderr if args.json else sys.stdout):
        problem = cutesolve.load(args.problem, params, args.source)
        x0, y0, z0 = (None, None, None) if saved is None else saved.start_for(problem)
        if verbose:
            print(f"{problem.name}: {problem.n:,} variables, {problem.m:,} constraints\n")
        if args.method in PEERS:
            result = solve_with_peer(problem, args.method, x0, args.time_limit, options)
        else:
            result = cutesolve.solve(
                problem,
                args.method,
                x0,
                args.preset,
                args.time_limit,
                y0=y0,
                z0=z0,
                verbose=verbose,
                options=options,
            )

    request = {"params": params, "source": args.source, "preset": args.preset, "options": options}
    text = solution_file.as_json(problem, result, request) if args.json or output else ""
    # A closed pipe must not cost the file, nor a full disk the printed result.
    try:
        if output is not None:
            solution_file.write(output, text)
    finally:
        if args.json:
            print(text)
        else:
            print(end="\n" if verbose else "")
            print_fields(_summary(problem, result))
    return 0 if result.success else 1


def _summary(problem: "Problem", result: "Result") -> dict[str, str]:
    counts = (f"{count:,} {kind}" for kind, count in result.evaluations.items() if count)
    fields = {
        "status": f"{result.status}: {result.message}",
        "objective": f"{result.objective:.10g}",
        "violation": f"{result.violation:.1e}",
        "optimality": f"{result.optimality:.1e}",
        "method": result.method,
        "iterations": f"{result.iterations:,}",
        "evaluations": ", ".join(counts),
        "seconds": f"{result.seconds:.3f}",
    }
    if "build" in result.details:
        fields["method"] += f" {result.details['build']}"
    if result.paper_outcome is not None:
        fields["paper's test"] = result.paper_outcome
    if problem.n <= MOST_VALUES_SHOWN:
        values = (f"{problem.variable_name(i)} = {value:.8g}" for i, value in enumerate(result.x))
        fields["x"] = ", ".join(values)
    return fields
